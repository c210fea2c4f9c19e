package agent

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/rules"
)

// view is a running agent as its API shows it.
type view struct {
	rt     *runtime
	reload func() rules.Diagnostics
}

var _ api.Agent = view{}

func (v view) Reload() rules.Diagnostics { return v.reload() }

// desks returns the configuration in force, and the desks in order of name.
func (v view) desks() (*config.Config, []*desk) {
	v.rt.mu.Lock()
	defer v.rt.mu.Unlock()
	desks := make([]*desk, 0, len(v.rt.desks))
	for _, unit := range slices.Sorted(maps.Keys(v.rt.desks)) {
		desks = append(desks, v.rt.desks[unit])
	}
	return v.rt.cfg, desks
}

func (v view) Status() api.Status {
	cfg, desks := v.desks()
	s := api.Status{
		Started: v.rt.started, Config: cfg.File, DryRun: v.rt.opts.DryRun, Ready: true,
		Rules: v.Instances(api.Query{}).Tally, Changes: len(v.Changes()), Receivers: []api.Receiver{},
	}
	s.Events, s.EventsDropped = v.rt.out.events.totals()
	for _, d := range desks {
		t := d.target.Load()
		if t == nil {
			continue
		}
		links := t.linkStatus()
		s.Targets++
		if slices.ContainsFunc(links, func(l api.Link) bool { return l.Down }) {
			s.TargetsDown++
		}
		s.Ready = s.Ready && !slices.ContainsFunc(links, func(l api.Link) bool { return l.Polls == 0 })
	}
	for _, r := range *v.rt.out.receivers.Load() {
		q := r.queue.Stats()
		s.Receivers = append(s.Receivers, api.Receiver{Name: r.Name, Kind: string(r.Kind), Queued: q.Queued, Sent: q.Sent, Dropped: q.Dropped, Failures: q.Failures})
	}
	s.Receivers = append(s.Receivers, v.rt.mirror.receivers(cfg)...)
	if cfg.UsesHistory() {
		s.History = new(api.History(v.rt.history.Stats()))
		select {
		case <-v.rt.history.Ready():
		default:
			s.Ready = false
		}
	}
	v.rt.member.describe(&s)
	return s
}

func (v view) Targets() []api.Target {
	_, desks := v.desks()
	targets := []api.Target{}
	for _, d := range desks {
		t := d.target.Load()
		if t == nil {
			continue
		}
		status := api.Target{Name: d.name, Rules: api.Tally{}, Links: t.linkStatus()}
		if u := d.unit.Load(); u.Enforces() {
			status.Driver = u.Target.Enforce.Driver
		}
		for s := range d.sightings() {
			status.Rules[s.state]++
		}
		targets = append(targets, status)
	}
	return targets
}

func (t *target) linkStatus() []api.Link {
	t.mu.Lock()
	defer t.mu.Unlock()
	links := []api.Link{}
	for _, l := range t.links {
		links = append(links, l.status())
	}
	return links
}

func (v view) Counters(target string) iter.Seq[api.Counter] {
	return func(yield func(api.Counter) bool) {
		_, desks := v.desks()
		for _, d := range desks {
			t := d.target.Load()
			if t == nil || target != "" && target != d.name {
				continue
			}
			t.mu.Lock()
			counters := slices.Collect(t.rules.Counters(time.Now())) // the reader may be slow
			t.mu.Unlock()
			slices.SortFunc(counters, func(a, b engine.Sampled) int {
				return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Label(), b.Label()), engine.CompareScopes(a.Scope, b.Scope), cmp.Compare(a.Part, b.Part))
			})
			for _, c := range counters {
				if !yield(api.Counter{
					Target: d.name, Kind: string(c.Kind), Name: c.Label(), Unit: string(c.Metric), ACL: c.ACL, Type: c.Type, Sequence: c.Sequence,
					Interface: c.Interface(), Direction: string(c.Direction), Part: c.Part, Total: c.Total, Rate: c.Rate, Sampled: c.At, Overdue: c.Overdue,
				}) {
					return
				}
			}
		}
	}
}

func (v view) Events(q api.Query) []api.Event { return v.rt.out.diary.events(q) }

func (v view) Event(id string) (api.Explanation, error) {
	why, found := v.rt.out.diary.find(id)
	if !found {
		return why, fmt.Errorf("event %q is not among the last %d: %w", id, diaryLength, api.ErrNotFound)
	}
	if now, err := v.Explain(why.Ref); err == nil {
		why.Source = now.Source
	}
	return why, nil
}

func (v view) enforcers() api.Enforcers {
	_, desks := v.desks()
	es := api.Enforcers{ByTarget: map[string]*enforce.Enforcer{}}
	for _, d := range desks {
		if d.name != "" {
			es.ByTarget[d.name] = d.enforcer
		}
	}
	return es
}

func (v view) Changes() []api.Change       { return v.enforcers().Changes() }
func (v view) Audit(limit int) []api.Event { return v.enforcers().Audit(limit) }

func (v view) Revert(ctx context.Context, r api.Reversion) ([]api.Outcome, error) {
	return v.enforcers().Revert(ctx, r)
}
