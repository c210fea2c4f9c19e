package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/plain"
	"github.com/cfagent/cfagent/internal/ruletest"
	"github.com/cfagent/cfagent/rules"
)

func testCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "test FILE...",
		Short:   "Run unit tests for rules; a folder means the *.test.yaml files under it",
		Example: "  cfagent test dns-guard.test.yaml\n  cfagent test /etc/cfagent",
		Args:    cobra.MinimumNArgs(1),
		RunE: action(func(ctx context.Context, out *output, paths []string) error {
			tests, diags := loadTests(paths)
			invalid := out.diagnose(diags) // the files that are sound still run
			failed, err := runTests(ctx, out, tests)
			if err != nil {
				return err
			}
			if len(tests) > 0 {
				note := ""
				if invalid != nil {
					note = "; files with errors were not run"
				}
				out.printf("\n%d passed, %d failed%s\n", len(tests)-failed, failed, note)
			}
			if failed > 0 {
				return errReported
			}
			return invalid
		}),
	}
}

func loadTests(paths []string) (tests []*ruletest.Test, diags rules.Diagnostics) {
	for _, path := range paths {
		files, err := ruletest.Find(path)
		if err != nil {
			diags.Errorf(rules.Pos{File: path}, "%v", err)
		}
		for _, file := range files {
			loaded, more := ruletest.Load(file)
			tests, diags = append(tests, loaded...), append(diags, more...)
		}
	}
	return tests, diags
}

func runTests(ctx context.Context, out *output, tests []*ruletest.Test) (failed int, err error) {
	progress := out.progress("testing")
	for i, t := range tests {
		failures, err := t.Run(ctx, func(done float64) { progress.set((float64(i) + done) / float64(len(tests))) })
		if progress.clear(); err != nil {
			return 0, err
		}
		if len(failures) > 0 {
			failed++
		}
		printTest(out, t, failures)
		if err := out.flush(); err != nil {
			return 0, err
		}
	}
	return failed, nil
}

// tested is the outcome of a test as JSON.
type tested struct {
	File     string        `json:"file"`
	Line     int           `json:"line"`
	Name     string        `json:"name"`
	Passed   bool          `json:"passed"`
	Failures []testFailure `json:"failures"`
}

type testFailure struct {
	Line int `json:"line"`
	ruletest.Failure
}

func printTest(out *output, t *ruletest.Test, failures []ruletest.Failure) {
	outcome := tested{File: t.Pos.File, Line: t.Pos.Line, Name: t.Name, Passed: len(failures) == 0, Failures: []testFailure{}}
	verdict := out.paint(green, "ok  ")
	if !outcome.Passed {
		verdict = out.paint(red, "FAIL")
	}
	out.printf("%s  %s: %s\n", verdict, plain.Text(t.Pos.File), plain.Text(t.Name))
	for _, f := range failures {
		outcome.Failures = append(outcome.Failures, testFailure{f.Pos.Line, f})
		for _, line := range f.Lines() {
			out.printf("      %s\n", line)
		}
	}
	writeJSON(out, outcome)
}
