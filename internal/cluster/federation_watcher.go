package cluster

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/config"
)

// mostUnowned is how many units without an owner a status names.
const mostUnowned = 100

// Status implements [api.Watcher]. Rules, targets and changes are counted over
// the cluster; the rest is this agent's.
func (f *Federation) Status() api.Status {
	r := f.roster()
	replies := ask(f, r, question[api.Status]{
		func(a api.Agent) (api.Status, error) { return a.Status(), nil }, (*api.Client).Status,
	})
	var s api.Status
	if i := slices.IndexFunc(replies, func(got reply[api.Status]) bool { return got.Name == r.Self }); i >= 0 {
		s = replies[i].answer
	}
	s.Rules, s.Targets, s.TargetsDown, s.Changes = api.Tally{}, 0, 0, 0
	s.Cluster = &api.Cluster{Name: r.Self, Members: []api.Member{}, Unowned: len(r.Unowned), UnownedUnits: r.Unowned[:min(len(r.Unowned), mostUnowned)]}
	if r.Trouble != nil {
		s.Cluster.Error = r.Trouble.Error()
	}
	for _, got := range replies {
		m := api.Member{Name: got.Name, URL: got.URL, Units: len(got.Units), Reachable: got.err == nil, SameConfig: got.Digest == r.Digest}
		if got.err != nil {
			m.Error = got.err.Error()
		}
		s.Cluster.Members = append(s.Cluster.Members, m)
		s.Targets += got.answer.Targets
		s.TargetsDown += got.answer.TargetsDown
		s.Changes += got.answer.Changes
		add(s.Rules, got.answer.Rules)
	}
	for _, b := range blanks(r, replies) {
		if config.HasBook(b.unit) {
			s.Rules[api.Unknown]++
		}
		if config.TargetOf(b.unit) != "" {
			s.Targets++
		}
	}
	return s
}

func add(sum, more api.Tally) {
	for state, n := range more {
		sum[state] += n
	}
}

// Instances implements [api.Watcher]. One unknown instance stands for the
// rules of each unit that nobody answers for.
func (f *Federation) Instances(q api.Query) api.Instances {
	r := f.roster()
	replies := ask(f, r, question[api.Instances]{
		func(a api.Agent) (api.Instances, error) { return a.Instances(q), nil },
		func(c *api.Client, ctx context.Context) (api.Instances, error) { return c.Instances(ctx, q) },
	})
	all := api.Instances{Tally: api.Tally{}, Instances: []api.Instance{}}
	for _, got := range replies {
		add(all.Tally, got.answer.Tally)
		for _, in := range got.answer.Instances {
			in.Owner = got.Name
			all.Instances = append(all.Instances, in)
		}
	}
	picks := q.Matcher()
	for _, b := range blanks(r, replies) {
		if in := b.instance(); config.HasBook(b.unit) && picks(in.Ref) {
			if all.Tally[api.Unknown]++; cmp.Or(q.State, api.Unknown) == api.Unknown {
				all.Instances = append(all.Instances, in)
			}
		}
	}
	states := api.States()
	slices.SortStableFunc(all.Instances, func(a, b api.Instance) int {
		return cmp.Or(cmp.Compare(slices.Index(states, a.State), slices.Index(states, b.State)), cmp.Compare(a.Target, b.Target))
	})
	all.Instances = all.Instances[:min(len(all.Instances), q.Limit)]
	return all
}

func (b blank) instance() api.Instance {
	ref := api.Ref{Target: config.TargetOf(b.unit), Rule: config.RuleOf(b.unit), Interface: api.AllInterfaces}
	return api.Instance{Ref: ref, State: api.Unknown, Reason: b.why, Owner: b.owner}
}

// Explain implements [api.Watcher].
func (f *Federation) Explain(ref api.Ref) (api.Explanation, error) {
	why, owner, err := find(f, question[api.Explanation]{
		func(a api.Agent) (api.Explanation, error) { return a.Explain(ref) },
		func(c *api.Client, ctx context.Context) (api.Explanation, error) { return c.Explain(ctx, ref) },
	})
	why.Owner = owner
	return why, err
}

// Event implements [api.Watcher]. An event stays with the agent that saw it.
func (f *Federation) Event(id string) (api.Explanation, error) {
	why, owner, err := find(f, question[api.Explanation]{
		func(a api.Agent) (api.Explanation, error) { return a.Event(id) },
		func(c *api.Client, ctx context.Context) (api.Explanation, error) { return c.Event(ctx, id) },
	})
	why.Owner = owner
	return why, err
}

// Plot implements [api.Watcher].
func (f *Federation) Plot(ref api.Ref) (api.Plot, error) {
	plot, _, err := find(f, question[api.Plot]{
		func(a api.Agent) (api.Plot, error) { return a.Plot(ref) },
		func(c *api.Client, ctx context.Context) (api.Plot, error) { return c.Plot(ctx, ref) },
	})
	return plot, err
}

// Targets implements [api.Watcher].
func (f *Federation) Targets() []api.Target {
	r := f.roster()
	replies := ask(f, r, question[[]api.Target]{
		func(a api.Agent) ([]api.Target, error) { return a.Targets(), nil }, (*api.Client).Targets,
	})
	targets := []api.Target{}
	for _, got := range replies {
		for _, t := range got.answer {
			t.Owner = got.Name
			targets = append(targets, t)
		}
	}
	for _, b := range blanks(r, replies) {
		if name := config.TargetOf(b.unit); name != "" {
			targets = append(targets, api.Target{Name: name, Owner: b.owner, Unknown: b.why, Rules: api.Tally{api.Unknown: 1}, Links: []api.Link{}})
		}
	}
	slices.SortStableFunc(targets, func(a, b api.Target) int { return cmp.Compare(a.Name, b.Name) })
	return targets
}

// Counters implements [api.Watcher].
func (f *Federation) Counters(target string) iter.Seq[api.Counter] {
	var counters []api.Counter
	for _, got := range ask(f, f.roster(), question[[]api.Counter]{
		func(a api.Agent) ([]api.Counter, error) { return slices.Collect(a.Counters(target)), nil },
		func(c *api.Client, ctx context.Context) ([]api.Counter, error) { return c.Counters(ctx, target) },
	}) {
		counters = append(counters, got.answer...)
	}
	slices.SortStableFunc(counters, func(a, b api.Counter) int { return cmp.Compare(a.Target, b.Target) })
	return slices.Values(counters)
}

// Events implements [api.Watcher].
func (f *Federation) Events(q api.Query) []api.Event {
	return f.newest(q.Limit, question[[]api.Event]{
		func(a api.Agent) ([]api.Event, error) { return a.Events(q), nil },
		func(c *api.Client, ctx context.Context) ([]api.Event, error) { return c.Events(ctx, q) },
	})
}

// newest merges the members' events. Two owners in turn may have seen the same one.
func (f *Federation) newest(limit int, q question[[]api.Event]) []api.Event {
	events, seen := []api.Event{}, map[string]bool{}
	for _, got := range ask(f, f.roster(), q) {
		for _, e := range got.answer {
			if !seen[e.ID] {
				e.Agent, seen[e.ID] = got.Name, true
				events = append(events, e)
			}
		}
	}
	slices.SortStableFunc(events, func(a, b api.Event) int { return b.Time.Compare(a.Time) })
	return events[:min(len(events), limit)]
}
