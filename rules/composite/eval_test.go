package composite_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/composite"
)

var (
	epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	none  = math.NaN() // the level of an empty window
)

// x is a window for rules that need just one.
const x = "x: From 1m To 0 AVG(b) ExpID: 1\n"

func flat(level float64) composite.Summary {
	if math.IsNaN(level) {
		return composite.Summary{}
	}
	return composite.Summary{Count: 6, Min: level, Max: level, Mean: level, Coverage: 1}
}

func evalOnce(r *composite.Rule, levels ...float64) *composite.Verdict {
	var in []composite.Summary
	for _, level := range levels {
		in = append(in, flat(level))
	}
	var v composite.Verdict
	r.Eval(epoch, in, composite.Settings{}, new(composite.State), &v)
	return &v
}

func TestExpressions(t *testing.T) {
	for text, want := range map[string]string{
		"2 + 3 * 4":                              "14",
		"10 - 4 - 3":                             "3",
		"24 / 4 / 2":                             "3",
		"-(1 - 3) * --2":                         "4",
		"1.5G + 2M + 1.1k + 1K":                  "1502002100",
		"2.5e-1 + .5 + 1E+2 + 1. + 1e1k":         "10101.75",
		"From 0 To 0 MAX(a) - 0.7 ExpID: 0":      "-0.7",
		"From 0 To 0 MAX(a) + 2 ExpID: 0 * 3":    "6",
		"1e308 * 10":                             "unknown",
		"1 / (0.1 + 0.2 - 0.3)":                  "unknown",
		"1 > 0 || 1 > 0 && 0 > 1":                "true",
		"!1 > 0 || !0 > 1":                       "true",
		"0.07 * 100 <= 7 && 0.07 * 100 >= 7":     "true",
		"0.1 + 0.2 > 0.3 || 0.57 * 100 < 57":     "false",
		"1000.1 - 1000 <= 0.1":                   "true",
		"100G + 1 > 100G && 1e-20 > 0 && 0 > -1": "true",
	} {
		r := mustParse(t, "Rule: 1 > 0\ne: "+text)
		got, _ := r.Lookup(evalOnce(r), "e")
		expect(t, text, want, got)
	}
}

func TestSequences(t *testing.T) {
	for _, tt := range []struct {
		rule               string
		levels             []float64
		results, triggered string
	}{
		{"x > 100", []float64{none, 101, none, 100, none}, "utufu", ".##.."},
		{"x > 100 hysteresis 10", []float64{95, 101, 91, none, 91, 90, 95}, "fttutff", ".####.."},
		{"x >= 100 hysteresis 10", []float64{100, 90, 89, 99}, "ttff", "##.."},
		{"x < 200 hysteresis 10%", []float64{210, 199, 219, 220, 210}, "fttff", ".##.."},
		{"x <= -200 hysteresis 10%", []float64{-200, -180, -179}, "ttf", "##."},
		{"x > 100 hysteresis 50 && x < 80", []float64{60, 101, 60, 50}, "fftf", "..#."},
		{"x > 0 for 2 Mins", []float64{1, 1, 1, 1, 0, 1}, "ttttft", "..##.."},
		{"x > 0 for 2 Mins", []float64{1, 1, 0, 1, 1, 1}, "ttfttt", ".....#"},
		{"x > 0 for 2 Mins", []float64{1, none, none, 1, none, 1, none}, "tuututu", ".....##"},
		{"x > 0 for 90s", []float64{1, 1, 1}, "ttt", "..#"},
		{"x > 0 for 0", []float64{1}, "t", "#"},
	} {
		r := mustParse(t, x+"Rule: "+tt.rule)
		var s composite.State
		var v composite.Verdict
		var results, triggered []byte
		for i, level := range tt.levels {
			// Each evaluation comes a little early, which must not lengthen a hold.
			at, before := epoch.Add(time.Duration(i)*59*time.Second), s.Triggered()
			r.Eval(at, []composite.Summary{flat(level)}, composite.Settings{Period: time.Minute}, &s, &v)
			expect(t, tt.rule+": changed", before != s.Triggered(), v.Changed)
			results = append(results, v.Result.String()[0])
			triggered = append(triggered, map[bool]byte{false: '.', true: '#'}[s.Triggered()])
		}
		expect(t, tt.rule, tt.results+" "+tt.triggered, fmt.Sprintf("%s %s", results, triggered))
	}
}

func TestHoldAndActions(t *testing.T) {
	r := mustParse(t, x+"Rule: x > 0 for 2m")
	set := composite.Settings{Period: time.Minute, Actions: rules.Actions{
		Then: []rules.Action{{Text: "on $x"}},
		Else: []rules.Action{{Text: "off $x", Repeat: time.Minute}},
	}}
	var s composite.State
	var v composite.Verdict
	var got []string
	// The hour in which nothing was evaluated does not count towards the hold.
	for _, step := range [][2]float64{{0, 0}, {1, 1}, {61, 2}, {62, 3}, {63, 4}, {64, 0}, {65, -1}, {66, 5}} {
		r.Eval(epoch.Add(time.Duration(step[0])*time.Minute), []composite.Summary{flat(step[1])}, set, &s, &v)
		for _, a := range v.Actions {
			got = append(got, rules.Expand(a.Text, func(k string) (string, bool) { return r.Lookup(&v, k) }))
		}
	}
	expect(t, "actions", []string{"on 3", "off 0", "off -1"}, got)
}

