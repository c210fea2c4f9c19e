package agent

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/rules"
)

// dispatch acts on what some rules came to in one step. It never blocks, and
// a crash keeps all of its records or none. A composite rule gives its tree.
func (d *desk) dispatch(evaluations []engine.Evaluation, tree *api.Node) {
	if len(evaluations) == 0 {
		return
	}
	d.book.Atomically(func() {
		// Changes in freshness come by the hundred when a switch dies.
		var freshness []engine.Evaluation
		var quiet []Event
		for _, ev := range evaluations {
			switch ev.Change {
			case engine.Stale, engine.Fresh, engine.Retired:
				freshness, quiet = append(freshness, ev), append(quiet, d.noteFreshness(ev))
			default:
				d.act(ev, tree)
			}
		}
		d.alarms.note(freshness)
		for _, e := range together(quiet) {
			d.outbox.send(toReaders, e.message())
			d.rt.out.diary.add(e, api.Explanation{Tree: tree})
		}
	})
}

func (d *desk) noteFreshness(ev engine.Evaluation) Event {
	if ev.Change == engine.Retired {
		d.ledger.remember(ev.Instance, rules.Memory{})
		d.enforcer.Retire(ev.Instance)
	}
	e := ruleEvent(d.name, Kind(ev.Change), ev)
	d.rt.out.events.post(e)
	d.rt.out.send(toAlerts, e.message())
	return e
}

// act reports a trigger or a clear, and runs the actions that are due.
func (d *desk) act(ev engine.Evaluation, tree *api.Node) {
	changed := ev.Change != ""
	var cause string
	if changed {
		e := ruleEvent(d.name, Kind(ev.Change), ev)
		cause = d.ledger.change(ev)
		e.ID = cause
		to := toAll
		if slices.ContainsFunc(ev.Actions, func(a rules.Action) bool { return a.Verb == rules.Syslog }) {
			to = toPrograms // syslog gets the rule's own words
		}
		d.publish(to, e, explanationOf(d.name, ev, tree))
	} else {
		cause = d.ledger.remember(ev.Instance, ev.Memory)
	}
	for i, a := range ev.Actions {
		e := ruleEvent(d.name, Action, ev)
		e.Action, e.Message, e.Outcome, e.Cause = a.String(), a.String(), Queued, cause
		if changed {
			e.ID = derivedID(cause, uint64(i))
		}
		d.run(a, e, ev)
	}
	if changed || ev.Triggered && ev.Result == rules.True {
		d.enforcer.Observe(enforce.Evaluation{
			Cause:     enforce.Cause{Owner: ev.Instance, Event: cause, Values: ev.Values},
			Triggered: ev.Triggered, Changed: changed, Scopes: ev.Scopes, Due: ev.Actions,
		})
	}
}

// run sends a message, or says what becomes of any other action.
func (d *desk) run(a rules.Action, e Event, ev engine.Evaluation) {
	to := map[rules.Verb]audience{rules.Syslog: toSyslog, rules.SNMPTrap: toTraps}[a.Verb]
	enforced := a.Verb.Changes() && d.unit.Load().Enforces() && !d.rt.opts.DryRun
	if !enforced && !d.rt.out.has(to) {
		e.Outcome, e.Message = WouldDo, "would "+e.Action
		d.publish(toReaders, e, api.Explanation{})
		return
	}
	if to != nil {
		m := e.message()
		m.Kind, m.Level, m.Text = cmp.Or(string(ev.Change), m.Kind), a.Level, a.Text
		if a.Verb == rules.SNMPTrap {
			m.Trap = &notify.Trap{ID: a.TrapID, Value: ev.Tests[0].Value, Threshold: ev.Threshold, Interval: ev.Period, VLAN: ev.Scope.VLAN, Port: ev.Scope.Port}
		}
		if ev.Change == "" {
			d.rt.out.send(to, m) // another repeat will follow
		} else {
			d.outbox.send(to, m)
		}
	}
	d.publish(toWebhooks, e, api.Explanation{})
}

// together merges the events of each rule and kind into one.
func together(events []Event) []Event {
	type key struct {
		policy, rule string
		kind         Kind
	}
	var merged []Event
	counts := map[key]int{}
	for _, e := range events {
		k := key{e.Policy, e.Rule, e.Kind}
		if counts[k]++; counts[k] == 1 {
			merged = append(merged, e)
		}
	}
	for i := range merged {
		e := &merged[i]
		if n := counts[key{e.Policy, e.Rule, e.Kind}]; n > 1 {
			e.Message = fmt.Sprintf("on %d interfaces: %s", n, e.Message)
			e.Interface, e.Direction, e.Values = "", "", nil
		}
	}
	return merged
}
