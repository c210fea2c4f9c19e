package cluster

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/cfagent/cfagent/internal/config"
)

// slack is how many percent more than an even share a member may get. The
// less there is, the more units move between members that stay.
const slack = 10

// assign gives each unit to one of the members that have it configured, by
// rendezvous hashing with bounded loads. Every member gets the same answer.
func assign(members map[string]layout) map[string]string {
	names := slices.Sorted(maps.Keys(members))
	has := map[string]map[string]bool{} // the units of each layout
	var all [][]string
	for _, l := range members {
		if has[l.hash] == nil {
			has[l.hash] = map[string]bool{}
			for _, unit := range slices.Concat(l.groups...) {
				has[l.hash][unit] = true
			}
			all = append(all, l.groups...)
		}
	}
	groups, total := config.Unite(all), 0
	for _, g := range groups {
		total += len(g)
	}
	// Large groups go first, while there is room for them.
	slices.SortStableFunc(groups, func(a, b []string) int { return cmp.Compare(len(b), len(a)) })
	bound := total*(100+slack)/100/max(len(names), 1) + 1

	assignees, load := make(map[string]string, total), map[string]int{}
	for _, group := range groups {
		// Where configurations differ, nobody may have all of a group.
		for len(group) > 0 {
			counts := map[string]int{}
			for hash, units := range has {
				for _, unit := range group {
					if units[unit] {
						counts[hash]++
					}
				}
			}
			most := slices.Max(slices.Collect(maps.Values(counts)))
			able := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return counts[members[name].hash] < most })
			roomy := slices.DeleteFunc(slices.Clone(able), func(name string) bool { return load[name]+most > bound })
			name := favourite(group[0], roomy)
			if name == "" {
				name = slices.MinFunc(able, func(a, b string) int { return cmp.Compare(load[a], load[b]) })
			}
			load[name] += most
			group = slices.DeleteFunc(group, func(unit string) bool {
				if has[members[name].hash][unit] {
					assignees[unit] = name
				}
				return assignees[unit] != ""
			})
		}
	}
	return assignees
}

// favourite returns the name that scores highest for a unit, or "" if there is none.
func favourite(unit string, names []string) (best string) {
	var top uint64
	for _, name := range names {
		if score := xxhash.Sum64String(name + " " + unit); best == "" || score > top {
			best, top = name, score
		}
	}
	return best
}
