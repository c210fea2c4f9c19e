package main

import (
	"os/exec"
	"strings"
	"testing"
)

// TestImportsPointOneWay keeps each layer ignorant of those above it.
func TestImportsPointOneWay(t *testing.T) {
	const module = "github.com/cfagent/cfagent/"
	for _, rule := range []struct{ packages, banned, why string }{
		{"rules/...", module + "collectors", "the languages know no protocol"},
		{"rules/...", "net", "the languages do no I/O"},
		{"collectors/...", module + "rules/", "collectors know no language"},
		{"internal/engine", module + "collectors/", "the engine must serve every protocol, and replays"},
		{"internal/engine", "net", "the engine does no I/O"},
		{"agent", module + "internal/lab", "an embedding program needs no simulator"},
	} {
		out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", module+rule.packages).CombinedOutput()
		if err != nil {
			t.Fatalf("go list: %v\n%s", err, out)
		}
		for dep := range strings.FieldsSeq(string(out)) {
			if dep == rule.banned || strings.HasSuffix(rule.banned, "/") && strings.HasPrefix(dep, rule.banned) {
				t.Errorf("%s imports %s, but %s", rule.packages, dep, rule.why)
			}
		}
	}
}
