package engine

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cfagent/cfagent/internal/window"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/composite"
)

// CompositeSpec is a composite rule with its settings.
type CompositeSpec struct {
	Name string
	Rule *composite.Rule
	composite.Settings
	Zone     *time.Location // nil for days of 24 hours
	Interval time.Duration  // between the samples of its slowest experiment
}

// Reach is how far into the past the rule looks.
func (spec *CompositeSpec) Reach() time.Duration {
	var reach time.Duration
	for _, w := range spec.Rule.Windows {
		reach = max(reach, w.From.Duration())
	}
	return reach
}

// commonKeywords are those of CLEAR-Flow, which a composite rule's actions
// may use beside the rule's own names.
var commonKeywords = []string{"policyName", "ruleName", "ruleValue", "ruleThreshold", "ruleInterval", "vlanName", "port"}

// Keywords lists what $ may substitute in the rule's actions.
func (spec *CompositeSpec) Keywords() []string {
	return slices.Concat(spec.Rule.Keywords(), commonKeywords)
}

// Composite evaluates one composite rule. It is not safe for concurrent use.
type Composite struct {
	spec      *CompositeSpec
	windows   []*window.Window
	summaries []composite.Summary
	state     composite.State
	verdict   composite.Verdict

	trace trace
	start time.Time

	known   time.Time
	stale   bool
	doubted bool // see [Composite.Doubt]
}

// NewComposite returns an evaluator that reads each experiment, by the name
// the rule's file gives it, from its source. It reads nothing yet.
func NewComposite(spec *CompositeSpec, source func(experiment string) window.Source) *Composite {
	c := &Composite{spec: spec, summaries: make([]composite.Summary, len(spec.Rule.Windows))}
	for _, w := range spec.Rule.Windows {
		c.windows = append(c.windows, window.New(source(w.Experiment), window.Field(w.Field), w.From.Duration()-w.To.Duration()))
	}
	return c
}

// Recall restores the state that the rule had before a restart.
func (c *Composite) Recall(m rules.Memory, now time.Time) { c.state = c.spec.Rule.Recall(m, now) }

// Doubt makes the first known result [Fresh], for a rule that was stale before a restart.
func (c *Composite) Doubt() { c.doubted = true }

// Excuse keeps the time until now from counting towards [Stale].
func (c *Composite) Excuse(now time.Time) { c.known = now }

// Evaluate evaluates the rule at now, over windows that end at asOf on the
// samples' own clock. A window that cannot be read is empty, and is an error.
func (c *Composite) Evaluate(now, asOf time.Time) (Evaluation, error) {
	spec, v := c.spec, &c.verdict
	var failure error
	for i, w := range spec.Rule.Windows {
		summary, err := c.windows[i].Slide(w.From.Before(asOf, spec.Zone), w.To.Before(asOf, spec.Zone))
		if err != nil {
			summary, failure = window.Summary{}, fmt.Errorf("read experiment %s: %w", w.Experiment, err)
		}
		c.summaries[i] = composite.Summary(summary)
	}
	spec.Rule.Eval(now, c.summaries, spec.Settings, &c.state, v)
	e := Evaluation{
		Instance: Instance{Rule: spec.Name}, At: now, Period: spec.Period, Memory: spec.Rule.Memory(&c.state),
		Result: v.Result, Triggered: c.state.Triggered(), Change: changeOf(v.Changed, c.state.Triggered()),
		Values: spec.Rule.Values(v), Tests: spec.Rule.Tests(v), Coverage: c.coverage(), Reason: spec.Rule.Why(v),
	}
	e.Threshold = e.Tests[0].Threshold
	if failure != nil {
		e.Reason = failure.Error()
	}
	for _, a := range v.Actions {
		a.Text = rules.Expand(a.Text, func(keyword string) (string, bool) { return c.lookup(&e, keyword) })
		e.Actions = append(e.Actions, a)
	}
	return e, failure
}

// Explain returns the tree of the last evaluation.
func (c *Composite) Explain() *composite.Node { return c.spec.Rule.Explain(&c.verdict) }

// Record adds an evaluation to the trace: each comparison's value and threshold.
func (c *Composite) Record(e Evaluation) {
	var numbers []float32
	for _, t := range e.Tests {
		numbers = append(numbers, float32(t.Value.Float()), float32(t.Threshold.Float()))
	}
	c.start = cmp.Or(c.start, e.At)
	c.trace.add(e.At.Sub(c.start), e.Triggered, longTrace, numbers)
}

// Trace returns the evaluations that were recorded last.
func (c *Composite) Trace(now time.Time) []Moment { return c.trace.moments(c.start, now) }

// coverage is that of the window with the least, in percent.
func (c *Composite) coverage() rules.Number {
	least := 1.0
	for _, s := range c.summaries {
		least = min(least, s.Coverage)
	}
	return rules.Real(math.Round(least*1000) / 10)
}

func (c *Composite) lookup(e *Evaluation, keyword string) (string, bool) {
	if value, ok := c.spec.Rule.Lookup(&c.verdict, keyword); ok {
		return value, true
	}
	switch keyword {
	case "policyName", "ruleName":
		return c.spec.Name, true
	case "ruleValue":
		return e.Tests[0].Value.String(), true
	case "ruleThreshold":
		return e.Tests[0].Threshold.String(), true
	case "ruleInterval":
		return rules.Real(c.spec.Period.Seconds()).String(), true
	case "vlanName", "port":
		return "all", true
	}
	return "", false
}

// Freshness takes each live evaluation in turn, and returns Stale or Fresh
// when the rule becomes so.
func (c *Composite) Freshness(e Evaluation) Change {
	if e.Result != rules.Unknown {
		wasStale := c.stale || c.doubted
		if c.known, c.stale, c.doubted = e.At, false, false; wasStale {
			return Fresh
		}
		return ""
	}
	c.known = cmp.Or(c.known, e.At)
	// Half a period of slack keeps jitter from putting it off by a whole one.
	if c.stale || e.At.Sub(c.known)+c.spec.Period/2 < staleAfter*max(c.spec.Period, c.spec.Interval) {
		return ""
	}
	c.stale = true
	return Stale
}
