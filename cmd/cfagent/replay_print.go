package main

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/replay"
	"github.com/cfagent/cfagent/internal/units"
	"github.com/cfagent/cfagent/rules"
)

// replayed is an evaluation as JSON.
type replayed struct {
	Time       time.Time    `json:"time"`
	Target     string       `json:"target,omitempty"`
	Rule       string       `json:"rule"`
	Interface  string       `json:"interface,omitempty"`
	Direction  string       `json:"direction,omitempty"`
	Result     rules.Truth  `json:"result"`
	Triggered  bool         `json:"triggered"`
	Values     rules.Values `json:"values"`
	Thresholds rules.Values `json:"thresholds"`
	Coverage   rules.Number `json:"coverage,omitzero"`
	Actions    []string     `json:"actions"`
	Reason     string       `json:"reason,omitempty"`
}

// replayPage is how many rows share one alignment and header, which bounds
// the memory that a long replay needs.
const replayPage = 5000

var replayHeader = []string{
	"TIME", "TARGET", "RULE", "INTERFACE", "EXPRESSION", "VALUE", "DELTA", "RATIO", "THRESHOLD", "COVERAGE", "RESULT", "TRIGGERED", "ACTIONS", "NOTE",
}

func printReplay(ctx context.Context, out *output, runs []*replay.Run, changesOnly bool) error {
	var rows [][]string
	var total, triggers, unknown int
	progress := out.progress("replaying")
	defer progress.clear()
	page := func() {
		progress.clear()
		out.table(replayHeader, rows)
		rows = rows[:0]
	}
	for i, run := range runs {
		for e, err := range run.Steps {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			progress.set((float64(i) + e.At.Sub(run.Start).Seconds()/max(run.End.Sub(run.Start).Seconds(), 1)) / float64(len(runs)))
			total++
			if e.Change == engine.Triggered {
				triggers++
			}
			if e.Result == rules.Unknown {
				unknown++
			}
			switch {
			case changesOnly && e.Change == "" && len(e.Actions) == 0:
			case out.json:
				writeJSON(out, replayJSON(run.Target, e))
			default:
				if rows = append(rows, replayRows(run.Target, e)...); len(rows) >= replayPage {
					page()
				}
			}
		}
	}
	if len(rows) > 0 {
		page()
		out.printf("\n")
	}
	out.printf("%s, %d unknown; triggered %s\n", count(total, "evaluation", "evaluations"), unknown, count(triggers, "time", "times"))
	return nil
}

func replayJSON(target string, e engine.Evaluation) replayed {
	r := replayed{
		Time: e.At, Target: target, Rule: e.Rule, Interface: e.Scope.Interface(), Direction: string(e.Scope.Direction),
		Result: e.Result, Triggered: e.Triggered, Values: e.Values, Coverage: e.Coverage, Actions: actionTexts(e), Reason: e.Reason,
	}
	for _, t := range e.Tests {
		r.Thresholds = append(r.Thresholds, rules.Value{Name: t.Name, Number: t.Threshold})
	}
	return r
}

func actionTexts(e engine.Evaluation) []string {
	texts := make([]string, len(e.Actions))
	for i, a := range e.Actions {
		texts[i] = a.String()
	}
	return texts
}

// replayRows gives a row to each comparison, and the verdict on the first.
func replayRows(target string, e engine.Evaluation) [][]string {
	rows := make([][]string, len(e.Tests))
	for i, t := range e.Tests {
		value, delta, ratio := operandsOf(t, e)
		rows[i] = []string{"", "", "", "", t.Name, value, delta, ratio, t.Op + " " + figure(t.Threshold)}
	}
	coverage, triggered := "", "no"
	if e.Coverage.Known() {
		coverage = e.Coverage.String() + "%"
	}
	if e.Triggered {
		triggered = "yes"
	}
	copy(rows[0], []string{replayTime(e.At), target, e.Rule, strings.TrimSpace(e.Scope.Interface() + " " + string(e.Scope.Direction))})
	rows[0] = append(rows[0], coverage, e.Result.String(), triggered, strings.Join(actionTexts(e), "; "), e.Reason)
	return rows
}

// operandsOf shows the steps from a policy's counters to what was compared.
func operandsOf(t rules.Test, e engine.Evaluation) (value, delta, ratio string) {
	measure, names, _ := strings.Cut(t.Name, " ")
	if e.Policy == "" || measure == "rule-true-count" {
		return figure(t.Value), "", ""
	}
	if strings.HasPrefix(measure, "delta") {
		delta = figures(e.Values, "delta ", names)
	}
	if strings.HasSuffix(measure, "ratio") {
		ratio = figure(t.Value)
	}
	return figures(e.Totals, "", names), delta, ratio
}

// figures gives the numbers of one or two counters, as "5" or "5 / 2".
func figures(values rules.Values, prefix, names string) string {
	var texts []string
	for name := range strings.FieldsSeq(names) {
		var n rules.Number
		for _, v := range values {
			if v.Name == prefix+name {
				n = v.Number
			}
		}
		texts = append(texts, figure(n))
	}
	return strings.Join(texts, " / ")
}

func figure(n rules.Number) string {
	if !n.Known() {
		return "-"
	}
	return n.String()
}

// replayTime shows a time in 1970, which can only be a count from 0, as such.
func replayTime(t time.Time) string {
	if t.UTC().Year() == 1970 {
		return units.FormatDuration(t.Sub(time.Unix(0, 0)))
	}
	return t.Format(time.RFC3339Nano)
}
