package ruletest_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/ruletest"
	"github.com/cfagent/cfagent/rules"
)

// failures runs tests, and returns what is printed about each failure.
func failures(t *testing.T, tests []*ruletest.Test) (lines []string) {
	for _, test := range tests {
		failures, err := test.Run(t.Context(), func(float64) {})
		if err != nil {
			t.Fatal(err)
		}
		for _, f := range failures {
			lines = append(lines, f.Lines()...)
		}
	}
	return lines
}

func mustPass(t *testing.T, file string) {
	tests, diags := ruletest.Load(file)
	if len(diags) > 0 {
		t.Fatal(diags)
	}
	if lines := failures(t, tests); lines != nil {
		t.Error("\n" + strings.Join(lines, "\n"))
	}
}

func TestFilesThatPass(t *testing.T) {
	for dir, least := range map[string]int{"../../configs": 7, "testdata": 2} {
		files, err := ruletest.Find(dir)
		if err != nil || len(files) < least {
			t.Fatalf("found %v: %v", files, err)
		}
		for _, file := range files {
			t.Run(file, func(t *testing.T) { mustPass(t, file) })
		}
	}
}

// The configuration is checked, never run.
func TestScenariosAreBound(t *testing.T) {
	t.Setenv("SNMP_COMMUNITY", "c")
	if cfg, diags := config.Load("../../configs/scenarios/cfagent.yaml"); len(diags) > 0 || len(cfg.Composite) != 6 {
		t.Errorf("want six composite rules and no findings: %v", diags)
	}
}

func TestManualExample(t *testing.T) {
	page, err := os.ReadFile("../../docs/rule-tests.md")
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(t.TempDir())
	for _, m := range regexp.MustCompile("(?s)```\\w+\n# (uplink\\S+)\n(.*?)```").FindAllSubmatch(page, -1) {
		if err := os.WriteFile(string(m[1]), m[2], 0o600); err != nil {
			t.Fatal(err)
		}
	}
	mustPass(t, "uplink.test.yaml")
}

// load reads t.yaml, which tests a rule file of testdata.
func load(t *testing.T, ruleFile, text string) ([]*ruletest.Test, rules.Diagnostics) {
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(t.TempDir())
	if err := os.WriteFile("t.yaml", fmt.Appendf(nil, "file: %q\n%s\n", dir+"/testdata/"+ruleFile, text), 0o600); err != nil {
		t.Fatal(err)
	}
	return ruletest.Load("t.yaml")
}

func oneTest(keys string) string { return "tests: [{name: t, " + keys + "}]" }

func TestErrors(t *testing.T) {
	const rule, policy = "echo.rule", "two.pol"
	samples := func(name, text string) string {
		return oneTest(fmt.Sprintf("samples: {%s: %q}, changes: []", name, text))
	}
	expect := func(keys string) string { return oneTest("samples: {exp1: 1 for 5m}, expect: [{" + keys + "}]") }
	for _, tc := range []struct{ file, text, want string }{
		{rule, "tests: []", "there are none"},
		{"absent.rule", samples("exp1", "1"), "cannot read"},
		{"notes.md", samples("exp1", "1"), "want a .pol or a .rule file"},
		{policy, "period: 1m\n" + samples("a", "1"), "period: is for composite rules"},
		{rule, "start: Monday\n" + samples("exp1", "1"), "want a time from 1970 to 2170"},
		{rule, "start: 2300-01-01T00:00:00Z\n" + samples("exp1", "1"), "want a time from 1970 to 2170"},
		{rule, "every: 0\n" + samples("exp1", "1"), "want at least 1ms"},
		{rule, oneTest("samples: {exp1: 1}"), "the test expects nothing"},
		{rule, oneTest("samples: {}, changes: []"), "there are none"},
		{rule, oneTest("samples: {exp1: 1, 1: 2}, changes: []"), "1 already has samples"},
		{rule, samples("exp2", "1"), `the rule file reads no "exp2" (it has 1)`},
		{rule, samples("exp1", "1,000"), "could be one number or two"},
		{rule, samples("exp1", "1 2"), "is not a number"},
		{rule, samples("exp1", "5m"), "is not a number"},
		{rule, samples("exp1", "1, , 2"), "a sample is missing"},
		{rule, samples("exp1", "+5"), "is for a policy's counter"},
		{rule, samples("exp1", "3/2/1"), "is not a low, a central and a high value"},
		{rule, samples("exp1", "1/2"), "is not a low, a central and a high value"},
		{rule, samples("exp1", "1 for 90s"), "not one or more whole intervals of 1m"},
		{rule, samples("exp1", "1 for 5"), "needs a unit"},
		{rule, samples("exp1", "(1, 2"), "is not closed"},
		{rule, samples("exp1", "1, 2)"), `want a comma before ")"`},
		{rule, samples("exp1", "(1) x 3"), `want "for" or a comma`},
		{rule, samples("exp1", strings.Repeat("(", 99)), "nested more than 10 deep"},
		{rule, samples("exp1", "1 for 900w"), "at most 5000000 samples"},
		{rule, "every: 9000w\n" + samples("exp1", "1, 2"), "the samples last over"},
		{rule, "period: 1s\nevery: 1w\n" + samples("exp1", "1 for 52w"), "they last over 20000000 periods"},
		{policy, samples("a", "1.5"), "is not a counter's sample"},
		{rule, expect("at: 1m"), "this expects nothing"},
		{rule, expect("at: 1m, values: {}"), "this expects nothing"},
		{rule, expect("result: true"), "say when"},
		{rule, expect("at: 0, to: 1m, result: true"), "say when"},
		{rule, expect("at: 5m, result: true"), "the samples last 5m, so the last is at 4m"},
		{rule, expect("from: 5m, result: true"), "there is no evaluation at 5m"},
		{rule, expect("at: 90s, result: true"), "the nearest are at 1m and 2m"},
		{rule, expect("from: 61s, to: 119s, result: true"), "the nearest are at 1m and 2m"},
		{rule, expect("from: 2m, to: 1m, result: true"), "ends before it starts"},
		{rule, expect("at: 0, result: maybe"), "want true, false or unknown"},
		{rule, expect("at: 0, values: {b: 1 +- x}"), "is not a number"},
		{rule, expect("at: 0, actions: [dney x]"), "dney"},
		{rule, oneTest("samples: {exp1: 1}, changes: [fired at 0]"), `want "triggered at 5m"`},
		{rule, oneTest("samples: {exp1: 1}, changes: [cleared at 1m]"), "there is no evaluation at 1m"},
		{policy, oneTest("samples: {a: 1}, expect: [{at: 0, result: true}]"), "name one of the policy's rules: fast, slow"},
		{policy, oneTest("samples: {a: 1}, expect: [{rule: fsat, at: 0, result: true}]"), `did you mean "fast"?`},
		{policy, oneTest("samples: {a: 1}, expect: [{rule: slow, at: 0, triggered: false}]"), `there are none for b; write "gap"`},
	} {
		t.Run(tc.want, func(t *testing.T) {
			tests, diags := load(t, tc.file, tc.text)
			if tests != nil || len(diags) != 1 || !strings.Contains(diags[0].Message, tc.want) || diags[0].Pos.Line == 0 {
				t.Errorf("%s\ngot %v", tc.text, diags)
			}
		})
	}
}

