package main

import (
	"cmp"
	"context"
	"iter"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/replay"
	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/internal/units"
	"github.com/cfagent/cfagent/rules"
)

func replayCommand() *cobra.Command {
	var (
		samplesFile string
		changesOnly bool
	)
	cmd := &cobra.Command{
		Use:     "replay RULEFILE --samples FILE.csv",
		Short:   "Show every evaluation of a rule over past samples, and the actions it would take",
		Example: "  cfagent replay dns-guard.pol --samples dns.csv",
		Args:    cobra.ExactArgs(1),
		RunE: action(func(ctx context.Context, out *output, args []string) error {
			table, diags := loadSamples(samplesFile)
			var columns []string
			if table != nil {
				columns = replay.ColumnNames(table)
			}
			policy, more := loadPolicy(args[0], columns)
			if err := out.diagnose(append(diags, more...)); err != nil {
				return err
			}
			evaluations, diags := replay.Policy(policy, samplesFile, table)
			if err := out.diagnose(diags); err != nil {
				return err
			}
			return printReplay(ctx, out, evaluations, changesOnly)
		}),
	}
	cmd.Flags().StringVar(&samplesFile, "samples", "", "a CSV `FILE` with a column for each counter")
	cmd.Flags().BoolVar(&changesOnly, "changes", false, "show only evaluations that trigger, clear or act")
	_ = cmd.MarkFlagRequired("samples") // fails only for an unknown flag
	return cmd
}

func loadSamples(path string) (*samples.File, rules.Diagnostics) {
	src, diags := readFile(path, samples.MaxSize)
	if diags != nil {
		return nil, diags
	}
	return samples.Parse(path, src)
}

// replayed is an evaluation as JSON.
type replayed struct {
	Time       time.Time    `json:"time"`
	Rule       string       `json:"rule"`
	Result     rules.Truth  `json:"result"`
	Triggered  bool         `json:"triggered"`
	Values     rules.Values `json:"values"`
	Thresholds rules.Values `json:"thresholds"`
	Actions    []string     `json:"actions"`
	Reason     string       `json:"reason,omitempty"`
}

// replayPage is how many rows share one alignment and header, which bounds
// the memory that a long replay needs.
const replayPage = 5000

func printReplay(ctx context.Context, out *output, evaluations iter.Seq[engine.Evaluation], changesOnly bool) error {
	header := []string{"TIME", "RULE", "EXPRESSION", "VALUE", "DELTA", "RATIO", "THRESHOLD", "RESULT", "TRIGGERED", "ACTIONS", "NOTE"}
	var rows [][]string
	var total, triggers, unknown int
	for e := range evaluations {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		total++
		if e.Change == engine.Triggered {
			triggers++
		}
		if e.Result == rules.Unknown {
			unknown++
		}
		if changesOnly && e.Change == "" && len(e.Actions) == 0 {
			continue
		}
		if out.json {
			writeJSON(out, replayJSON(e))
		} else if rows = append(rows, replayRows(e)...); len(rows) >= replayPage {
			out.table(header, rows)
			rows = rows[:0]
		}
	}
	if len(rows) > 0 {
		out.table(header, rows)
	}
	out.printf("\n%s, %d unknown; triggered %s\n", count(total, "evaluation", "evaluations"), unknown, count(triggers, "time", "times"))
	return nil
}

func replayJSON(e engine.Evaluation) replayed {
	r := replayed{Time: e.At, Rule: e.Rule, Result: e.Result, Triggered: e.Triggered, Values: e.Values, Actions: actionTexts(e), Reason: e.Reason}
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

// replayRows gives a row to each expression, and the verdict on the first.
func replayRows(e engine.Evaluation) [][]string {
	triggered := "no"
	if e.Triggered {
		triggered = "yes"
	}
	rows := make([][]string, len(e.Tests))
	for i, t := range e.Tests {
		measure, names, _ := strings.Cut(t.Name, " ")
		value, delta, ratio := figures(e.Totals, "", names), "", ""
		if measure == "rule-true-count" {
			value = figure(t.Value)
		}
		if strings.HasPrefix(measure, "delta") {
			delta = figures(e.Values, "delta ", names)
		}
		if strings.HasSuffix(measure, "ratio") {
			ratio = figure(t.Value)
		}
		rows[i] = []string{"", "", t.Name, value, delta, ratio, t.Op + " " + t.Threshold.String()}
	}
	rows[0][0], rows[0][1] = replayTime(e.At), e.Rule
	rows[0] = append(rows[0], e.Result.String(), triggered, strings.Join(actionTexts(e), "; "), e.Reason)
	return rows
}

// figures gives the numbers of one or two counters, as "5" or "5 / 2".
func figures(values rules.Values, prefix, names string) string {
	var texts []string
	for name := range strings.FieldsSeq(names) {
		text := ""
		for _, v := range values {
			if v.Name == prefix+name {
				text = figure(v.Number)
			}
		}
		texts = append(texts, cmp.Or(text, "-"))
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
