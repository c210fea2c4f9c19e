package agent

import (
	goruntime "runtime"
	"sync"
	"time"
)

// Getting to know a switch costs as much as ten polls of it. Thousands at once
// would starve each other, and miss polls while no switch is at fault.
const (
	rampBurst   = 256 // switches that start at once
	rampPerCore = 40  // and then each second
)

// ramp spreads out the start of a large fleet. The zero value is ready to use.
type ramp struct {
	mu   sync.Mutex
	last time.Time // the latest turn; one in the past leaves room for a burst
}

// turn returns when one more switch may start. An urgent one does not wait,
// but those after it wait for it.
func (r *ramp) turn(urgent bool) time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	now, step := time.Now(), time.Second/time.Duration(rampPerCore*goruntime.GOMAXPROCS(0))
	if rested := now.Add(-rampBurst * step); r.last.Before(rested) {
		r.last = rested
	}
	if r.last = r.last.Add(step); urgent || r.last.Before(now) {
		return now
	}
	return r.last
}
