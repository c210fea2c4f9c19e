package lab

import (
	"slices"
	"strings"
	"time"
)

// A DynamicRule is an ACL made over JSON-RPC. The switch never saves its
// configuration, so a reboot loses even a permanent one.
type DynamicRule struct {
	Name                string
	Conditions, Actions []string
	Permanent           bool
	// Bound says where it applies, such as "ports 1:3 ingress" or "any ingress".
	Bound []string
}

// DynamicRules returns the dynamic rules, oldest first.
func (s *Switch) DynamicRules() (rules []DynamicRule) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.exos.rules {
		rule := DynamicRule{Name: r.name, Conditions: slices.Clone(r.conditions), Actions: slices.Clone(r.actions), Permanent: r.permanent}
		for _, b := range r.bindings {
			rule.Bound = append(rule.Bound, b.where+" "+b.direction)
		}
		rules = append(rules, rule)
	}
	return rules
}

// exosState is guarded by the switch's lock.
type exosState struct {
	options  EXOSOptions
	rules    []*dynamicRule
	commands []string
}

func (x *exosState) rule(name string) *dynamicRule {
	if i := slices.IndexFunc(x.rules, func(r *dynamicRule) bool { return strings.EqualFold(r.name, name) }); i >= 0 {
		return x.rules[i]
	}
	return nil
}

type dynamicRule struct {
	name                string
	conditions, actions []string
	permanent           bool
	counter             int  // of the entry whose traffic it matches
	diverts             bool // that entry stops counting
	bindings            []binding
}

// A binding is a dynamic rule at work on an interface.
type binding struct {
	where, direction string
	entries          []*entry // whose traffic it matches
	before           uint64   // what they had matched when it was bound
}

func (b binding) packets(uptime time.Duration) (n uint64) {
	for _, e := range b.entries {
		n += e.matched.read(uptime)
	}
	return n - b.before
}

func (r *dynamicRule) bind(b binding, ports []port, uptime time.Duration) {
	for _, p := range ports {
		if r.counter < len(p.entries) {
			b.entries = append(b.entries, &p.entries[r.counter])
		}
	}
	b.before = b.packets(uptime)
	r.bindings = append(r.bindings, b)
	r.divert(b, +1, uptime)
}

// unbind ends the bindings that match, and reports whether there were any.
func (r *dynamicRule) unbind(match func(binding) bool, uptime time.Duration) (found bool) {
	r.bindings = slices.DeleteFunc(r.bindings, func(b binding) bool {
		if !match(b) {
			return false
		}
		r.divert(b, -1, uptime)
		found = true
		return true
	})
	return found
}

func (r *dynamicRule) divert(b binding, takers int, uptime time.Duration) {
	if !r.diverts {
		return
	}
	for _, e := range b.entries {
		held := e.counted(uptime)
		e.diversion = diversion{e.takers + takers, held, e.matched.read(uptime) - held}
	}
}

// A diversion is what dynamic rules have taken from an entry.
type diversion struct {
	takers int    // how many outrank it now
	held   uint64 // what it had counted when that last changed
	missed uint64 // and what it had not
}

// counted returns how many of its packets have reached an entry.
func (e *entry) counted(uptime time.Duration) uint64 {
	if e.takers > 0 {
		return e.held
	}
	return e.matched.read(uptime) - e.missed
}
