package api

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/cfagent/cfagent/internal/enforce"
)

// Enforcers is a [Journal] over the enforcers of some targets, by name.
type Enforcers struct {
	ByTarget map[string]*enforce.Enforcer
	Stopped  bool // they are not running, so Revert does the work itself
}

// Changes implements [Journal].
func (es Enforcers) Changes() []Change {
	changes := []Change{}
	for _, target := range slices.Sorted(maps.Keys(es.ByTarget)) {
		for _, c := range es.ByTarget[target].Changes() {
			changes = append(changes, changeOf(target, c))
		}
	}
	return changes
}

func changeOf(target string, c enforce.Change) Change {
	change := Change{
		ID: c.ID, Target: target, Since: c.Since, Status: string(c.Status), Entry: c.Site.Entry.Name,
		Interface: cmp.Or(c.Site.Scope.Interface(), AllInterfaces), Want: c.Want.String(), Prior: c.Prior.String(),
		Summary: c.Site.Describe(c.Want), ExpiresSeconds: c.Left.Seconds(), Error: c.Error,
	}
	for _, cause := range c.Causes {
		change.Causes = append(change.Causes, Cause{RefOf(target, cause.Owner), cause.Event, cause.Values})
	}
	return change
}

// Audit implements [Journal].
func (es Enforcers) Audit(limit int) []Event {
	events := []Event{}
	for target, e := range es.ByTarget {
		for _, r := range slices.Backward(e.Audit(limit)) {
			events = append(events, Event{
				ID: r.ID, Time: r.Time, Kind: string(r.Kind), Ref: RefOf(target, r.Owner), Values: r.Values,
				Message: r.Message, Cause: r.Event, Change: r.Change, Commands: r.Commands,
			})
		}
	}
	slices.SortStableFunc(events, func(a, b Event) int { return b.Time.Compare(a.Time) })
	return events[:min(len(events), limit)]
}

// Revert implements [Journal]. A switch that is down delays no other.
func (es Enforcers) Revert(ctx context.Context, r Reversion) ([]Outcome, error) {
	if r.All && !r.Forget {
		for _, e := range es.ByTarget {
			e.BarAll()
		}
	}
	changes := es.Changes()
	for _, id := range r.IDs {
		if !slices.ContainsFunc(changes, func(c Change) bool { return c.ID == id }) {
			return nil, fmt.Errorf("live change %q: %w", id, ErrNotFound)
		}
	}
	outcomes := []Outcome{}
	for _, c := range changes {
		if r.All && (!r.Forget || c.Status == string(enforce.StatusOrphaned)) || slices.Contains(r.IDs, c.ID) {
			outcomes = append(outcomes, Outcome{Change: c})
		}
	}
	var all sync.WaitGroup
	for target, e := range es.ByTarget {
		all.Go(func() {
			for i := range outcomes {
				if o := &outcomes[i]; o.Target == target {
					o.Error = ""
					if err := es.revert(ctx, e, o.ID, r.Forget); err != nil {
						o.Error = err.Error()
					}
					o.Reverted = o.Error == ""
				}
			}
		})
	}
	all.Wait()
	return outcomes, nil
}

func (es Enforcers) revert(ctx context.Context, e *enforce.Enforcer, id string, forget bool) error {
	switch {
	case forget:
		return e.Forget(id)
	case es.Stopped:
		return e.RevertNow(ctx, id)
	}
	return e.Revert(ctx, id)
}
