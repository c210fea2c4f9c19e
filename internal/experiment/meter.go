package experiment

import (
	"cmp"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/engine"
)

// meter works out the rate of a counter that may have many shares: ports,
// line cards, ACL rows.
type meter struct {
	rows   []collectors.Selector
	period time.Duration

	shares map[collectors.ID]*share
	chosen []*share // those that are added up; nil when shares came or went
	short  bool     // a row has no share, or a block counts it in another unit
	doubt  string   // the ambiguity, if there is one

	byInterface map[collectors.Selector]bool // rows that have had such a share
	hidden      collectors.Instant           // until when a block took packets from the counter
	missed      collectors.Instant           // until when a share that has gone may be back
}

type share struct {
	id      collectors.ID
	counter collectors.Counter
	base    collectors.Reading
	every   time.Duration
}

func (m *meter) add(c collectors.Count) *collectors.Counter {
	s := m.shares[c.ID]
	if s == nil {
		if m.shares == nil {
			m.shares, m.byInterface = map[collectors.ID]*share{}, map[collectors.Selector]bool{}
		}
		s = &share{id: c.ID}
		m.shares[c.ID], m.chosen = s, nil
	}
	s.every = c.Every
	s.counter.Add(c)
	if s.base.At == 0 {
		s.base = s.counter.Reading()
	}
	return &s.counter
}

func (m *meter) remove(id collectors.ID) {
	// A policy that is being re-applied is not a flood ending.
	if s := m.shares[id]; s != nil && !id.Value().Shadow {
		m.missed = max(m.missed, s.counter.Reading().At.Add(engine.Grace(s.every)))
	}
	delete(m.shares, id)
	m.chosen = nil
}

func (m *meter) choose() {
	m.short, m.doubt = false, ""
	for _, row := range m.rows {
		var matches []collectors.Series
		for id := range m.shares {
			if s := id.Value(); row.Matches(s) && !s.Shadow {
				matches = append(matches, s)
				m.byInterface[row] = m.byInterface[row] || s.Interface() != ""
			}
		}
		// Once the interfaces have gone, the switch's total must not pass for them.
		matches = slices.DeleteFunc(matches, func(s collectors.Series) bool { return m.byInterface[row] && s.Scope == collectors.Scope{} })
		choice := engine.Choose(row, matches)
		m.short, m.doubt = m.short || len(matches) == 0, cmp.Or(m.doubt, choice.Ambiguity)
		for _, s := range matches {
			if choice.Takes(s) {
				m.chosen = append(m.chosen, m.shares[s.ID()])
			}
		}
	}
	own := m.chosen
	for id, s := range m.shares {
		if block := id.Value(); block.Shadow && slices.ContainsFunc(own, func(s *share) bool { return engine.Shades(block.Scope, s.id.Value().Scope) }) {
			m.chosen = append(m.chosen, s)
			m.short = m.short || block.Metric != m.rows[0].Metric
		}
	}
}

// round is the outcome of one period.
type round struct {
	at        collectors.Instant
	every     time.Duration
	perSecond float64
	valid     bool // every share ran on without a break, and hid nothing
	ambiguity string
}

// round ends the period, if every share has been sampled for long enough.
func (m *meter) round() (r round, complete bool) {
	if m.chosen == nil {
		m.choose()
	}
	if slices.ContainsFunc(m.chosen, func(s *share) bool { return !due(s.counter.Reading().At.Sub(s.base.At), m.period, s.every) }) {
		return r, false
	}
	r = round{valid: !m.short, ambiguity: m.doubt}
	var shares []engine.Share[float64]
	shaded := len(m.chosen) > 0 && m.chosen[len(m.chosen)-1].id.Value().Shadow
	for _, s := range m.chosen {
		reading := s.counter.Reading()
		rate, broke := reading.Rate(s.base, max(m.period, s.every))
		r.valid = r.valid && broke == collectors.NoBreak && s.base.At >= m.hidden && reading.At > m.missed
		r.every = max(r.every, spacing(m.period, s.every))
		if !s.id.Value().Shadow {
			r.perSecond += rate
		}
		if shaded {
			shares = append(shares, engine.Share[float64]{ID: s.id, Increase: rate})
		}
		s.base, r.at = reading, max(r.at, reading.At)
	}
	if shaded {
		taken, known := engine.Taken(shares, m.rows[0].Interface == "")
		r.perSecond, r.valid = r.perSecond+taken, r.valid && known
	}
	return r, true
}
