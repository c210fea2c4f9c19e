package rules_test

import (
	"testing"

	"github.com/cfagent/cfagent/rules"
)

// In Kleene's logic, with false < unknown < true, "and" is the lesser value,
// "or" the greater, and "not" the mirror image.
func TestTruth(t *testing.T) {
	order := []rules.Truth{rules.False, rules.Unknown, rules.True}
	for i, a := range order {
		if got, _ := a.MarshalText(); string(got) != []string{"false", "unknown", "true"}[i] {
			t.Errorf("value %d is spelt %s", i, got)
		}
		if got := a.Not(); got != order[2-i] {
			t.Errorf("not %v = %v", a, got)
		}
		for j, b := range order {
			if got := a.And(b); got != order[min(i, j)] {
				t.Errorf("%v and %v = %v", a, b, got)
			}
			if got := a.Or(b); got != order[max(i, j)] {
				t.Errorf("%v or %v = %v", a, b, got)
			}
		}
	}
}
