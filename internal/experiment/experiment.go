package experiment

import (
	"sync"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

// Series is where an experiment's measurements go. Append must not block.
type Series interface {
	Append(every time.Duration, a, b, c float64)
}

// Experiment gathers the inputs of a Spec, which may come from several
// devices at once.
type Experiment struct {
	*Spec
	out Series

	mu   sync.Mutex
	hops []hop
}

// hop is the figure of one link that is waiting for the others.
type hop struct {
	value float64
	at    collectors.Instant // zero once used
	every time.Duration
}

// New returns an experiment that appends to out.
func New(spec *Spec, out Series) *Experiment {
	return &Experiment{Spec: spec, out: out, hops: make([]hop, len(spec.Inputs))}
}

// takeHop records the path's figure once every hop has a recent one. A path
// with one silent hop has none: that hop may be the tightest.
func (e *Experiment) takeHop(i int, h hop) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.hops[i] = h
	path := h
	for _, other := range e.hops {
		if h.at.Sub(other.at) > other.every+other.every/2 {
			return
		}
		path.every = max(path.every, other.every)
		if e.Metric == Utilization {
			path.value = max(path.value, other.value)
		} else {
			path.value = min(path.value, other.value)
		}
	}
	clear(e.hops)
	e.out.Append(path.every, path.value, path.value, path.value)
}
