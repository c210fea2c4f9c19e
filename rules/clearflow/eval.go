package clearflow

import (
	"time"

	"github.com/cfagent/cfagent/rules"
)

// Input is the measured value of one operand. The zero value is absent.
type Input struct {
	N       uint64
	Quality Quality
}

// Quality says how much is known about an Input.
type Quality uint8

// The qualities.
const (
	Absent  Quality = iota // there is no value
	AtLeast                // a sum that lacks some of its parts: a lower bound
	Exact
)

func (in Input) number() rules.Number {
	if in.Quality == Absent {
		return rules.Number{}
	}
	return rules.Count(in.N)
}

// State is what one instance of a rule remembers between evaluations. The
// zero value has never been evaluated.
type State struct {
	trigger   rules.Trigger
	trueCount uint64

	// Whether each expression was last true, which moves its threshold. A
	// switch allows four; only a rule with many more needs the map.
	held     [8]bool
	heldRest map[int]bool
}

// Triggered reports whether the last known result was true.
func (s *State) Triggered() bool { return s.trigger.On() }

// TrueCount returns the number of true results since the last false one.
func (s *State) TrueCount() uint64 { return s.trueCount }

// Memory returns what of s is to outlive a restart.
func (r *Rule) Memory(s *State) rules.Memory {
	m := s.trigger.Memory(len(r.exprs), s.isHeld)
	m.TrueCount = s.trueCount
	return m
}

// Recall returns the State that a Memory was taken from.
func (r *Rule) Recall(m rules.Memory, now time.Time) State {
	s := State{trueCount: m.TrueCount}
	s.trigger.Recall(m, now)
	for i := range min(len(m.Held), len(r.exprs)) {
		s.setHeld(i, m.Held[i] == '1')
	}
	return s
}

// Limits returns, for the i'th expression, the threshold as written and the
// one that hysteresis moves it to.
func (r *Rule) Limits(i int) (threshold, release rules.Number) {
	return r.exprs[i].threshold.number, r.exprs[i].release.number
}

func (s *State) isHeld(i int) bool {
	if i < len(s.held) {
		return s.held[i]
	}
	return s.heldRest[i]
}

func (s *State) setHeld(i int, held bool) {
	if i < len(s.held) {
		s.held[i] = held
		return
	}
	if s.heldRest == nil {
		s.heldRest = map[int]bool{}
	}
	s.heldRest[i] = held
}

// Verdict is the outcome of one evaluation.
type Verdict struct {
	Result  rules.Truth
	Changed bool           // the rule triggered or cleared
	Actions []rules.Action // due now, before substitution; not to be modified
	Tests   []rules.Test   // one for each expression, in the order written
}

// Eval evaluates r once, with one Input for each of r.Operands. It advances s
// and fills v, reusing v.Tests, so that it need not allocate unless an action
// is due. An unknown result changes neither the trigger nor the true count.
func (r *Rule) Eval(at time.Time, in []Input, s *State, v *Verdict) {
	v.Tests = v.Tests[:0]
	v.Result = rules.TruthOf(!r.matchAny)
	// No short circuit: each expression follows its own hysteresis.
	for i := range r.exprs {
		e := &r.exprs[i]
		threshold := e.threshold
		if s.isHeld(i) {
			threshold = e.release
		}
		value, result := e.eval(in, threshold.exact)
		v.Tests = append(v.Tests, rules.Test{Name: e.name, Value: value, Op: string(e.op), Threshold: threshold.number, Result: result})
		if result != rules.Unknown {
			s.setHeld(i, result == rules.True)
		}
		if r.matchAny {
			v.Result = v.Result.Or(result)
		} else {
			v.Result = v.Result.And(result)
		}
	}
	switch v.Result {
	case rules.True:
		s.trueCount++
	case rules.False:
		s.trueCount = 0
	case rules.Unknown:
	}
	v.Changed, v.Actions = s.trigger.Step(at, v.Result, r.Period, r.Actions)
}

// operator is ">", ">=", "<" or "<=".
type operator string

// rising reports whether a greater value brings o nearer to true.
func (o operator) rising() bool { return o[0] == '>' }

// strict reports whether a value equal to the threshold fails.
func (o operator) strict() bool { return len(o) == 1 }

// holds takes the order of a value and a threshold, as cmp.Compare gives it.
func (o operator) holds(order int) bool {
	if order == 0 {
		return !o.strict()
	}
	return o.rising() == (order > 0)
}

// expr compares an operand, or the quotient of two, with a threshold.
type expr struct {
	name      string
	operands  []int // indexes into Rule.Operands
	op        operator
	threshold level
	release   level // the threshold while the expression is true
	minValue  decimal
}

func (e *expr) isRatio() bool { return len(e.operands) == 2 }

func (e *expr) eval(in []Input, threshold decimal) (rules.Number, rules.Truth) {
	a := in[e.operands[0]]
	if e.isRatio() {
		return e.evalRatio(a, in[e.operands[1]], threshold)
	}
	holds := e.op.holds(decimal{whole: a.N}.compare(threshold))
	// A lower bound settles the answer only if more could not change it.
	if a.Quality == Exact || a.Quality == AtLeast && holds == e.op.rising() {
		return a.number(), rules.TruthOf(holds)
	}
	return a.number(), rules.Unknown
}

func (e *expr) evalRatio(a, b Input, threshold decimal) (value rules.Number, result rules.Truth) {
	exact := a.Quality == Exact && b.Quality == Exact
	if exact {
		value = rules.Real(float64(a.N) / float64(b.N))
	}
	switch {
	case e.belowMinimum(a) || e.belowMinimum(b):
		return value, rules.False
	case !exact:
		return value, rules.Unknown
	default:
		return value, rules.TruthOf(b.N != 0 && e.op.holds(compareQuotient(a.N, b.N, threshold)))
	}
}

func (e *expr) belowMinimum(in Input) bool {
	return in.Quality == Exact && decimal{whole: in.N}.compare(e.minValue) < 0
}
