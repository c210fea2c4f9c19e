package agent

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/rules"
)

// levels gives the severity of the message that an event is sent as.
var levels = map[Kind]rules.Level{
	Triggered: rules.Warning, Cleared: rules.Notice, Action: rules.Notice,
	Stale: rules.Warning, Fresh: rules.Notice, Retired: rules.Notice,
	Down: rules.Error, Up: rules.Notice, Restarted: rules.Notice,
	Missing: rules.Error, Ambiguous: rules.Error, Warning: rules.Warning,
}

// dispatcher turns evaluations into events and notifications. Its methods
// never block, and may be called from many goroutines.
type dispatcher struct {
	events *feed
	syslog []*notify.Queue
}

func newDispatcher(cfg *config.Config, opts Options) *dispatcher {
	d := &dispatcher{events: newFeed(opts.OnEvent, opts.Log)}
	for _, s := range cfg.Syslog {
		d.syslog = append(d.syslog, notify.NewQueue("syslog "+s.Address.String(), notify.NewSyslog(s.SyslogOptions), s.Queue, opts.Log))
	}
	return d
}

func (d *dispatcher) run(ctx context.Context) error {
	var group errgroup.Group
	group.Go(func() error { return d.events.run(ctx) })
	for _, q := range d.syslog {
		group.Go(func() error { return q.Run(ctx) })
	}
	return group.Wait()
}

// dispatch acts on what one target's rules came to in one step.
func (d *dispatcher) dispatch(target string, evaluations []engine.Evaluation) {
	var quiet []Event // changes in freshness, which come by the hundred when a switch dies
	for _, ev := range evaluations {
		switch kind := Kind(ev.Change); kind {
		case Stale, Fresh, Retired:
			e := ruleEvent(target, kind, ev)
			d.events.post(e)
			quiet = append(quiet, e)
		default:
			d.act(target, ev)
		}
	}
	d.sendTogether(quiet)
}

// act reports a trigger or clear, and runs the actions that are due.
func (d *dispatcher) act(target string, ev engine.Evaluation) {
	var cause Event
	if ev.Change != "" {
		cause = ruleEvent(target, Kind(ev.Change), ev)
		d.events.post(cause)
		if !slices.ContainsFunc(ev.Actions, func(a rules.Action) bool { return a.Verb == rules.Syslog }) {
			d.send(cause)
		}
	}
	for _, a := range ev.Actions {
		e := ruleEvent(target, Action, ev)
		e.Action, e.Cause = a.String(), cause.ID
		if a.Verb != rules.Syslog || len(d.syslog) == 0 {
			e.Outcome, e.Message = WouldDo, "would "+e.Action
			d.announce(e)
			continue
		}
		e.Outcome, e.Message = Queued, e.Action
		d.events.post(e)
		m := message(e, a.Level, a.Text)
		if ev.Change != "" {
			m.Kind = string(ev.Change)
		}
		d.post(m)
	}
}

// announce publishes an event and sends it as a message.
func (d *dispatcher) announce(e Event) {
	d.events.post(e)
	d.send(e)
}

// sendTogether sends one message for the events of each rule and kind.
func (d *dispatcher) sendTogether(events []Event) {
	type key struct {
		policy, rule string
		kind         Kind
	}
	counts := map[key]int{}
	for _, e := range events {
		counts[key{e.Policy, e.Rule, e.Kind}]++
	}
	for _, e := range events {
		k := key{e.Policy, e.Rule, e.Kind}
		if n := counts[k]; n > 1 {
			e.Message = fmt.Sprintf("on %d interfaces: %s", n, e.Message)
			e.Interface, e.Direction, e.Values = "", "", nil
		}
		if counts[k] > 0 {
			d.send(e)
			delete(counts, k)
		}
	}
}

func (d *dispatcher) send(e Event) {
	d.post(message(e, levels[e.Kind], strings.TrimSpace(fmt.Sprintf("%s %s: %s", e.Subject(), e.Kind, e.Message))))
}

func (d *dispatcher) post(m notify.Message) {
	for _, q := range d.syslog {
		q.Post(m)
	}
}

func message(e Event, level rules.Level, text string) notify.Message {
	return notify.Message{
		ID: e.ID, Time: e.Time, Kind: string(e.Kind), Level: level, Text: text,
		Target: e.Target, Policy: e.Policy, Rule: e.Rule, Interface: e.Interface, Direction: e.Direction, Values: e.Values,
	}
}
