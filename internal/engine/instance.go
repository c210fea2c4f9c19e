package engine

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unique"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

type instant = collectors.Instant

// instance is a rule in one scope. A fleet has one for each counter, so what
// few of them need is kept by their rule.
type instance struct {
	rule     *rule
	scope    unique.Handle[collectors.Scope]
	operands []operand
	state    clearflow.State

	every     time.Duration // between samples of its slowest operand
	due       instant
	evaluated instant
	asOf      instant // when the newest sample it has used was taken
	known     instant // when it last had a result
	trace     trace

	result      rules.Truth
	broke       collectors.Break // why the last evaluation lacked a delta
	watched     bool             // someone has asked for its trace
	stale       bool
	touched     bool
	placeholder bool // it stands in for a rule whose counters are yet to be found
}

// interval is how often the instance can have a result.
func (in *instance) interval() time.Duration { return max(in.rule.Period, in.every) }

func (in *instance) name() Instance { return Instance{in.rule.policy, in.rule.Name, in.scope.Value()} }

// others returns the instances whose true counts make up the i'th operand.
func (in *instance) others(i int) []*instance {
	if others := in.rule.origins[i].others; others != nil {
		return others.find(in.scope.Value())
	}
	return nil
}

func (in *instance) memory() rules.Memory {
	m := in.rule.Memory(&in.state)
	if !in.rule.counted {
		m.TrueCount = 0 // it would cost a write at every evaluation, for nothing
	}
	return m
}

// scopes lists where the instance's counters are.
func (in *instance) scopes() []collectors.Scope {
	found := map[collectors.Scope]bool{}
	if in.rule.Global {
		in.gather(found)
	}
	if len(found) == 0 {
		return []collectors.Scope{in.scope.Value()}
	}
	return slices.SortedFunc(maps.Keys(found), CompareScopes)
}

func (in *instance) gather(found map[collectors.Scope]bool) {
	for i, op := range in.operands {
		for _, p := range op.parts {
			s := p.id.Value()
			everywhere := s.Scope == collectors.Scope{} || s.Shadow && s.Interface() == ""
			if !p.gone && !everywhere && !in.rule.Operands[i].Shown {
				found[s.Scope] = true
			}
		}
		for _, other := range in.others(i) {
			if !in.rule.origins[i].circular {
				other.gather(found)
			}
		}
	}
}

// CompareScopes orders scopes as people do: port 1:2 before port 1:10.
func CompareScopes(a, b collectors.Scope) int {
	x, y := a.Interface(), b.Interface()
	stem := func(name string) string { return strings.TrimRight(name, "0123456789") }
	return cmp.Or(cmp.Compare(stem(x), stem(y)), cmp.Compare(len(x), len(y)), cmp.Compare(x, y), cmp.Compare(a.Direction, b.Direction))
}

func (in *instance) touch() {
	if !in.touched {
		in.touched = true
		in.rule.touched = append(in.rule.touched, in)
	}
}

// ready reports whether there is something new to evaluate, and nothing more
// to wait for.
func (in *instance) ready(now instant) bool {
	var seen [arrived + 1]bool
	var every time.Duration
	for i, spec := range in.rule.Operands {
		if spec.Shown || in.rule.origins[i].circular {
			continue
		}
		op := &in.operands[i]
		for j := range op.parts {
			p := &op.parts[j]
			p.fallIn(in.asOf)
			seen[p.supply(now, spec.Measure, in.rule.Period)] = true
			every = max(every, p.every)
		}
		for _, other := range in.others(i) {
			seen[other.supplyTo(in, now)] = true
			every = max(every, other.interval())
		}
	}
	in.every = cmp.Or(every, in.every)
	return seen[arrived] && !seen[expected]
}

// schedule sets when the instance is next due: a period after the samples it
// has just used, so that one late evaluation does not make the next late too.
func (in *instance) schedule(now instant) {
	newest := in.asOf
	for i, op := range in.operands {
		for _, p := range op.parts {
			newest = max(newest, p.base.At)
		}
		for _, other := range in.others(i) {
			newest = max(newest, other.asOf)
		}
	}
	if newest == in.asOf {
		newest = now
	}
	// With several samples to a period, a grid keeps the average rate exact.
	if period := in.rule.Period; in.every >= period || newest.Sub(in.due) >= period {
		in.due = newest
	}
	in.asOf, in.due = newest, in.due.Add(in.rule.Period)
}

