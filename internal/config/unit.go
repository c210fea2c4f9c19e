package config

import (
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

// The names of units start with one of these. Stored state depends on them.
const (
	targetUnit = "target/"
	ruleUnit   = "rule/"
)

// Unit is what shares one book of state: a target and the composite rules that
// act on it, or a composite rule that has no target. A nil Unit is one that
// is not configured, and has no rules.
type Unit struct {
	Target    *Target // may be nil
	Composite []*Composite
}

// Units returns the units by name.
func (c *Config) Units() map[string]*Unit {
	units := map[string]*Unit{}
	for _, t := range c.Targets {
		units[targetUnit+t.Name] = &Unit{Target: t}
	}
	for _, rule := range c.Composite {
		if u := units[targetUnit+rule.Target]; u != nil {
			u.Composite = append(u.Composite, rule)
		} else {
			units[ruleUnit+rule.Name] = &Unit{Composite: []*Composite{rule}}
		}
	}
	return units
}

// TargetOf returns the name of a unit's target, or "" if it has none.
func TargetOf(unit string) string {
	if name, ok := strings.CutPrefix(unit, targetUnit); ok {
		return name
	}
	return ""
}

// Digest changes when any part of the unit does.
func (u *Unit) Digest() (d Digest) {
	if u == nil {
		return d
	}
	if u.Target != nil {
		d = u.Target.Digest
	}
	if u.Enforces() {
		d = d.With(u.Target.Enforce.digest)
	}
	for _, c := range u.Composite {
		d = d.With(c.Digest)
	}
	return d
}

// Actions returns those of a rule instance, if the unit has it.
func (u *Unit) Actions(in engine.Instance) (rules.Actions, bool) {
	switch {
	case u == nil:
	case in.Policy == "":
		if c := u.composite(in); c != nil {
			return c.Actions, true
		}
	case u.Target != nil:
		if r := u.Target.Rule(in); r != nil {
			return r.Actions, true
		}
	}
	return rules.Actions{}, false
}

// composite returns the composite rule behind an instance, or nil.
func (u *Unit) composite(in engine.Instance) *Composite {
	if i := slices.IndexFunc(u.Composite, func(c *Composite) bool { return in.Policy == "" && c.Name == in.Rule }); i >= 0 {
		return u.Composite[i]
	}
	return nil
}

// Rule returns the CLEAR-Flow rule behind an instance, or nil if the target
// would make no such instance.
func (t *Target) Rule(in engine.Instance) *clearflow.Rule {
	for _, b := range t.Policies {
		if b.Label() != in.Policy || !b.Covers(in.Scope) {
			continue
		}
		for _, r := range b.Policy.Rules {
			if r.Name == in.Rule && (!r.Global || in.Scope.Interface() == "") {
				return r
			}
		}
	}
	return nil
}
