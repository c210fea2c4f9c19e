package config

import (
	"slices"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/rules/clearflow"
)

// entryFor describes an entry that one of the unit's rules names.
func (u *Unit) entryFor(o enforce.Owner, name string) enforce.Entry {
	entry := u.Target.describeEntry(o.Policy, name)
	if i := slices.IndexFunc(u.Composite, func(c *Composite) bool { return c.Name == o.Rule }); i >= 0 && o.Policy == "" {
		confine(&entry, u.Composite[i].rowsOf(entry))
	}
	return entry
}

// rowsOf returns what the rule's experiments read of an entry's counter.
func (c *Composite) rowsOf(entry enforce.Entry) (rows []collectors.Selector) {
	for _, e := range c.Experiments {
		for _, in := range e.Inputs {
			if in.Target == c.Target && in.Counter != "" && (in.Counter == entry.Counter || in.Counter == entry.Name) {
				rows = append(rows, in.Rows...)
			}
		}
	}
	return rows
}

// confine limits changes of an entry to where its rule watches it. A wider
// block would stop, and count, traffic that the rule knows nothing about.
func confine(entry *enforce.Entry, watched []collectors.Selector) {
	var interfaces []string
	var directions []collectors.Direction
	for _, row := range watched {
		interfaces, directions = append(interfaces, row.Interface), append(directions, row.Direction)
	}
	if directions = slices.Compact(directions); len(directions) == 1 {
		entry.Direction = directions[0]
	}
	outside := func(name string) bool {
		return name == "" || len(entry.Interfaces) > 0 && !slices.Contains(entry.Interfaces, name)
	}
	if len(interfaces) > 0 && !slices.ContainsFunc(interfaces, outside) {
		slices.Sort(interfaces)
		entry.Interfaces = slices.Compact(interfaces)
	}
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
