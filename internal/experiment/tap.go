package experiment

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/engine"
)

// tap reads one input of one experiment.
type tap struct {
	exp       *Experiment
	hop       int
	input     Input
	selectors []collectors.Selector
	report    func(engine.Problem)
	told      map[engine.ProblemKind]bool // since the last measurement
	touched   bool

	meter meter // for a rate or a link

	speed float64 // of a link; 0 if unknown
	down  bool

	source   collectors.ID // the gauge in use, if several match
	recorded time.Time
}

func newTap(e *Experiment, hop int, report func(engine.Problem)) *tap {
	in := e.Inputs[hop]
	t := &tap{
		exp: e, hop: hop, input: in, selectors: slices.Clone(in.Rows), report: report, told: map[engine.ProblemKind]bool{},
		meter: meter{rows: in.Rows, period: e.Period},
	}
	if e.Metric.IsPath() {
		for _, metric := range []collectors.Metric{collectors.Speed, collectors.Up} {
			t.selectors = append(t.selectors, collectors.Selector{Kind: collectors.KindInterface, Metric: metric, Interface: in.Rows[0].Interface})
		}
	}
	return t
}

func (t *tap) reads(s collectors.Series) bool {
	if s.Shadow { // it has only the counter's name
		return s.Name == t.input.Counter
	}
	return slices.ContainsFunc(t.selectors, func(sel collectors.Selector) bool { return sel.Matches(s) })
}

func (t *tap) complain(kind engine.ProblemKind, message string) {
	if !t.told[kind] {
		t.told[kind] = true
		t.report(engine.Problem{Kind: kind, Message: fmt.Sprintf("experiment %s: %s", t.exp.Label(), message)})
	}
}

func (t *tap) lose(id collectors.ID) {
	t.meter.remove(id)
	switch {
	case id == t.source:
		t.source = collectors.ID{}
	case id.Value().Metric == collectors.Speed:
		t.speed = 0
	case id.Value().Metric == collectors.Up:
		t.down = false
	}
}

func (t *tap) gauge(g collectors.Gauge) {
	switch metric := g.ID.Value().Metric; {
	case metric == collectors.Speed:
		t.speed = g.Mid
	case metric == collectors.Up:
		t.down = g.Mid == 0
	case g.ID != cmp.Or(t.source, g.ID):
		t.complain(engine.Ambiguous, t.input.Rows[0].String()+" fits several series; only the first is recorded")
	case metric == collectors.Value && !due(g.At.Sub(t.recorded), t.exp.Period, g.Every):
		// Another reader has the object sampled more often than this one wants.
	default:
		t.source, t.recorded = g.ID, g.At
		delete(t.told, engine.Missing)
		every := cmp.Or(g.Every, t.exp.Period) // each result of a probe is kept, however often they come
		if metric == collectors.Value {
			every = spacing(t.exp.Period, g.Every)
		}
		t.exp.out.Append(every, g.Low, g.Mid, g.High)
	}
}

// due reports whether a sample, so long after the last, is the nearest to a period after it.
func due(elapsed, period, every time.Duration) bool {
	return elapsed >= period-min(period, every)/2
}

// spacing is the time between the samples that are due.
func spacing(period, every time.Duration) time.Duration {
	if every == 0 {
		return period
	}
	return max((period - 1).Round(every), every) // a tie goes to the earlier sample
}

// settle records a rate, or a link's figure, if a round of samples is complete.
func (t *tap) settle() {
	r, complete := t.meter.round()
	capacity := cmp.Or(t.input.Capacity, t.speed)
	switch metric := t.exp.Metric; {
	case !complete:
	case r.ambiguity != "":
		t.complain(engine.Ambiguous, r.ambiguity)
	case metric == AvailableBandwidth && t.down:
		t.exp.takeHop(t.hop, hop{0, r.at, r.every}) // whatever speed it still claims
	case !r.valid || t.down: // an idle link would be 0% used, but a dead one is not calm
	case metric == Rate:
		clear(t.told)
		t.exp.out.Append(r.every, r.perSecond, r.perSecond, r.perSecond)
	case capacity == 0:
		t.complain(engine.Warning, t.input.Rows[0].String()+" gives no speed, so set its capacity")
	case metric == Utilization:
		clear(t.told)
		t.exp.takeHop(t.hop, hop{100 * 8 * r.perSecond / capacity, r.at, r.every})
	default:
		clear(t.told)
		t.exp.takeHop(t.hop, hop{max(0, capacity-8*r.perSecond), r.at, r.every})
	}
}
