package engine

import "github.com/cfagent/cfagent/collectors"

// Shades reports whether a block in one scope can take packets from a counter in another.
func Shades(block, counter collectors.Scope) bool {
	meet := func(a, b string) bool { return a == b || a == "" || b == "" }
	return meet(block.Interface(), counter.Interface()) && meet(string(block.Direction), string(counter.Direction))
}

// Share is the increase, over one period, of a counter's series or of a shadow.
type Share[N uint64 | float64] struct {
	ID       collectors.ID
	Increase N
}

// Taken returns how much blocks have taken from the sum of a counter's own
// shares. Some hardware counts a blocked packet in both places and some only in
// the shadow, so it is what the shadow has more, interface by interface.
//
// A block on every port does not say on which it counted. It can stand in only
// if the sum is over all interfaces; else, while it leaves that sum at 0,
// nothing is known.
func Taken[N uint64 | float64](shares []Share[N], overAll bool) (taken N, known bool) {
	own, blocked := map[collectors.Scope]N{}, map[collectors.Scope]N{}
	for _, s := range shares {
		if series := s.ID.Value(); !series.Shadow {
			own[series.Scope] += s.Increase
		}
	}
	for _, s := range shares {
		if series := s.ID.Value(); series.Shadow {
			blocked[around(own, series.Scope)] += s.Increase
		}
	}
	for scope, n := range blocked {
		if counted, ok := own[scope]; ok {
			own[scope] = max(counted, n)
			taken += own[scope] - counted
			delete(blocked, scope)
		}
	}
	known = true
	for wide, n := range blocked {
		var counted N
		for scope, share := range own {
			if Shades(wide, scope) {
				counted += share
			}
		}
		if overAll || wide.Interface() != "" {
			taken += max(counted, n) - counted
		} else if counted == 0 && n > 0 {
			known = false
		}
	}
	return taken, known
}