func TestFailures(t *testing.T) {
	for _, tc := range []struct{ name, file, text, want string }{
		{"a span", "echo.rule", oneTest("samples: {exp1: '1, 200 for 3m'}, expect: [{from: 0, result: false, triggered: false}]"), `
t.yaml:2: echo at 1m, and 2 more after it
    result: want false, got true
    triggered: want false, got true
    compared: Rule: a + b + c = 600 (> 300)
    operands: a=200, b=200, c=200`},
		{"values", "echo.rule", oneTest("samples: {exp1: 10}, expect: [{at: 0, values: {a: 11 ± 5%, b: unknown, c: 10.002, zz: 1}}]"), `
t.yaml:2: echo at 0s
    a: want 11 ± 5%, got 10
    b: want unknown, got 10
    c: want 10.002, got 10
    zz: want 1, got no such operand (it has a, b, c)
    compared: Rule: a + b + c = 30 (not > 300)
    operands: a=10, b=10, c=10`},
		{"unknown", "two.pol", oneTest("samples: {a: '50, reset'}, expect: [{rule: fast, at: 5s, values: {delta a: 0 +- 99}, actions: [deny e]}]"), `
t.yaml:2: fast at 5s
    delta a: want 0 +- 99, got unknown
    actions (-want +got):
      - deny e
    compared: delta a unknown
    operands: delta a=unknown
    unknown: a: the counter was cleared`},
		{"changes", "echo.rule", oneTest("samples: {exp1: '200, 1, 200'}, changes: [triggered at 0, cleared at 2m]"), `
t.yaml:2:
    changes (-want +got):
        triggered at 0s
      - cleared at 2m
      + cleared at 1m
      + triggered at 2m`},
	} {
		t.Run(tc.name, func(t *testing.T) {
			tests, diags := load(t, tc.file, tc.text)
			if diff := cmp.Diff(tc.want, "\n"+strings.Join(failures(t, tests), "\n")); diff != "" {
				t.Errorf("%v (-want +got):\n%s", diags, diff)
			}
		})
	}
}

func TestLongDiffIsCut(t *testing.T) {
	tests, _ := load(t, "echo.rule", oneTest("samples: {exp1: '(200, 1) for 100m'}, changes: []"))
	if lines := failures(t, tests); len(lines) != 23 || !strings.HasSuffix(lines[22], "and 80 more lines") {
		t.Error(strings.Join(lines, "\n"))
	}
}

func TestCancel(t *testing.T) {
	tests, _ := load(t, "echo.rule", oneTest("samples: {exp1: 1 for 1d}, changes: []"))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := tests[0].Run(ctx, func(float64) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