func (sw *Switch) evaluate(in *instance, now time.Time, always bool) {
	r, at, reason := in.rule, collectors.InstantOf(now), ""
	sw.inputs, in.broke = sw.inputs[:0], collectors.NoBreak
	for i, spec := range r.Operands {
		input, broke := in.read(i, at)
		sw.inputs, in.broke = append(sw.inputs, input), cmp.Or(in.broke, broke)
		in.operands[i].last, in.operands[i].quality = input.N, input.Quality
		if reason == "" && (always || in.state.Triggered()) && !spec.Shown && input.Quality != clearflow.Exact {
			reason = unknownOperand(spec, broke)
		}
	}
	r.Eval(now, sw.inputs, &in.state, &sw.verdict)
	v := &sw.verdict
	if sw.tracing {
		sw.record(in, now)
	}
	in.schedule(at)
	in.evaluated, in.result = at, v.Result
	for _, reader := range r.readers[in] {
		reader.touch()
	}

	// A stream that has stopped may still hand over what it held; that is no recovery.
	if v.Result != rules.Unknown && (!in.stale || at.Sub(in.asOf) < 2*in.interval()) {
		in.known = at
		if in.stale {
			in.stale = false
			sw.listener.Evaluated(sw.describe(in, now, Fresh, ""))
		}
		if r.doubted {
			r.doubted = false
			sw.listener.Evaluated(Evaluation{Instance: r.name(), At: now, Period: r.Period, Change: Fresh})
		}
	}
	if !always && !v.Changed && len(v.Actions) == 0 && !in.state.Triggered() {
		return
	}
	e := sw.describe(in, now, changeOf(v.Changed, in.state.Triggered()), reason)
	e.Actions = r.Expand(v, sw.inputs, clearflow.Place{Policy: r.policy, Port: e.Scope.Port, VLAN: e.Scope.VLAN})
	sw.listener.Evaluated(e)
}

func changeOf(changed, triggered bool) Change {
	switch {
	case !changed:
		return ""
	case triggered:
		return Triggered
	}
	return Cleared
}

// describe reports the evaluation that the scratch space holds.
func (sw *Switch) describe(in *instance, now time.Time, change Change, reason string) Evaluation {
	threshold, _ := in.rule.Limits(0)
	return Evaluation{
		Instance: in.name(), At: now, Period: in.rule.Period, Threshold: threshold, Scopes: in.scopes(), Memory: in.memory(),
		Result: sw.verdict.Result, Triggered: in.state.Triggered(), Change: change, Reason: reason,
		Values: in.rule.Values(sw.inputs, &sw.verdict), Totals: in.totals(collectors.InstantOf(now)), Tests: slices.Clone(sw.verdict.Tests),
	}
}

// totals returns the counters that the last evaluation read, if it was just now.
func (in *instance) totals(now instant) rules.Values {
	var values rules.Values
	for i, spec := range in.rule.Operands {
		var total sum
		for _, p := range in.operands[i].parts {
			if !p.gone && !p.id.Value().Shadow && now.Sub(p.base.At) < in.rule.Period {
				total.add(p.base.Total)
			}
		}
		if total.some {
			values = append(values, rules.Value{Name: spec.Name, Number: rules.Count(total.n)})
		}
	}
	return values
}

// announce reports a change that no evaluation brought, with every value unknown.
func (sw *Switch) announce(in *instance, now time.Time, change Change, reason string) {
	sw.inputs = append(sw.inputs[:0], make([]clearflow.Input, len(in.operands))...)
	in.rule.Eval(now, sw.inputs, &in.state, &sw.verdict) // with no inputs, this changes no state
	sw.listener.Evaluated(sw.describe(in, now, change, reason))
}

// whyUnknown finds the likeliest cause of an instance having no result.
func (sw *Switch) whyUnknown(in *instance, now instant) string {
	if outage := sw.outageFor(in); outage != "" {
		return outage
	}
	for i, spec := range in.rule.Operands {
		op, src, others := &in.operands[i], in.rule.origins[i].source, in.others(i)
		silent := func(p part) bool { return p.gone || overdue(p.counter.Reading().At, now, p.every) }
		switch {
		case spec.Shown:
		case src == nil && (len(others) == 0 || others[0].result == rules.Unknown || others[0].stale):
			return unknownOperand(spec, collectors.NoBreak)
		case src == nil:
		case op.short || slices.ContainsFunc(op.parts, silent):
			return cmp.Or(src.trouble(), unknownOperand(spec, collectors.NoBreak))
		case slices.ContainsFunc(op.parts, func(p part) bool { return now.Sub(p.hidden) < 2*in.interval() }):
			return fmt.Sprintf("%s lacks what a block counted before it was lifted", spec.Name)
		case op.blind:
			return fmt.Sprintf("a block on every port takes the packets of %s", spec.Name)
		}
	}
	return cmp.Or(in.broke.String(), "it is waiting for samples")
}

func unknownOperand(spec clearflow.Operand, broke collectors.Break) string {
	switch {
	case spec.Measure == clearflow.TrueCount:
		return fmt.Sprintf("rule %s has no result", spec.Name)
	case broke == collectors.NoBreak:
		return fmt.Sprintf("no new sample of %s", spec.Name)
	}
	return fmt.Sprintf("%s: %s", spec.Name, broke)
}
