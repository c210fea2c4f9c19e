package collectors

import (
	"math"
	"math/bits"
	"time"
)

// Break says why two samples of a counter give no delta.
type Break uint8

// The reasons for a new baseline.
const (
	NoBreak Break = iota
	FirstSample
	Fell
	Discontinuity
	Overrun
	Gap
)

// String gives the reason in words, or "" for NoBreak.
func (b Break) String() string {
	return [...]string{
		FirstSample:   "this is the first sample",
		Fell:          "the counter was cleared",
		Discontinuity: "the switch restarted, or the row was renumbered or made anew",
		Overrun:       "the 32-bit counter may have wrapped twice",
		Gap:           "the samples are more than five intervals apart",
	}[b]
}

const (
	maxGap = 5 // intervals
	wrap32 = 1 << 32
	// rateMargin is how much faster than before a counter is believed to have
	// run while unseen: up to 2^32, or behind a false 0.
	rateMargin = 4
)

// Reading is a counter at one instant. Any two readings of a counter give a
// delta, so rules with different periods can share its samples.
type Reading struct {
	At    Instant // zero before the first sample
	Total uint64  // as the switch reported it

	sum   uint64 // the increase since run began, with wraps corrected
	run   uint32 // changes at each break
	began Break
}

// Delta returns the increase since an earlier reading, scaled to one period
// and rounded, though never down to 0. Samples are expected every interval.
func (r Reading) Delta(since Reading, period, interval time.Duration) (uint64, Break) {
	if broke := r.breakSince(since, max(period, interval)); broke != NoBreak {
		return 0, broke
	}
	return scale(r.sum-since.sum, uint64(period), uint64(r.At.Sub(since.At))), NoBreak
}

// Rate is like Delta, but gives the increase a second, unrounded.
func (r Reading) Rate(since Reading, interval time.Duration) (float64, Break) {
	if broke := r.breakSince(since, interval); broke != NoBreak {
		return 0, broke
	}
	return float64(r.sum-since.sum) / r.At.Sub(since.At).Seconds(), NoBreak
}

func (r Reading) breakSince(since Reading, interval time.Duration) Break {
	switch elapsed := r.At.Sub(since.At); {
	case since.At == 0 || elapsed <= 0:
		return FirstSample
	case since.run != r.run:
		return r.began
	case elapsed > maxGap*interval:
		return Gap
	}
	return NoBreak
}

// scale returns n*mul/div in 128-bit arithmetic.
func scale(n, mul, div uint64) uint64 {
	hi, lo := bits.Mul64(n, mul)
	lo, carry := bits.Add64(lo, div/2, 0)
	if hi += carry; hi >= div {
		return math.MaxUint64
	}
	quotient, _ := bits.Div64(hi, lo, div)
	return max(quotient, min(n, 1))
}

// Counter follows one counter from sample to sample and notices each break
// in it. The zero value is ready to use.
type Counter struct {
	last    Reading
	rate    float64 // per second over the last step; 0 after a break
	hidden  *course // before a fall to 0, for as long as it stays there
	epoch   uint32
	stepped bool // since the last break
	stalls  stalls
}

// course is where a counter was, and how fast it was going.
type course struct {
	Reading
	rate float64
}

// leadsTo reports whether a counter that kept to the course could read s.
func (c *course) leadsTo(s Count) bool {
	reach := float64(c.Total/100) + rateMargin*c.rate*InstantOf(s.At).Sub(c.At).Seconds()
	return s.Value >= c.Total && float64(s.Value-c.Total) <= reach
}

// Reading returns the latest reading.
func (c *Counter) Reading() Reading { return c.last }

// Rate returns the increase a second over the last step, unless that was a break.
func (c *Counter) Rate() (perSecond float64, known bool) { return c.rate, c.stepped }

// Add takes a sample. One that is no newer than the last is ignored.
func (c *Counter) Add(s Count) {
	at, first := InstantOf(s.At), c.last.At == 0
	if at <= c.last.At {
		return
	}
	seconds := at.Sub(c.last.At).Seconds()
	step, broke := uint64(0), FirstSample
	if !first {
		step, broke = c.step(s, seconds)
	}
	if broke != NoBreak {
		next := Counter{last: Reading{At: at, Total: s.Value, run: c.last.run + 1, began: broke}, epoch: s.Epoch}
		if s.Value == 0 {
			next.hidden = c.hidden
			switch {
			case broke == Fell && c.stepped:
				next.hidden = &course{c.last, c.rate}
			case broke == Fell: // it may have been going at any rate
				next.hidden = &course{c.last, math.Inf(1)}
			case c.last.Total > 0: // the 0 has a reason, so only the old total itself is suspect
				next.hidden = &course{Reading: c.last}
			}
		}
		*c = next
		return
	}
	c.last.At, c.last.Total, c.last.sum = at, s.Value, c.last.sum+step
	c.rate, c.stepped = float64(step)/seconds, true
	if s.Value > 0 {
		c.hidden = nil
	}
	c.stalls.observe(s, step)
}

func (c *Counter) step(s Count, seconds float64) (uint64, Break) {
	before, expected := c.last.Total, c.rate*seconds
	switch {
	case s.Epoch != c.epoch:
		return 0, Discontinuity
	case s.Wraps && expected >= wrap32:
		return 0, Overrun
	case c.hidden != nil && c.hidden.leadsTo(s):
		// A busy agent can answer 0 once and then carry on from where it
		// was. The whole total is not one interval's traffic.
		return 0, Fell
	case s.Value >= before:
		return s.Value - before, NoBreak
	case s.Wraps && before < wrap32 && float64(wrap32-before) <= rateMargin*expected:
		// What was counted up from 0 is real after a wrap and a clear alike;
		// only the way up to 2^32 has to be plausible.
		return wrap32 - before + s.Value, NoBreak
	}
	return 0, Fell
}

// Cached reports whether the counter behaves as if the switch served it from
// a cache, standing still and then catching up at a steady beat, and if so
// for about how many intervals it stands still.
func (c *Counter) Cached() (intervals int, cached bool) {
	return int(c.stalls.length), c.stalls.regular >= regularStalls
}
