package agent

import (
	"fmt"
	"iter"
	"time"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/composite"
)

// sighting is a rule instance of either language, seen under its watcher's lock.
type sighting struct {
	desk  *desk
	ref   api.Ref
	state api.State

	glance    engine.Glance
	composite *compositeRule // nil for CLEAR-Flow
}

func (d *desk) sightings() iter.Seq[sighting] {
	return func(yield func(sighting) bool) {
		for _, c := range d.runningComposites() {
			c.mu.Lock()
			more := yield(sighting{desk: d, ref: c.latest.Ref, state: c.latest.State, composite: c})
			if c.mu.Unlock(); !more {
				return
			}
		}
		t := d.target.Load()
		if t == nil {
			return
		}
		t.mu.Lock()
		defer t.mu.Unlock()
		for g := range t.rules.Glances(time.Now()) {
			if !yield(sighting{desk: d, ref: api.RefOf(d.name, g.Instance), state: stateOf(g.Triggered, g.Stale, g.Result), glance: g}) {
				return
			}
		}
	}
}

func (s sighting) explain() api.Explanation {
	if c := s.composite; c != nil {
		why := c.latest
		why.Source, why.Since = c.cfg.Rule.Source, s.desk.ledger.since(c.instance())
		return why
	}
	why := explanationOf(s.desk.name, s.glance.Evaluation(), nil)
	why.State, why.Stale, why.Result = s.state, s.glance.Stale, s.glance.Result
	why.Source, why.Since = s.glance.Rule().Source, s.desk.ledger.since(s.glance.Instance)
	return why
}

func stateOf(triggered, stale bool, result rules.Truth) api.State {
	switch {
	case triggered:
		return api.Triggered
	case stale:
		return api.Stale
	case result == rules.Unknown:
		return api.Unknown
	}
	return api.Calm
}

func explanationOf(target string, e engine.Evaluation, tree *api.Node) api.Explanation {
	return api.Explanation{
		Instance: api.Instance{
			Ref: api.RefOf(target, e.Instance), State: stateOf(e.Triggered, false, e.Result), Triggered: e.Triggered, Result: e.Result,
			Evaluated: e.At, Summary: e.Summary(), Reason: e.Reason, Values: e.Values,
		},
		PeriodSeconds: e.Period.Seconds(), Tests: e.Tests, Totals: e.Totals, Tree: tree,
	}
}

func nodeOf(n *composite.Node, rule *composite.Rule) *api.Node {
	node := &api.Node{
		Name: n.Name, Text: n.Text, Condition: n.Condition, Result: n.Result, Value: n.Number,
		Samples: n.Samples, Coverage: n.Coverage, Reason: n.Reason,
	}
	if n.Window >= 0 {
		node.Experiment = rule.Windows[n.Window].Experiment
	}
	for _, child := range n.Children {
		node.Children = append(node.Children, nodeOf(child, rule))
	}
	return node
}

// Instances works out the details only of those it returns, so its cost for
// each of the rest is a few comparisons.
func (v view) Instances(q api.Query) api.Instances {
	picks, tally := q.Matcher(), api.Tally{}
	byState := map[api.State][]api.Instance{}
	_, desks := v.desks()
	for _, d := range desks {
		if q.Target != "" && q.Target != d.name {
			continue
		}
		for s := range d.sightings() {
			if !picks(s.ref) {
				continue
			}
			if tally[s.state]++; tally[s.state] <= q.Limit && (q.State == "" || q.State == s.state) {
				byState[s.state] = append(byState[s.state], s.explain().Instance)
			}
		}
	}
	found := api.Instances{Tally: tally, Instances: []api.Instance{}}
	for _, state := range api.States() {
		found.Instances = append(found.Instances, byState[state]...)
	}
	found.Instances = found.Instances[:min(len(found.Instances), q.Limit)]
	return found
}

// with calls f with an instance, if it exists.
func (v view) with(ref api.Ref, f func(sighting)) error {
	_, desks := v.desks()
	for _, d := range desks {
		if d.name != ref.Target {
			continue
		}
		for s := range d.sightings() {
			if s.ref == ref {
				f(s)
				return nil
			}
		}
	}
	return fmt.Errorf("rule %s: %w", ref, api.ErrNotFound)
}

func (v view) Explain(ref api.Ref) (why api.Explanation, err error) {
	err = v.with(ref, func(s sighting) { why = s.explain() })
	return why, err
}
