package ruletest

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/units"
	"github.com/cfagent/cfagent/rules"
)

// Run runs the test, and returns a failure for each expectation that is not
// met. It tells progress the share that is done.
func (t *Test) Run(ctx context.Context, progress func(done float64)) ([]Failure, error) {
	checks := make([]check, len(t.expect))
	for i, x := range t.expect {
		checks[i].expectation = x
	}
	var changes []change
	for e, err := range t.subject.replay(t.samples, t.start, t.start.Add(t.length)).Steps {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		at := e.At.Sub(t.start)
		if at >= t.length {
			break
		}
		switch e.Change {
		case engine.Triggered, engine.Cleared:
			changes = append(changes, change{at, e.Rule, e.Change})
		case "":
		default:
			continue // a notice about an evaluation, not one itself
		}
		for i := range checks {
			checks[i].observe(at, &e)
		}
		progress(float64(at) / float64(t.length))
	}

	var failures []Failure
	for i := range checks {
		failures = append(failures, checks[i].failures()...)
	}
	if t.changes != nil {
		if want, got := t.subject.describe(t.changes.want), t.subject.describe(changes); !slices.Equal(want, got) {
			failures = append(failures, Failure{Pos: t.changes.pos, Differences: []Difference{listDifference("changes", want, got)}})
		}
	}
	return failures, nil
}

// check follows one expectation through a run.
type check struct {
	*expectation
	first   *engine.Evaluation
	failure *Failure // about the first evaluation that differs
	ran     []string // actions
}

func (c *check) observe(at time.Duration, e *engine.Evaluation) {
	if at < c.from || at > c.to || e.Rule != c.rule {
		return
	}
	if c.first == nil {
		c.first = new(*e)
	}
	if c.actions != nil {
		for _, a := range e.Actions {
			c.ran = append(c.ran, a.String())
		}
	}
	switch differences := c.compare(e); {
	case differences == nil:
	case c.failure != nil:
		c.failure.Later++
	default:
		c.failure = &Failure{Pos: c.pos, Rule: c.rule, At: units.FormatDuration(at), Differences: differences}
		c.failure.explain(e)
	}
}

func (x *expectation) compare(e *engine.Evaluation) (differences []Difference) {
	if x.result != nil && x.result.Truth != e.Result {
		differences = append(differences, Difference{What: "result", Want: x.result.String(), Got: e.Result.String()})
	}
	if x.triggered != nil && *x.triggered != e.Triggered {
		differences = append(differences, Difference{What: "triggered", Want: strconv.FormatBool(*x.triggered), Got: strconv.FormatBool(e.Triggered)})
	}
	for _, name := range slices.Sorted(maps.Keys(x.values)) {
		want := x.values[name]
		i := slices.IndexFunc(e.Values, func(v rules.Value) bool { return v.Name == name })
		if i < 0 {
			i = slices.IndexFunc(e.Values, func(v rules.Value) bool { return strings.EqualFold(v.Name, name) })
		}
		switch {
		case i < 0:
			differences = append(differences, Difference{What: name, Want: want.text, Got: "no such operand" + choices(name, operandNames(e))})
		case !want.admits(e.Values[i].Number):
			differences = append(differences, Difference{What: name, Want: want.text, Got: e.Values[i].Number.String()})
		}
	}
	return differences
}

func operandNames(e *engine.Evaluation) []string {
	names := make([]string, len(e.Values))
	for i, v := range e.Values {
		names[i] = v.Name
	}
	return names
}

func (c *check) failures() (failures []Failure) {
	whole := Failure{Pos: c.pos, Rule: c.rule, At: units.FormatDuration(c.from)}
	if c.to != c.from {
		whole.At += " to " + units.FormatDuration(c.to)
	}
	if c.first == nil { // it must never pass unchecked
		whole.Differences = []Difference{{What: "evaluations", Want: "one or more", Got: "none"}}
	}
	if c.actions != nil && !slices.Equal(c.actions, c.ran) {
		actions := listDifference("actions", c.actions, c.ran)
		if c.failure != nil && c.from == c.to {
			c.failure.Differences = append(c.failure.Differences, actions)
		} else {
			whole.Differences = append(whole.Differences, actions)
		}
	}
	if c.failure != nil {
		failures = append(failures, *c.failure)
	}
	if whole.Differences != nil {
		if c.first != nil && c.from == c.to {
			whole.explain(c.first)
		}
		failures = append(failures, whole)
	}
	return failures
}