const explained = `D0: 1 Day
Rule: high && (V1 / V0 > 1 || high)   [ the end ]
high: V0 + 5 >= From D0 To 0 MAX(b) ExpID: wan hysteresis 25%
V0: From D0 To 0 MIN(b) ExpID: wan
V1: From 1m To 0 AVG(c)   * 2 ExpID: 2
spare: From 1h To 0 AVG(a) ExpID: 3
`

func TestReports(t *testing.T) {
	r := mustParse(t, explained)
	var s composite.State
	var v composite.Verdict
	expect(t, "result before any evaluation", rules.Unknown, r.Explain(&v).Result)
	in := []composite.Summary{{Count: 9, Min: 0, Max: 4, Mean: 3, Coverage: 0.5}, flat(10), flat(42)}
	for range 2 {
		r.Eval(epoch, in, composite.Settings{MinCoverage: 0.5}, &s, &v)
	}
	clear(in)
	n := rules.Real
	expect(t, "values", rules.Values{{Name: "V0", Number: n(0)}, {Name: "V1", Number: n(20)}}, r.Values(&v))
	expect(t, "tests", []rules.Test{
		{Name: "Rule: V1 / V0", Op: ">", Threshold: n(1)},
		{Name: "high: V0 + 5", Value: n(5), Op: ">=", Threshold: n(3), Result: rules.True},
	}, r.Tests(&v))
	expect(t, "keywords", []string{"high", "V0", "V1", "spare"}, r.Keywords())
	expect(t, "message", "true 42 unknownKeyword[$D0] unknownKeyword[$Rule]",
		rules.Expand("$high $spare $D0 $Rule", func(k string) (string, bool) { return r.Lookup(&v, k) }))

	v0 := &composite.Node{Name: "V0", Text: "From D0 To 0 MIN(b) ExpID: wan", Number: n(0), Coverage: n(50), Samples: 9}
	again := composite.Node{
		Name: "high", Text: "V0 + 5 >= From D0 To 0 MAX(b) ExpID: wan hysteresis 25%", Result: rules.True, Condition: true, Window: -1,
	}
	high := again
	high.Children = []*composite.Node{v0, {Text: "From D0 To 0 MAX(b) ExpID: wan", Number: n(4), Coverage: n(50), Samples: 9}}
	v1 := &composite.Node{Name: "V1", Text: "From 1m To 0 AVG(c) * 2 ExpID: 2", Number: n(20), Window: 1, Coverage: n(100), Samples: 6}
	expect(t, "tree", &composite.Node{
		Name: "Rule", Text: "high && (V1 / V0 > 1 || high)", Result: rules.True, Condition: true, Window: -1,
		Children: []*composite.Node{&high, v1, v0, &again},
	}, r.Explain(&v))
}

func TestWhy(t *testing.T) {
	const defs = `
empty: From 1m To 0 AVG(b) ExpID: 1
thin: From 1m To 0 AVG(b) ExpID: wan
zero: From 1m To 0 AVG(b) ExpID: 3
ratio: 1 / zero
huge: 1e300 * 1e300
Rule: `
	for _, tt := range []struct{ rule, why, reason string }{
		{"empty > 0 || zero < 1", "", "no samples"},
		{"empty > empty", "empty: no samples (experiment 1)", "no samples"},
		{"thin > 0", "thin: coverage below the minimum (experiment wan, 25%)", "coverage below the minimum"},
		{"ratio > 0 || empty > 0 && zero > 0", "ratio: division by zero", "division by zero"},
		{"huge > 0", "huge: number out of range", "number out of range"},
		{"huge + ratio + empty > 1 / zero", "empty: no samples (experiment 1); ratio: division by zero; " +
			"huge: number out of range; and 1 more", "number out of range"},
	} {
		r := mustParse(t, defs+tt.rule)
		var v composite.Verdict
		in := []composite.Summary{{}, {Count: 1, Coverage: 0.25}, flat(0)}
		r.Eval(epoch, in, composite.Settings{MinCoverage: 0.5}, new(composite.State), &v)
		expect(t, tt.rule, tt.why, r.Why(&v))
		expect(t, tt.rule, tt.reason, r.Explain(&v).Children[0].Reason)
	}
}

// overlay returns a step of a rule over 30 paths, which triggers and clears in turn.
func overlay(tb testing.TB) (step func()) {
	tb.Helper()
	var src strings.Builder
	rule := "Rule: C1"
	for i := 1; i <= 30; i++ {
		fmt.Fprintf(&src, "V%d: From 1m To 0 AVG(b) ExpID: %[1]d\nC%[1]d: V%[1]d > 5 hysteresis 10%%\n", i)
		rule += fmt.Sprintf(" || C%d", i)
	}
	r := mustParse(tb, src.String()+rule)
	in := make([]composite.Summary, 30)
	for i := range in {
		in[i] = flat(0)
	}
	set := composite.Settings{Actions: rules.Actions{Then: []rules.Action{{Verb: rules.Deny}}}}
	var s composite.State
	var v composite.Verdict
	return func() {
		in[29] = flat(10 - in[29].Mean)
		if r.Eval(epoch, in, set, &s, &v); !v.Changed {
			tb.Fatal("the rule did not follow its last path")
		}
	}
}

func TestEvalDoesNotAllocate(t *testing.T) {
	expect(t, "allocations", 0, testing.AllocsPerRun(100, overlay(t)))
}

func BenchmarkEval(b *testing.B) {
	step := overlay(b)
	for b.Loop() {
		step()
	}
}
