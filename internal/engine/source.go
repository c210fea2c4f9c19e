package engine

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

// source is one counter of one policy, and the series that feed it.
type source struct {
	policy, name string
	rows         []collectors.Selector
	binding      *Binding
	every        time.Duration // the shortest period among its readers
	readers      []string      // names of rules

	found, shadows []match // only while rebinding

	ambiguity string                         // set while the name fits too much
	missing   map[collectors.Selector]string // what has been reported as lacking
}

// match is a series that answers one of a source's rows.
type match struct {
	*series
	row int
}

func (src *source) selectors() []collectors.Selector {
	if len(src.binding.Interfaces) == 0 {
		return src.rows
	}
	var all []collectors.Selector
	for _, sel := range src.rows {
		for _, sel.Interface = range src.binding.Interfaces {
			all = append(all, sel)
		}
	}
	return all
}

// lacks reports m if it concerns this source and is news.
func (src *source) lacks(m collectors.Missing, l Listener) {
	if _, told := src.missing[m.Selector]; told || !slices.Contains(src.selectors(), m.Selector) {
		return
	}
	what := m.String()
	if m.Name != src.name {
		what = fmt.Sprintf("counter %q (%s)", src.name, what)
	}
	src.missing[m.Selector] = fmt.Sprintf("%s is missing: %s", what, m.Reason)
	l.Problem(Problem{Missing, src.policy, fmt.Sprintf("%s, needed by %s, is missing: %s", what, strings.Join(src.readers, ", "), m.Reason)})
}

// catalogue files series under their names and under their ACL rows, so that
// finding many counters among many series is not quadratic.
type catalogue map[heading][]*series

type heading struct{ name, acl, sequence string }

func (c catalogue) add(s *series) {
	v := s.id.Value()
	c[heading{name: v.Name}] = append(c[heading{name: v.Name}], s)
	if row := (heading{acl: v.ACL, sequence: v.Sequence}); v.Sequence != "" {
		c[row] = append(c[row], s)
	}
}

func (c catalogue) candidates(sel collectors.Selector) []*series {
	if sel.Name != "" {
		return c[heading{name: sel.Name}]
	}
	return c[heading{acl: sel.ACL, sequence: sel.Sequence}]
}

// search finds the source's series among all of the switch's.
func (src *source) search(all catalogue, l Listener) {
	for _, s := range all[heading{name: src.name}] {
		if s.id.Value().Shadow && !s.gone {
			src.shadows = append(src.shadows, match{series: s})
		}
	}
	ambiguity := ""
	for i, row := range src.rows {
		candidates := all.candidates(row)
		matches, live := make([]match, 0, len(candidates)), make([]collectors.Series, 0, len(candidates))
		for _, s := range candidates {
			if v := s.id.Value(); !v.Shadow && row.Matches(v) && src.binding.Covers(v.Scope) {
				matches = append(matches, match{s, i})
				if !s.gone {
					live = append(live, v)
				}
			}
		}
		choice := Choose(row, live)
		// While a policy is re-applied only the total is left. An instance made
		// for it would be cut off, perhaps triggered, when the interfaces return.
		choice.byInterface = slices.ContainsFunc(matches, func(m match) bool { return m.id.Value().Scope != collectors.Scope{} })
		ambiguity = cmp.Or(ambiguity, choice.Ambiguity)
		src.found = append(src.found, slices.DeleteFunc(matches, func(m match) bool { return !choice.Takes(m.id.Value()) })...)
	}
	maps.DeleteFunc(src.missing, func(sel collectors.Selector, _ string) bool {
		return slices.ContainsFunc(src.found, func(m match) bool { return !m.gone && sel.Matches(m.id.Value()) })
	})
	if ambiguity != "" {
		src.found = nil
		if ambiguity != src.ambiguity {
			l.Problem(Problem{Ambiguous, src.policy, ambiguity})
		}
	}
	src.ambiguity = ambiguity
}

// shadowsOver returns the shadows of the blocks that can take packets from
// some of the source's series or, if there are none yet, from a scope.
func (src *source) shadowsOver(own []match, scope collectors.Scope) (shadows []match) {
	for _, shadow := range src.shadows {
		block := shadow.id.Value().Scope
		shaded := slices.ContainsFunc(own, func(m match) bool { return Shades(block, m.id.Value().Scope) })
		if shaded || len(own) == 0 && Shades(block, scope) && src.binding.Covers(block) {
			shadows = append(shadows, shadow)
		}
	}
	return shadows
}

// trouble says why the source has no samples, if that is known.
func (src *source) trouble() string {
	if src.ambiguity == "" && len(src.missing) > 0 {
		return slices.Min(slices.Collect(maps.Values(src.missing)))
	}
	return src.ambiguity
}
