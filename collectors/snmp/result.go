package snmp

import (
	"context"
	"fmt"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

const hrSystemDate = ".1.3.6.1.2.1.25.1.2.0"

var probeMetrics = []collectors.Metric{collectors.RTT, collectors.Jitter, collectors.Loss}

// Units of time, as so many to a millisecond.
const (
	milliseconds = 1.0
	microseconds = 1000.0
)

type figure struct{ low, mid, high float64 }

func exactly(value float64) figure { return figure{value, value, value} }

// result is the state of a probe and the outcome of its latest test.
type result struct {
	interval time.Duration // between tests, as configured; zero if not known
	stopped  bool          // the device says that no more tests will be run
	running  bool          // a failure that stands may be taken for a new one

	// tested is false if no test has finished, or nothing was sent in it.
	tested  bool
	failed  bool // nothing came back
	figures map[collectors.Metric]figure

	stamp     string    // tells the test from the one before
	unstamped bool      // but the next failure will look just like this one
	when      *variable // the sysUpTime or date of the test, if known
	// settle is how long the result has to stand unchanged before it is known
	// not to be that of a test in progress.
	settle time.Duration
}

func (r *result) set(metric collectors.Metric, f figure) {
	if r.figures == nil {
		r.figures = map[collectors.Metric]figure{}
	}
	r.figures[metric] = f
}

// setLoss records the outcome of a test that sent something.
func (r *result) setLoss(lost, sent uint64) {
	if sent > 0 {
		r.tested, r.failed = true, lost >= sent
		r.set(collectors.Loss, exactly(100*float64(lost)/float64(sent)))
	}
}

// setReplies is like setLoss, and returns the number of replies.
func (r *result) setReplies(replies, sent *variable) uint64 {
	back, knowsBack := replies.count()
	out, knowsOut := sent.count()
	if !knowsBack || !knowsOut {
		return 0
	}
	back = min(back, out) // duplicates are no gain
	r.setLoss(out-back, out)
	return back
}

// setRTT records round-trip times. Call it only if there were replies.
func (r *result) setRTT(least *variable, mean float64, most *variable, unit float64) {
	f := exactly(mean / unit)
	if low, ok := least.count(); ok {
		f.low = min(f.low, float64(low)/unit)
	}
	if high, ok := most.count(); ok {
		f.high = max(f.high, float64(high)/unit)
	}
	r.set(collectors.RTT, f)
}

// setJitter records the mean jitter, which takes two replies to measure.
func (r *result) setJitter(mean *variable, replies uint64, unit float64) {
	if jitter, ok := mean.count(); ok && replies > 1 {
		r.set(collectors.Jitter, exactly(float64(jitter)/unit))
	}
}

// setStamp takes the time of the test. On a device that keeps none, only its
// figures tell one test from the next.
func (r *result) setStamp(when *variable) {
	date, _ := when.date()
	if ticks, _ := when.count(); ticks > 0 || !date.IsZero() {
		r.stamp, r.when = fmt.Sprint(when.Value), when
	} else {
		r.stamp, r.unstamped = fmt.Sprint(r.figures), true
	}
}

// age returns how long ago the test was run, if that can be told.
func (r *result) age(ctx context.Context, s *session) (age time.Duration, known bool, err error) {
	if r.when == nil {
		return 0, false, nil
	}
	then, zoned := r.when.date()
	if then.IsZero() {
		ticks, _ := r.when.count()
		return (time.Duration(int32(s.clock.ticks-uint32(ticks))) * tick).Abs(), !s.untimed, nil
	}
	vars, err := s.get(ctx, hrSystemDate)
	if err != nil {
		return 0, false, err
	}
	now, nowZoned := vars[0].date()
	switch {
	case now.IsZero():
		return time.Since(then), zoned, nil
	case zoned != nowZoned:
		return wallClock(now).Sub(wallClock(then)), true, nil
	}
	return now.Sub(then), true, nil
}

// wallClock returns what a clock in t's zone showed, as a time in UTC.
func wallClock(t time.Time) time.Time {
	_, offset := t.Zone()
	return t.UTC().Add(time.Duration(offset) * time.Second)
}
