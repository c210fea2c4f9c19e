package snmp

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/units"
)

// probes is the source of the results of the probes that a device runs.
type probes struct {
	catalog
	needs []collectors.Need
	roster

	scanned    time.Time // zero if the catalog cannot be relied on
	restarts   uint32
	wanting    bool      // a need has no probe
	eagerUntil time.Time // look for it on every poll until then
}

func newProbes(d *device) *probes {
	return &probes{catalog: catalog{device: d, mibs: probeMIBs()}}
}

func (s *probes) read(ctx context.Context, due intervals) error {
	if !due.serves(s.needs) {
		return nil
	}
	now := time.Now()
	if s.eagerUntil.IsZero() || s.restarts != s.clock.restarts {
		s.restarts = s.clock.restarts
		s.distrust()
	}
	if now.Sub(s.scanned) >= s.opts.Rescan || s.wanting && now.Before(s.eagerUntil) {
		if err := s.rescan(ctx); err != nil {
			return err
		}
	}
	for _, p := range s.list {
		if due.has(p.news.poll) {
			if err := s.tolerate(p.String(), s.look(ctx, p)); err != nil {
				return err
			}
		}
	}
	return nil
}

// distrust has the probes listed again.
func (s *probes) distrust() { s.scanned, s.eagerUntil = time.Time{}, time.Now().Add(settling) }

func (s *probes) rescan(ctx context.Context) error {
	s.scanned = time.Time{}
	if err := s.scan(ctx); err != nil {
		return err
	}
	needsTags := func(need collectors.Need) bool {
		_, byName := s.find(need.Selector)
		return !byName
	}
	if slices.ContainsFunc(s.needs, needsTags) {
		if err := s.loadTags(ctx); err != nil {
			return err
		}
	}
	s.bind()
	s.scanned = time.Now()
	return nil
}

func (s *probes) bind() {
	for _, p := range s.list {
		p.outlets, p.metrics, p.news.poll = nil, nil, 0
	}
	s.unanswered, s.wanting = nil, false
	for _, need := range s.needs {
		found, _ := s.find(need.Selector)
		if len(found) == 0 || len(found) > 1 && need.Name != "" {
			if s.wanting = true; len(found) > 0 || !s.partial {
				s.lack(s.lacking(need.Selector, found))
			}
			continue
		}
		for _, p := range found {
			p.outlets = include(p.outlets, outlet{p.series(cmp.Or(need.Name, p.name), need.Metric).ID(), need.Selector})
			p.metrics, p.news.poll = include(p.metrics, need.Metric), shortest(p.news.poll, need.Every)
		}
	}
}

// look reads a probe. What it saw counts as seen only once it is reported.
func (s *probes) look(ctx context.Context, p *probe) error {
	q := newQuery(s.session, p.metrics)
	r, err := p.mib.read(ctx, q, p)
	if err != nil {
		return err
	}
	if !q.found {
		s.distrust()
		return nil
	}
	seen := sighting{result: r, at: q.at}
	if r.tested && !p.news.watching(&r, q.at) {
		age, known, err := r.age(ctx, s.session)
		if err != nil {
			return err
		}
		seen.old = known && age > p.news.overdue(&r) || !known && r.stopped
	}
	p.latest, p.attempt = seen, s.attempt
	return nil
}

func (s *probes) report(_ intervals, b *collectors.Batch) {
	for _, p := range s.list {
		for _, o := range p.outlets {
			s.keep(o.id)
		}
		if p.attempt != s.attempt {
			continue
		}
		switch seen := &p.latest; {
		case p.news.take(seen):
			s.sample(p, b)
		case seen.stopped:
			s.warnf("idle "+p.index, "%s is stopped or runs only once, so it gives no more samples", p)
		case p.news.stalled(seen):
			s.warnf("idle "+p.index, "%s has had no new result for %s, so it gives no samples; check that it is scheduled",
				p, units.FormatDuration(seen.at.Sub(p.news.sampled).Round(time.Second)))
		}
	}
	s.roster.report(b)
}

func (s *probes) sample(p *probe, b *collectors.Batch) {
	seen, first := &p.latest, len(b.Gauges)
	for _, o := range p.outlets {
		f, ok := seen.figures[o.need.Metric]
		switch {
		case slices.ContainsFunc(b.Gauges[first:], func(g collectors.Gauge) bool { return g.ID == o.id }):
		case ok:
			every := p.news.interval(&seen.result)
			b.Gauges = append(b.Gauges, collectors.Gauge{ID: o.id, At: seen.at, Every: every, Low: f.low, Mid: f.mid, High: f.high})
			s.deliver(o.id)
		case !seen.failed && !s.has(o.id):
			b.Missing = append(b.Missing, collectors.Missing{Selector: o.need, Reason: fmt.Sprintf("its results in %s hold no %s", p.mib.name, o.need.Metric)})
		}
	}
}
