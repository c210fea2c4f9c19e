package exos

import (
	"slices"

	"github.com/cfagent/cfagent/internal/enforce"
)

// Overlaps reports whether some packet may match both entries, so that a
// dynamic copy of the later would take it from the earlier. It is false only
// when that is sure not to happen.
func Overlaps(earlier, later enforce.Entry) bool {
	others := waysToMatch(later)
	return slices.ContainsFunc(waysToMatch(earlier), func(m match) bool {
		return slices.ContainsFunc(others, m.overlaps)
	})
}

// A match gives fields of a packet the sets that each must be in one of.
type match map[string][]values

func waysToMatch(e enforce.Entry) []match {
	if !e.MatchAny || len(e.Conditions) == 0 {
		return []match{matchAll(e.Conditions)}
	}
	var ways []match
	for one := range slices.Chunk(e.Conditions, 1) {
		ways = append(ways, matchAll(one))
	}
	return ways
}

// matchAll takes a repeated condition to allow either value, which holds
// however a switch reads it.
func matchAll(conditions []enforce.Statement) match {
	m := match{}
	var open []string
	for _, c := range conditions {
		sets := valuesOf(c)
		// A tagged frame has a second type, inside the tag.
		if sets == nil || c.Keyword == "ethernet-type" && !exclude(sets, oneOf(etherTagged)) {
			open = append(open, c.Keyword)
		}
		m[c.Keyword] = append(m[c.Keyword], sets...)
	}
	m.imply()
	for _, field := range open {
		delete(m, field)
	}
	return m
}

// imply adds what the conditions say of the layers below them.
func (m match) imply() {
	has := func(field string) bool { _, ok := m[field]; return ok }
	switch {
	case has("protocol"):
	case has("tcp-flags"):
		m["protocol"] = oneOf(tcp)
	case has("source-port"), has("destination-port"):
		m["protocol"] = oneOf(tcp, udp, sctp)
	case has("icmp-type"):
		m["protocol"] = oneOf(icmp, icmpv6)
	}
	if has("ethernet-type") {
		return
	}
	var families []uint64
	for _, v := range slices.Concat(m["source-address"], m["destination-address"]) {
		if v.prefix.Addr().Is4() {
			families = append(families, etherIPv4)
		} else {
			families = append(families, etherIPv6)
		}
	}
	if families == nil && has("protocol") {
		families = []uint64{etherIPv4, etherIPv6}
	}
	if families != nil {
		m["ethernet-type"] = oneOf(families...)
	}
}

func (m match) overlaps(other match) bool {
	for field, sets := range m {
		if theirs, ok := other[field]; ok && exclude(sets, theirs) {
			return false
		}
	}
	return true
}

func exclude(some, others []values) bool {
	for _, v := range some {
		if slices.ContainsFunc(others, func(w values) bool { return !v.excludes(w) }) {
			return false
		}
	}
	return true
}
