package history

import (
	"context"
	"math"
	"sync/atomic"
	"time"
)

// Times within the package are Unix milliseconds, as in the TSDB.
const (
	earliestPlausible = 1577836800_000 // 2020
	longestAbsence    = 366 * 24 * 3600_000
	clockTolerance    = 10_000 // a smaller difference from the wall clock is not worth a word

	clockCheckEvery = 5 * time.Second
)

// clock is history's time: the wall clock at start, if that can be believed,
// carried forward by the monotonic clock.
type clock struct {
	wall     func() time.Time
	warnings *warnings
	born     time.Time

	base    atomic.Int64 // history's time at born; it only grows
	started atomic.Bool
	floor   int64 // no sample of an earlier run is later; fixed once started

	trusted bool
	asleep  time.Duration // how long the host had been suspended when last checked
}

func newClock(wall func() time.Time, w *warnings) *clock {
	if wall == nil {
		wall = time.Now
	}
	return &clock{wall: wall, warnings: w, born: time.Now()}
}

// elapsed is the time from the clock's making to t, by the monotonic clock.
func (c *clock) elapsed(t time.Time) int64 { return t.Sub(c.born).Milliseconds() }

func (c *clock) now() int64 { return c.base.Load() + c.elapsed(time.Now()) }

// start anchors the clock after everything that is on disk.
func (c *clock) start(stored extent) {
	wall := c.wall().UnixMilli()
	base := wall - c.elapsed(time.Now())
	c.floor, c.asleep = math.MinInt64, suspended()

	var fault string
	switch {
	case wall < earliestPlausible:
		fault = "is before 2020"
	case stored.empty():
	case wall < stored.last-clockTolerance:
		fault = "is before the newest sample"
	case tooLate(wall, stored.last):
		fault = "is over a year past the newest sample"
	}
	c.trusted = fault == ""
	if !stored.empty() {
		c.floor = stored.last
		if !c.trusted || base <= c.floor {
			base = c.floor + 1
		}
	}
	c.base.Store(base)
	c.started.Store(true)
	if !c.trusted {
		c.warnings.begin(clockOff, "the system clock (%s) %s; history carries on from %s until the clock is plausible",
			format(wall), fault, format(base))
	}
}

// tooLate reports whether wall is too far past t to be believed. A time before
// 2020 came from a clock that was never set, and is no evidence.
func tooLate(wall, t int64) bool { return t >= earliestPlausible && wall-t > longestAbsence }

// watch compares the clock with the wall clock until ctx ends.
func (c *clock) watch(ctx context.Context) {
	for pause(ctx, clockCheckEvery) {
		c.check()
	}
}

func (c *clock) check() {
	if slept := suspended() - c.asleep; slept > time.Second {
		c.asleep += slept
		c.base.Add(slept.Milliseconds())
	}
	wall, now := c.wall().UnixMilli(), c.now()
	switch ahead := wall - now; {
	case !c.trusted:
		if wall >= earliestPlausible && ahead >= -clockTolerance && !tooLate(wall, now) {
			c.trusted = true
			c.base.Add(max(ahead, 0))
			c.warnings.end(clockOff, "the system clock is plausible again, and history follows it from "+format(wall))
		}
	case ahead > clockTolerance || ahead < -clockTolerance:
		c.warnings.begin(clockOff, "the system clock was stepped from %s to %s; history keeps its own time until the agent restarts",
			format(now), format(wall))
	default:
		c.warnings.end(clockOff, "the system clock agrees with history again")
	}
}

func format(t int64) string { return time.UnixMilli(t).UTC().Format(time.RFC3339) }

// pause waits for d, and returns false if ctx ends first.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
