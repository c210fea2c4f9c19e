package agent

import (
	"context"
	goruntime "runtime"
	"time"
)

// Getting to know a switch costs as much as several polls of it. Thousands at once
// would starve each other, and miss polls while no switch is at fault.
const (
	rampBurst   = 256 // switches that start at once
	rampPerCore = 40  // and then each second
)

// ramp spreads out the start of a large fleet. It is a queue, not a timetable,
// so that a switch which leaves it in a reload holds up no other.
type ramp struct {
	head chan struct{} // full while a switch is next in turn; guards last
	last time.Time     // the latest turn; one in the past leaves room for a burst
}

func newRamp() *ramp { return &ramp{head: make(chan struct{}, 1)} }

// wait returns true when it is the caller's turn, or false if ctx ends first.
func (r *ramp) wait(ctx context.Context) bool {
	select {
	case r.head <- struct{}{}:
		defer func() { <-r.head }()
	case <-ctx.Done():
		return false
	}
	step := time.Second / time.Duration(rampPerCore*goruntime.GOMAXPROCS(0))
	if rested := time.Now().Add(-rampBurst * step); r.last.Before(rested) {
		r.last = rested
	}
	select {
	case <-time.After(time.Until(r.last.Add(step))):
		r.last = r.last.Add(step)
		return true
	case <-ctx.Done():
		return false
	}
}

// busy reports whether any switch is waiting.
func (r *ramp) busy() bool { return len(r.head) > 0 }
