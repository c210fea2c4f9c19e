// Package engine applies rules to samples: it finds each rule's series, keeps
// one instance of the rule for each place they are counted, and decides when
// to evaluate. It does no I/O and is told the time, so a live run, a replay
// and a rule test are the same code.
package engine

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/rules"
)

// Change is what happened to a rule instance; "" if nothing did.
type Change string

// The changes.
const (
	Triggered Change = "triggered"
	Cleared   Change = "cleared"
	Stale     Change = "stale"   // unknown for three intervals
	Fresh     Change = "fresh"   // known again
	Retired   Change = "retired" // its counters have long been gone
)

// staleAfter is how many intervals a result may be unknown without remark.
const staleAfter = 3

// Instance names a rule in one scope. A composite rule has no policy.
type Instance struct {
	Policy string           `json:"policy,omitempty"`
	Rule   string           `json:"rule"`
	Scope  collectors.Scope `json:"scope"`
}

// Key tells instances apart, whatever their names hold. Stored state depends
// on its exact form.
func (in Instance) Key() string {
	return fmt.Sprintf("%q %q %q %q %q", in.Policy, in.Rule, in.Scope.Port, in.Scope.VLAN, in.Scope.Direction)
}

// Evaluation is the state of a rule instance at one instant.
type Evaluation struct {
	Instance
	At        time.Time
	Result    rules.Truth
	Triggered bool
	Change    Change
	Actions   []rules.Action // due now, with their keywords replaced
	Reason    string         // why the result, or part of it, is unknown

	Values   rules.Values
	Totals   rules.Values // of the counters, by name, as the switch has them
	Tests    []rules.Test
	Coverage rules.Number // for a composite rule, that of its emptiest window, in percent

	Period    time.Duration
	Threshold rules.Number       // of the first comparison, without hysteresis
	Scopes    []collectors.Scope // where its counters are; for a global rule, several
	Memory    rules.Memory
}

// Summary gives the comparisons behind the result, as in
// "delta dns = 48000 (>= 40000)" or "delta dns = 200 (not >= 35000)".
func (e Evaluation) Summary() string {
	const most = 4
	tests := e.Tests
	if len(tests) > most { // those that side with the result say most about it
		tests = slices.DeleteFunc(slices.Clone(tests), func(t rules.Test) bool { return t.Result != e.Result })
		tests = tests[:min(len(tests), most)]
	}
	var parts []string
	for _, t := range tests {
		switch {
		case t.Result == rules.True:
			parts = append(parts, fmt.Sprintf("%s = %s (%s %s)", t.Name, t.Value, t.Op, t.Threshold))
		case t.Result == rules.False:
			parts = append(parts, fmt.Sprintf("%s = %s (not %s %s)", t.Name, t.Value, t.Op, t.Threshold))
		case t.Value.Known() && !t.Threshold.Known():
			parts = append(parts, fmt.Sprintf("%s = %s (%s unknown)", t.Name, t.Value, t.Op))
		default:
			parts = append(parts, t.Name+" unknown")
		}
	}
	if others := len(e.Tests) - len(tests); others > 0 {
		parts = append(parts, fmt.Sprintf("%d other comparisons", others))
	}
	return strings.Join(parts, ", ")
}

// Listener receives an engine's output. It must not block or call back.
type Listener interface {
	Evaluated(Evaluation)
	Problem(Problem)
}
