package rules_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/rules"
)

func TestDiagnostics(t *testing.T) {
	var diags rules.Diagnostics
	diags.Warnf(rules.Pos{File: "b", Line: 10, Col: 2}, "odd %s", "\x1b[2J\n")
	if err := diags.Err(); err != nil {
		t.Fatalf("a warning alone is an error: %v", err)
	}
	diags.Errorf(rules.Pos{File: "b", Line: 10, Col: 1}, "twice")
	diags.Errorf(rules.Pos{File: "b", Line: 9}, "whole line")
	diags.Errorf(rules.Pos{File: "b", Line: 10, Col: 1}, "twice")
	diags.Errorf(rules.Pos{File: "a"}, "whole file")
	const want = `a: whole file
b:9: whole line
b:10:1: twice
b:10:2: warning: odd \x1b[2J\n`
	if diff := cmp.Diff(want, diags.Err().Error()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
