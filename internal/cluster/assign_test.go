package cluster

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func singles(n int) layout {
	var groups [][]string
	for i := range n {
		groups = append(groups, []string{fmt.Sprint("target/sw", i)})
	}
	return newLayout(groups)
}

func alike(agents int, l layout) map[string]layout {
	members := map[string]layout{}
	for i := range agents {
		members[fmt.Sprint("agent", i)] = l
	}
	return members
}

func TestAssignIsEvenAndMovesLittle(t *testing.T) {
	for _, tc := range []struct{ units, agents int }{{300, 2}, {300, 3}, {300, 9}, {5000, 20}} {
		l := singles(tc.units)
		before, after := assign(alike(tc.agents, l)), assign(alike(tc.agents+1, l))
		load, moved := map[string]int{}, 0
		for unit, name := range after {
			if load[name]++; before[unit] != name {
				moved++
			}
		}
		even := float64(tc.units) / float64(tc.agents+1)
		if most := slices.Max(slices.Collect(maps.Values(load))); len(after) != tc.units || float64(most) > 1.1*even+1 {
			t.Errorf("%+v: %d units are assigned, as %v", tc, len(after), load)
		}
		// The newcomer's share has to move; plain modulo hashing would move nearly all.
		if float64(moved) > 1.5*even {
			t.Errorf("%+v: %d units moved for a share of %.0f", tc, moved, even)
		}
	}
}

func TestAssignKeepsGroupsTogether(t *testing.T) {
	l := singles(60)
	big := slices.Concat(l.groups[:30]...)
	got := assign(alike(3, newLayout(append(l.groups[30:], big))))
	for unit, name := range got {
		// The group is more than a share, so its owner gets nothing else.
		if slices.Contains(big, unit) != (name == got[big[0]]) {
			t.Errorf("%s is with %s, and the group with %s", unit, name, got[big[0]])
		}
	}
}

func TestAssignWhereConfigurationsDiffer(t *testing.T) {
	for _, tc := range []struct {
		name string
		a, b [][]string
		want map[string]string
	}{
		{"each has its own", [][]string{{"x"}, {"y"}}, [][]string{{"z"}}, map[string]string{"x": "a", "y": "a", "z": "b"}},
		{"one has all of a group", [][]string{{"x"}, {"y"}}, [][]string{{"r", "x", "y"}}, map[string]string{"r": "b", "x": "b", "y": "b"}},
		{"neither has", [][]string{{"p", "q", "x"}}, [][]string{{"r", "x"}}, map[string]string{"p": "a", "q": "a", "x": "a", "r": "b"}},
		{"one has nothing", nil, [][]string{{"x"}, {"y"}, {"z"}}, map[string]string{"x": "b", "y": "b", "z": "b"}},
	} {
		if diff := cmp.Diff(tc.want, assign(map[string]layout{"a": newLayout(tc.a), "b": newLayout(tc.b)})); diff != "" {
			t.Errorf("%s (-want +got):\n%s", tc.name, diff)
		}
	}
}

func BenchmarkAssign(b *testing.B) {
	members := alike(50, singles(100_000))
	for b.Loop() {
		assign(members)
	}
}
