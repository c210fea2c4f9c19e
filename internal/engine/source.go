package engine

import (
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
	interfaces   []string
	every        time.Duration // the shortest period among its readers
	readers      []string      // names of rules

	found     []match
	ambiguity string                         // set while the name fits too much
	missing   map[collectors.Selector]string // what has been reported as lacking
}

// match is a series that answers one of a source's rows.
type match struct {
	*series
	row int
}

func (src *source) selectors() []collectors.Selector {
	if len(src.interfaces) == 0 {
		return src.rows
	}
	var all []collectors.Selector
	for _, sel := range src.rows {
		for _, sel.Interface = range src.interfaces {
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

// search finds the source's series among all of the switch's.
func (src *source) search(all []*series, l Listener) {
	src.found = nil
	ambiguity := ""
	for i, row := range src.rows {
		var matches []match
		for _, s := range all {
			if v := s.id.Value(); row.Matches(v) && src.covers(v.Interface()) {
				matches = append(matches, match{s, i})
			}
		}
		if filters := filtersOf(matches); len(filters) > 1 {
			ambiguity = fmt.Sprintf("%s fits several filters: %s; pick one with acl: on the policy, or with entries:",
				row, strings.Join(filters, ", "))
		}
		src.found = append(src.found, withoutAggregates(matches)...)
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

func (src *source) covers(iface string) bool {
	return iface == "" || len(src.interfaces) == 0 || slices.Contains(src.interfaces, iface)
}

// trouble says why the source has no samples, if that is known.
func (src *source) trouble() string {
	if src.ambiguity == "" && len(src.missing) > 0 {
		return slices.Min(slices.Collect(maps.Values(src.missing)))
	}
	return src.ambiguity
}

// filtersOf lists the distinct filters that the live matches belong to. Rows
// without one, such as a Cisco label in two address families, are shares of
// one counter.
func filtersOf(matches []match) []string {
	filters := map[string]bool{}
	for _, m := range matches {
		if v := m.id.Value(); v.ACL != "" && !m.gone {
			name := v.ACL
			if v.Type != "" {
				name += " (" + v.Type + ")"
			}
			filters[name] = true
		}
	}
	return slices.Sorted(maps.Keys(filters))
}

// withoutAggregates drops a row's switch-wide total where the switch also
// counts it by interface, so that no packet is counted twice.
func withoutAggregates(matches []match) []match {
	aggregate := func(m match) bool { return m.id.Value().Scope == collectors.Scope{} }
	if slices.ContainsFunc(matches, func(m match) bool { return !aggregate(m) && !m.gone }) {
		return slices.DeleteFunc(matches, aggregate)
	}
	return matches
}
