package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/config"
)

var changesQuestion = question[[]api.Change]{
	func(a api.Agent) ([]api.Change, error) { return a.Changes(), nil }, (*api.Client).Changes,
}

// Changes implements [api.Journal]. Status tells whose are missing.
func (f *Federation) Changes() []api.Change {
	changes := []api.Change{}
	for _, got := range ask(f, f.roster(), changesQuestion) {
		for _, c := range got.answer {
			c.Owner = got.Name
			changes = append(changes, c)
		}
	}
	slices.SortStableFunc(changes, func(a, b api.Change) int { return cmp.Compare(a.Target, b.Target) })
	return changes
}

// Audit implements [api.Journal].
func (f *Federation) Audit(limit int) []api.Event {
	return f.newest(limit, question[[]api.Event]{
		func(a api.Agent) ([]api.Event, error) { return a.Audit(limit), nil },
		func(c *api.Client, ctx context.Context) ([]api.Event, error) { return c.Audit(ctx, limit) },
	})
}

// Revert implements [api.Journal]. Reverting all has a failed outcome for each
// member that does not answer, and one for the switches that have no owner.
func (f *Federation) Revert(ctx context.Context, what api.Reversion) ([]api.Outcome, error) {
	r := f.roster()
	listed := ask(f, r, changesQuestion)
	orders, err := divide(what, listed)
	if err != nil {
		return nil, err
	}
	outcomes := []api.Outcome{}
	fail := func(owner, summary string, why error) {
		outcomes = append(outcomes, api.Outcome{Change: api.Change{Owner: owner, Summary: summary, Error: why.Error()}})
	}
	unowned := slices.DeleteFunc(slices.Clone(r.Unowned), func(unit string) bool { return config.TargetOf(unit) == "" })
	if what.All && len(unowned) > 0 {
		fail("", "any change to "+some(unowned), errNoOwner)
	}
	for _, got := range listed {
		if what.All && got.err != nil {
			fail(got.Name, "any change that "+got.Name+" has made", got.err)
		}
	}

	var replies collected[reply[[]api.Outcome]]
	_ = each(context.WithoutCancel(ctx), listed, func(_ context.Context, m reply[[]api.Change]) error { // failures are replies
		if order, has := orders[m.Name]; has {
			replies.add(askUntil(ctx, f, r, []Member{m.Member}, question[[]api.Outcome]{
				func(a api.Agent) ([]api.Outcome, error) { return a.Revert(ctx, order) },
				func(c *api.Client, ctx context.Context) ([]api.Outcome, error) { return c.Revert(ctx, order) },
			})[0])
		}
		return nil
	})
	for _, got := range replies.items {
		if got.err != nil {
			fail(got.Name, "what was asked of "+got.Name, got.err)
		}
		for _, o := range got.answer {
			o.Owner = got.Name
			outcomes = append(outcomes, o)
		}
	}
	slices.SortStableFunc(outcomes, func(a, b api.Outcome) int { return cmp.Compare(a.Target, b.Target) })
	return outcomes, nil
}

var errNoOwner = errors.New("no agent is running it; try again in a moment")

// divide returns what to ask of each member. It fails if any ID is not found,
// so that a mistyped one reverts nothing.
func divide(what api.Reversion, listed []reply[[]api.Change]) (map[string]api.Reversion, error) {
	orders, owners, missing := map[string]api.Reversion{}, map[string][]string{}, api.ErrNotFound
	for _, got := range listed {
		if got.err != nil {
			missing = got.err
		} else if what.All {
			orders[got.Name] = what
		}
		for _, c := range got.answer {
			owners[c.ID] = append(owners[c.ID], got.Name) // two, while one is cut off
		}
	}
	for _, id := range what.IDs {
		if owners[id] == nil {
			return nil, fmt.Errorf("live change %q: %w", id, missing)
		}
		for _, name := range owners[id] {
			orders[name] = api.Reversion{IDs: append(orders[name].IDs, id), Forget: what.Forget}
		}
	}
	return orders, nil
}
