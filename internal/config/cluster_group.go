package config

import (
	"maps"
	"slices"
	"strings"
)

// pingUnit starts the name under which the pings to one address are owned.
const pingUnit = "ping/"

// HasBook reports whether a name is that of a [Unit], which has records.
func HasBook(unit string) bool { return TargetOf(unit) != "" || RuleOf(unit) != "" }

// RuleOf returns the name of the composite rule that is a unit by itself, or "".
func RuleOf(unit string) string {
	if name, ok := strings.CutPrefix(unit, ruleUnit); ok {
		return name
	}
	return ""
}

// Units names those that feed the experiment.
func (e *Experiment) Units() []string {
	if e.Ping != nil {
		return []string{pingUnit + e.Ping.Address}
	}
	var units []string
	for _, in := range e.Inputs {
		units = append(units, targetUnit+in.Target)
	}
	return units
}

// Groups lists the units that one agent must run together: a rule with all
// that feeds its experiments, and the hops of a path.
func (c *Config) Groups() [][]string {
	var groups [][]string
	for name, u := range c.Units() {
		group := []string{name}
		for _, rule := range u.Composite {
			for _, e := range rule.Experiments {
				group = append(group, e.Units()...)
			}
		}
		groups = append(groups, group)
	}
	for _, e := range c.Experiments {
		groups = append(groups, e.Units())
	}
	return Unite(groups)
}

// Unite merges the groups that overlap. Its result is sorted, within and without.
func Unite(groups [][]string) [][]string {
	parent := map[string]string{}
	root := func(name string) string {
		if parent[name] == "" {
			parent[name] = name
		}
		for parent[name] != name {
			parent[name] = parent[parent[name]]
			name = parent[name]
		}
		return name
	}
	for _, group := range groups {
		for _, name := range group {
			parent[root(name)] = root(group[0])
		}
	}
	var united [][]string
	index := map[string]int{}
	for _, name := range slices.Sorted(maps.Keys(parent)) {
		i, seen := index[root(name)]
		if !seen {
			i, united = len(united), append(united, nil)
			index[root(name)] = i
		}
		united[i] = append(united[i], name)
	}
	return united
}
