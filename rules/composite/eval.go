package composite

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/cfagent/cfagent/rules"
)

// Summary describes the samples in a Window. The zero value is an empty one.
type Summary struct {
	Count          int
	Min, Max, Mean float64
	Coverage       float64 // the share of the window that has samples, from 0 to 1
}

// Settings are what the configuration adds to a rule file.
type Settings struct {
	Period      time.Duration // between evaluations; 0 is a minute
	MinCoverage float64       // from 0 to 1; a window with less is unknown
	rules.Actions
}

// State is what one instance of a rule remembers between evaluations. The
// zero value has never triggered.
type State struct {
	trigger rules.Trigger
	held    []bool // for each comparison, whether its last known result was true

	last    time.Time     // of the previous evaluation
	holding bool          // the last known result was true
	trueFor time.Duration // since it turned so, less the time it was unknown
}

// Triggered reports whether the rule is triggered.
func (s *State) Triggered() bool { return s.trigger.On() }

// Memory returns what of s is to outlive a restart. A hold starts over.
func (r *Rule) Memory(s *State) rules.Memory {
	return s.trigger.Memory(len(s.held), func(i int) bool { return s.held[i] })
}

// Recall returns the State that a Memory was taken from.
func (r *Rule) Recall(m rules.Memory, now time.Time) State {
	s := State{held: make([]bool, r.comparisons)}
	s.trigger.Recall(m, now)
	for i := range min(len(m.Held), len(s.held)) {
		s.held[i] = m.Held[i] == '1'
	}
	return s
}

// Verdict is the outcome of one evaluation.
type Verdict struct {
	Result  rules.Truth    // of the condition, even while a hold keeps the rule from triggering
	Changed bool           // the rule triggered or cleared
	Actions []rules.Action // those due, with $keywords unexpanded; not to be modified

	results []result // by expr.id
	in      []Summary
}

// result is the value of one expression. The zero value is unknown.
type result struct {
	number rules.Number // for a comparison, the threshold in force
	truth  rules.Truth
	fault  fault // set only where an unknown arises, not where it spreads to
}

func (r result) known(k kind) bool {
	if k == condition {
		return r.truth != rules.Unknown
	}
	return r.number.Known()
}

// fault says why a number is unknown.
type fault string

const (
	noSamples      fault = "no samples"
	lowCoverage    fault = "coverage below the minimum"
	divisionByZero fault = "division by zero"
	outOfRange     fault = "number out of range"
)

// Eval evaluates r once, with one Summary for each of r.Windows. It advances s
// and fills v, reusing its memory, so that it need not allocate unless a
// repeating action is due.
func (r *Rule) Eval(at time.Time, in []Summary, set Settings, s *State, v *Verdict) {
	if len(s.held) != r.comparisons {
		s.held = make([]bool, r.comparisons)
	}
	v.results = slices.Grow(v.results[:0], r.exprs)[:r.exprs]
	v.in = append(v.in[:0], in...)
	// No short circuit: each comparison follows its own hysteresis.
	for _, d := range r.order {
		for _, e := range d.exprs {
			v.results[e.id] = v.eval(e, set.MinCoverage, s.held)
		}
	}
	period := cmp.Or(set.Period, time.Minute)
	v.Result = v.of(r.top.root).truth
	v.Changed, v.Actions = s.trigger.Step(at, s.delay(at, v.Result, r.Hold, period), period, set.Actions)
}

// delay returns what the trigger is to be told: nothing, for as long as a true
// result has lasted less than hold.
func (s *State) delay(at time.Time, result rules.Truth, hold, period time.Duration) rules.Truth {
	step := max(at.Sub(s.last), 0)
	if step >= period/2 {
		// Jitter must not cost a period, and missed evaluations prove nothing.
		step = period
	}
	s.last = at
	switch {
	case result == rules.Unknown:
	case result == rules.False:
		s.holding, s.trueFor = false, 0
	case s.holding:
		s.trueFor = min(s.trueFor+step, hold)
	default:
		s.holding = true
	}
	if result == rules.True && s.trueFor < hold && !s.trigger.On() {
		return rules.Unknown
	}
	return result
}

// of returns the result of e, which is unknown before the first evaluation.
func (v *Verdict) of(e *expr) result {
	if e.id >= len(v.results) {
		return result{}
	}
	return v.results[e.id]
}

func (v *Verdict) eval(e *expr, minCoverage float64, held []bool) result {
	switch e.op {
	case opDuration:
		return result{}
	case opNumber:
		return result{number: rules.Real(e.value)}
	case opName:
		named := v.of(e.target.root)
		return result{number: named.number, truth: named.truth}
	case opWindow:
		return e.query.eval(v.in, minCoverage)
	case opNegate:
		return result{number: rules.Real(-v.of(e.left).number.Float())}
	case opCompare:
		return e.comparison.eval(v.of(e.left).number, v.of(e.right).number, &held[e.comparison.index])
	case opNot:
		return result{truth: v.of(e.left).truth.Not()}
	case opAnd:
		return result{truth: v.of(e.left).truth.And(v.of(e.right).truth)}
	case opOr:
		return result{truth: v.of(e.left).truth.Or(v.of(e.right).truth)}
	default:
		return calculate(e.op, v.of(e.left).number, v.of(e.right).number)
	}
}

func (q *query) eval(in []Summary, minCoverage float64) result {
	var s Summary
	if q.window != noWindow {
		switch s = in[q.window]; {
		case s.Count == 0:
			return result{fault: noSamples}
		case compare(s.Coverage, minCoverage) < 0:
			return result{fault: lowCoverage}
		}
	}
	r := finite([...]float64{minimum: s.Min, average: s.Mean, maximum: s.Max}[q.function])
	if q.then == opNone || r.fault != "" {
		return r
	}
	return calculate(q.then, r.number, rules.Real(q.constant))
}

func (c *comparison) eval(value, threshold rules.Number, held *bool) result {
	if *held && c.hysteresis > 0 {
		slack, op := c.hysteresis, opAdd
		if c.percent {
			slack *= math.Abs(threshold.Float()) / 100
		}
		if c.above() {
			op = opSubtract
		}
		moved := calculate(op, threshold, rules.Real(min(slack, math.MaxFloat64)))
		if threshold = moved.number; moved.fault != "" {
			return moved
		}
	}
	if !value.Known() || !threshold.Known() {
		return result{number: threshold}
	}
	if order := compare(value.Float(), threshold.Float()); order == 0 {
		*held = c.inclusive()
	} else {
		*held = order > 0 == c.above()
	}
	return result{number: threshold, truth: rules.TruthOf(*held)}
}

func calculate(op operator, left, right rules.Number) result {
	if !left.Known() || !right.Known() {
		return result{}
	}
	a, b := left.Float(), right.Float()
	switch op {
	case opMultiply:
		return finite(a * b)
	case opDivide:
		if b == 0 {
			return result{fault: divisionByZero}
		}
		return finite(a / b)
	case opAdd:
		b = -b
	default:
	}
	if compare(a, b) == 0 {
		return finite(0) // so that 0.1 + 0.2 - 0.3 is not above 0
	}
	return finite(a - b)
}

func finite(f float64) result {
	if n := rules.Real(f); n.Known() {
		return result{number: n}
	}
	return result{fault: outOfRange}
}

// dust is the relative difference below which two numbers are equal: far above
// the rounding of binary fractions, and far below what can be measured.
const dust = 1e-12

func compare(a, b float64) int {
	if math.Abs(a-b) < dust*max(math.Abs(a), math.Abs(b)) {
		return 0
	}
	return cmp.Compare(a, b)
}
