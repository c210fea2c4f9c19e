//go:build e2e && linux

package e2e

import (
	"fmt"
	"testing"
	"time"
)

// Packets a second. A reply that is seconds late cannot carry either rate over
// the threshold, but ten seconds of calm taken for one would cross it.
const (
	calmRate  = 1_000
	threshold = 10_000
	floodRate = 500_000
)

// floodPolicy watches a counter with two rules. "flood" is the one under test.
// "pulse" reports every evaluation, so that a test can tell an agent that sees
// calm from one that sees nothing.
func floodPolicy(counter string) string {
	return fmt.Sprintf(`
entry watched { if { protocol udp; } then { count %[1]s; } }
entry flood {
    if { delta %[1]s >= %[2]d; period 1; }
    then { syslog "flood of $ruleValue packets" WARN; }
    else { syslog "flood is over" NOTI; }
}
entry pulse {
    if { delta %[1]s >= 0; period 1; } then { syslog "pulse" DEBU 1; }
}
`, counter, threshold)
}

// A watch is one target's floodPolicy in a running agent.
type watch struct {
	*agent
	target, counter string
}

// staysCalm waits for a few more evaluations with a result, and checks that
// the rule has done nothing since it was last awaited.
func (w watch) staysCalm(t *testing.T) {
	t.Helper()
	pulse := on{kind: "action", target: w.target, rule: "pulse", knowing: "delta " + w.counter, after: time.Now()}
	for range 3 {
		w.await(t, pulse)
	}
	w.none(t, on{kind: "triggered", target: w.target, rule: "flood"})
	w.none(t, on{kind: "cleared", target: w.target, rule: "flood"})
}

// catchesFlood floods the counter until the rule triggers, and calms it until
// the rule clears. It returns the trigger.
func (w watch) catchesFlood(t *testing.T, c *counter) event {
	t.Helper()
	w.none(t, on{kind: "triggered", target: w.target, rule: "flood"})
	c.setRate(t, floodRate)
	triggered := w.turns(t, "triggered")
	w.none(t, on{kind: "cleared", target: w.target, rule: "flood"})
	c.setRate(t, calmRate)
	w.turns(t, "cleared")
	return triggered
}

// turns waits for the rule to be triggered or cleared, by a delta that calls for it.
func (w watch) turns(t *testing.T, kind string) event {
	t.Helper()
	e := w.await(t, on{kind: kind, target: w.target, rule: "flood"})
	if delta := e.number(t, "delta "+w.counter); (delta >= threshold) != (kind == "triggered") {
		t.Errorf("%s %s at a delta of %v, with a threshold of %d", w.target, kind, delta, threshold)
	}
	return e
}
