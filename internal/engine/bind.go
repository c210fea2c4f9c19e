package engine

import (
	"maps"
	"slices"
	"time"
	"unique"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

// rule is a CLEAR-Flow rule on one switch.
type rule struct {
	*clearflow.Rule
	policy    string
	origins   []origin // one for each operand
	instances []*instance
	doubted   bool                              // see [Switch.Doubt]
	counted   bool                              // another rule reads its true count
	readers   map[*instance][]*instance         // of each instance's true count
	recalled  map[collectors.Scope]rules.Memory // for instances yet to be made
	touched   []*instance                       // those with news since the last Evaluate
}

// name is the rule's, in no scope.
func (r *rule) name() Instance { return Instance{Policy: r.policy, Rule: r.Name} }

// origin is where an operand comes from: a counter, or another rule.
type origin struct {
	source *source
	rule   *rule
	others byScope[*instance] // that rule's instances
	// circular marks a rule that runs no earlier than its reader, and so
	// cannot be waited for.
	circular bool
}

func (sw *Switch) add(b Binding) {
	sources, byName := map[string]*source{}, map[string]*rule{}
	for _, r := range b.Policy.Rules {
		byName[r.Name] = &rule{Rule: r, policy: b.Label()}
	}
	for _, parsed := range b.Policy.Rules {
		r := byName[parsed.Name]
		origins := make([]origin, len(r.Operands))
		for i, op := range r.Operands {
			if op.Measure == clearflow.TrueCount {
				other := byName[op.Name]
				origins[i] = origin{rule: other, circular: other.origins == nil}
				other.counted = true
				continue
			}
			src := sources[op.Name]
			if src == nil {
				src = &source{
					policy: r.policy, name: op.Name, rows: b.Counters[op.Name], binding: &b,
					every: r.Period, missing: map[collectors.Selector]string{},
				}
				sources[op.Name] = src
				sw.sources = append(sw.sources, src)
			}
			src.every = min(src.every, r.Period)
			src.readers = slices.Compact(append(src.readers, r.Name))
			origins[i] = origin{source: src}
		}
		r.origins = origins
		sw.rules = append(sw.rules, r)
	}
}

// rebind brings the instances in line with the series that the switch has.
// Instances that remain keep their state and their baselines.
func (sw *Switch) rebind(now time.Time) {
	sw.reshaped, sw.urgent, sw.rebound = false, false, now
	maps.DeleteFunc(sw.series, func(_ collectors.ID, s *series) bool {
		s.readers = nil
		return s.gone && collectors.InstantOf(now).Sub(s.counter.Reading().At) >= forgetAfter
	})
	all := catalogue{}
	for _, s := range sw.series {
		all.add(s)
	}
	for _, src := range sw.sources {
		src.search(all, sw.listener)
	}
	for _, r := range sw.rules {
		sw.populate(r, now)
	}
	sw.instances = 0
	for _, r := range sw.rules {
		r.connect()
		sw.instances += len(r.instances)
	}
	for _, src := range sw.sources {
		src.found, src.shadows = nil, nil
	}
}

// populate gives r an instance in each scope that has its operands.
func (sw *Switch) populate(r *rule, now time.Time) {
	at, scopes := collectors.InstantOf(now), r.scopes()
	waiting := len(scopes) == 0
	triggered := func(in *instance) bool { return in.state.Triggered() }
	for scope, m := range r.recalled {
		if m.Triggered {
			r.instances = append(r.instances, sw.newInstance(r, scope, now))
		}
	}
	if waiting && !slices.ContainsFunc(r.instances, triggered) {
		// A rule with nothing to read still has to be seen going stale.
		scopes[collectors.Scope{}] = true
	}
	// When a rule stops being global, instances for each interface take over.
	superseded := map[collectors.Scope]bool{}
	for scope := range scopes {
		superseded[collectors.Scope{Direction: scope.Direction}] = !waiting
	}
	answering := sw.answered && sw.outage() == ""
	var kept []*instance
	for _, in := range r.instances {
		scope := in.scope.Value()
		abandoned := answering && (at.Sub(in.known) >= abandonAfter || in.stale && superseded[scope])
		switch {
		case scopes[scope] || triggered(in) && !abandoned: // only a known result may clear a rule
			in.placeholder = in.placeholder && waiting
			kept = append(kept, in)
			delete(scopes, scope)
		case in.stale && in.placeholder:
			sw.announce(in, now, Fresh, "")
		case in.stale:
			in.state = clearflow.State{}
			sw.announce(in, now, Retired, sw.whyUnknown(in, at))
		}
	}
	for scope := range scopes {
		in := sw.newInstance(r, scope, now)
		in.placeholder, kept = waiting, append(kept, in)
	}
	slices.SortFunc(kept, func(a, b *instance) int { return CompareScopes(a.scope.Value(), b.scope.Value()) })
	r.instances, r.touched, r.readers = kept, nil, nil
}

func (sw *Switch) newInstance(r *rule, scope collectors.Scope, now time.Time) *instance {
	in := &instance{
		rule: r, scope: unique.Make(scope), known: collectors.InstantOf(now), every: max(r.Period, sw.minInterval),
		operands: make([]operand, len(r.Operands)), state: r.Recall(r.recalled[scope], now),
	}
	delete(r.recalled, scope)
	return in
}

// scopes returns each scope in which all of r's operands are to be had. One
// that the switch lacks everywhere rules out nothing; it is just unknown.
func (r *rule) scopes() map[collectors.Scope]bool {
	var present []byScope[bool]
	for i, o := range r.origins {
		if r.Operands[i].Shown || o.circular {
			continue
		}
		places := byScope[bool]{}
		for scope := range r.matches(o) {
			places.add(scope, true)
		}
		for scope := range r.others(o) {
			places.add(scope, true)
		}
		if len(places) > 0 {
			present = append(present, places)
		}
	}
	scopes := map[collectors.Scope]bool{}
	for _, places := range present {
		for scope := range places {
			if !slices.ContainsFunc(present, func(p byScope[bool]) bool { return p.find(scope) == nil }) {
				scopes[scope] = true
			}
		}
	}
	return scopes
}

// connect points each instance's operands at what they read.
func (r *rule) connect() {
	for i, o := range r.origins {
		matches := r.matches(o)
		r.origins[i].others = r.others(o)
		for _, in := range r.instances {
			op := &in.operands[i]
			own := matches.find(in.scope.Value())
			var shadows []match
			if o.source != nil && !r.Operands[i].Shown {
				shadows = o.source.shadowsOver(own, in.scope.Value())
			}
			op.connect(o, own, shadows)
			for _, p := range op.parts {
				p.readers = append(p.readers, in)
			}
			if !o.circular {
				for _, other := range in.others(i) {
					o.rule.addReader(other, in)
				}
			}
		}
	}
	for _, in := range r.instances {
		in.touched = false
		in.touch()
	}
}

func (r *rule) addReader(of, reader *instance) {
	if r.readers == nil {
		r.readers = map[*instance][]*instance{}
	}
	r.readers[of] = append(r.readers[of], reader)
}

func (r *rule) matches(o origin) byScope[match] {
	if o.source == nil {
		return nil
	}
	index := make(byScope[match], len(o.source.found))
	for _, m := range o.source.found {
		index.add(r.scopeOf(m.id.Value().Scope), m)
	}
	return index
}

func (r *rule) others(o origin) byScope[*instance] {
	if o.rule == nil {
		return nil
	}
	index := byScope[*instance]{}
	for _, in := range o.rule.instances {
		if !in.placeholder {
			index.add(r.scopeOf(in.scope.Value()), in)
		}
	}
	return index
}

// scopeOf says which of r's instances something counted in s belongs to. A
// global rule sums over interfaces but not over directions, as that would
// count a packet on its way in and again on its way out.
func (r *rule) scopeOf(s collectors.Scope) collectors.Scope {
	if r.Global {
		return collectors.Scope{Direction: s.Direction}
	}
	return s
}

// byScope groups things by where they are counted.
type byScope[T any] map[collectors.Scope][]T

func (m byScope[T]) add(s collectors.Scope, t T) { m[s] = append(m[s], t) }

// find returns what is counted in s, or else in the narrowest scope around it.
func (m byScope[T]) find(s collectors.Scope) []T { return m[around(m, s)] }

// around returns the narrowest of m's scopes that holds s, or s if none does.
func around[M ~map[collectors.Scope]V, V any](m M, s collectors.Scope) collectors.Scope {
	for _, wider := range []collectors.Scope{s, {Port: s.Port, VLAN: s.VLAN}, {Direction: s.Direction}, {}} {
		if _, ok := m[wider]; ok {
			return wider
		}
	}
	return s
}
