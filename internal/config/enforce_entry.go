package config

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/rules/clearflow"
)

// entryFor describes an entry that one of the unit's rules names. For a
// composite rule it is confined to where the rule watches it: a wider block
// would stop, and count, traffic that the rule knows nothing about.
func (u *Unit) entryFor(o enforce.Owner, name string) enforce.Entry {
	t := u.Target
	entry := t.describeEntry(o.Policy, name)
	var interfaces []string
	var directions []collectors.Direction
	for _, row := range u.watched(o, entry) {
		if directions = append(directions, row.Direction); row.Interface != "" {
			interfaces = append(interfaces, row.Interface)
		}
	}
	if slices.Sort(interfaces); len(interfaces) > 0 {
		covering := slices.IndexFunc(t.policies, func(p applied) bool { return p.byName[name] != nil && p.coversAll(interfaces) })
		if covering >= 0 {
			entry = t.describeEntry(t.policies[covering].label(), name)
		}
		if covering >= 0 || !entry.Declared {
			entry.Interfaces = slices.Compact(interfaces)
		}
	}
	if directions = slices.Compact(directions); len(directions) == 1 {
		entry.Direction = directions[0]
	}
	return entry
}

// watched returns what a rule's experiments read of an entry's counter; none
// unless it is a composite rule.
func (u *Unit) watched(o enforce.Owner, entry enforce.Entry) (rows []collectors.Selector) {
	c := u.composite(o)
	if c == nil {
		return nil
	}
	for _, e := range c.Experiments {
		for _, in := range e.Inputs {
			if in.Target == u.Target.Name && in.Counter == cmp.Or(entry.Counter, entry.Name) {
				rows = append(rows, in.Rows...)
			}
		}
	}
	return rows
}

func (p applied) coversAll(interfaces []string) bool {
	return !slices.ContainsFunc(interfaces, func(name string) bool { return !p.covers(name) })
}

// counterFor returns the counter that an experiment means by a name, which may be that of an entry.
func (t *Target) counterFor(name string) string {
	if slices.ContainsFunc(t.policies, func(p applied) bool { return p.feeders[name] != nil }) {
		return name
	}
	return cmp.Or(t.describeEntry("", name).Counter, name)
}

// describeEntry gathers what is known of an entry that a policy names, or
// that a composite rule does if policy is "".
func (t *Target) describeEntry(policy, name string) enforce.Entry {
	entry := enforce.Entry{Policy: policy, Name: name}
	for _, p := range t.policies {
		declared := p.byName[name]
		if p.label() == policy || policy == "" && declared != nil {
			if declared != nil {
				entry = declaredEntry(declared)
			}
			entry.Policy, entry.Interfaces, entry.ACL = p.label(), p.raw.Interfaces, p.raw.ACL
			break
		}
	}
	if row := t.rows[name]; row != nil {
		entry.ACL, entry.Type, entry.Sequence = row.ACL, strings.ToLower(row.Type), row.Sequence
	}
	return entry
}

func declaredEntry(e *clearflow.Entry) enforce.Entry {
	statements := func(list []clearflow.Statement) (out []enforce.Statement) {
		for _, s := range list {
			out = append(out, enforce.Statement{Keyword: s.Keyword, Args: s.Args})
		}
		return out
	}
	return enforce.Entry{
		Name: e.Name, Declared: true, MatchAny: e.MatchAny, Counter: e.Counter, Bytes: e.Bytes,
		Conditions: statements(e.Conditions), Actions: statements(e.Actions),
	}
}
