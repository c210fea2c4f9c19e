// Package replay runs rules over samples from the past, through the same
// engine as a live run.
package replay

import (
	"iter"
	"slices"
	"time"

	"github.com/cfagent/cfagent/internal/engine"
)

// Run is one rule file over one stretch of time. Nothing is evaluated until
// Steps is ranged over; an error is its last element.
type Run struct {
	Target     string // "" for samples from a file
	Start, End time.Time
	Steps      iter.Seq2[engine.Evaluation, error]
}

// ticks yields, in order and once each, the instants from start to end that
// are a whole number of some period from start.
func ticks(start, end time.Time, periods ...time.Duration) iter.Seq[time.Time] {
	periods = slices.Compact(slices.Sorted(slices.Values(periods)))
	return func(yield func(time.Time) bool) {
		for elapsed := time.Duration(0); elapsed <= end.Sub(start) && yield(start.Add(elapsed)); {
			step := periods[0]
			for _, p := range periods {
				step = min(step, p-elapsed%p)
			}
			elapsed += step
		}
	}
}
