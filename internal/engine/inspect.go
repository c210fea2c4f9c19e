package engine

import (
	"iter"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

// Glance is a rule instance as it stands. It is valid only until its Switch
// is next used.
type Glance struct {
	Instance
	Triggered, Stale bool
	Result           rules.Truth // unknown if the last one is overdue

	sw  *Switch
	in  *instance
	now time.Time
}

// KeepTraces makes the Switch remember recent evaluations, for plots.
func (sw *Switch) KeepTraces() { sw.tracing = true }

// Glances yields every instance.
func (sw *Switch) Glances(now time.Time) iter.Seq[Glance] {
	return func(yield func(Glance) bool) {
		for _, r := range sw.rules {
			for _, in := range r.instances {
				g := Glance{Instance: in.name(), Triggered: in.state.Triggered(), Stale: in.stale, sw: sw, in: in, now: now}
				if g.current() {
					g.Result = in.result
				}
				if !yield(g) {
					return
				}
			}
		}
	}
}

func (g Glance) current() bool {
	return collectors.InstantOf(g.now).Sub(g.in.evaluated) < 2*g.in.interval()
}

// Rule returns the instance's rule.
func (g Glance) Rule() *clearflow.Rule { return g.in.rule.Rule }

// Interval is how often the instance can have a result.
func (g Glance) Interval() time.Duration { return g.in.interval() }

// Evaluation returns the latest evaluation, with the thresholds now in force.
func (g Glance) Evaluation() Evaluation {
	sw, in := g.sw, g.in
	sw.inputs = sw.inputs[:0]
	for _, op := range in.operands {
		var last clearflow.Input
		if g.current() {
			last = clearflow.Input{N: op.last, Quality: op.quality}
		}
		sw.inputs = append(sw.inputs, last)
	}
	scratch := in.rule.Recall(in.memory(), g.now)
	in.rule.Eval(g.now, sw.inputs, &scratch, &sw.verdict)
	e := sw.describe(in, in.evaluated.Time(g.now), "", "")
	if slices.ContainsFunc(e.Tests, func(t rules.Test) bool { return t.Result == rules.Unknown }) {
		e.Reason = sw.whyUnknown(in, collectors.InstantOf(g.now))
	}
	return e
}

// Trace returns recent evaluations, with a number for each comparison's value.
// From now on more of them are kept.
func (g Glance) Trace() []Moment {
	g.in.watched = true
	return g.in.trace.moments(g.sw.start, g.now)
}

func (sw *Switch) record(in *instance, now time.Time) {
	sw.numbers = sw.numbers[:0]
	for _, t := range sw.verdict.Tests {
		sw.numbers = append(sw.numbers, float32(t.Value.Float()))
	}
	length := min(max(tracePoints/sw.instances, shortTrace), longTrace)
	if in.watched || in.state.Triggered() {
		length = longTrace
	}
	in.trace.add(now.Sub(sw.start), in.state.Triggered(), length, sw.numbers)
}

// Sampled is a counter as it stands.
type Sampled struct {
	collectors.Series
	At      time.Time
	Total   uint64
	Rate    rules.Number // a second, over the last step
	Overdue bool
}

// Counters yields each counter that the switch has, in no order.
func (sw *Switch) Counters(now time.Time) iter.Seq[Sampled] {
	return func(yield func(Sampled) bool) {
		for id, s := range sw.series {
			reading := s.counter.Reading()
			c := Sampled{Series: id.Value(), At: reading.At.Time(now), Total: reading.Total}
			c.Overdue = now.Sub(c.At) > staleAfter*s.every
			if rate, known := s.counter.Rate(); known && !c.Overdue {
				c.Rate = rules.Real(rate)
			}
			if !s.gone && !yield(c) {
				return
			}
		}
	}
}
