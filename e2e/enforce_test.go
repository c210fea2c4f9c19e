//go:build e2e && linux

package e2e

import (
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// A guard is an agent that blocks floods on a managed switch.
type guard struct {
	watch
	sw *managed
}

// startBlocking returns once a flood has been blocked.
func startBlocking(t *testing.T, sw *managed) guard {
	t.Helper()
	policy := guardPolicy(`deny watched; cli "clear log then";`, `permit watched; cli "clear log else";`)
	g := guard{watch{startAgent(t, files{configFile: sw.config(), "guard.pol": policy}), "sw", "dns"}, sw}
	g.staysCalm(t)
	g.blocksFlood(t)
	return g
}

func eachDriver(t *testing.T, play func(*testing.T, guard)) {
	t.Helper()
	for _, driver := range writingDrivers {
		t.Run(driver, func(t *testing.T) {
			t.Parallel()
			play(t, startBlocking(t, startManaged(t, driver)))
		})
	}
}

func (g guard) blocksFlood(t *testing.T) {
	t.Helper()
	g.sw.setRate(t, floodRate)
	g.turns(t, "triggered")
	g.await(t, on{kind: "applied", saying: "deny watched"})
	g.await(t, on{kind: "applied", saying: "clear log then"})
	if !g.sw.blocks() {
		t.Fatal("the agent reports a block that the switch does not have")
	}
}

func (g guard) seesCalm(t *testing.T) {
	t.Helper()
	g.sw.setRate(t, calmRate)
	g.turns(t, "cleared")
	g.await(t, on{kind: "applied", saying: "clear log else"})
}

func (g guard) restores(t *testing.T) {
	t.Helper()
	g.await(t, on{kind: "restored"})
	g.leftNothing(t)
}

func (g guard) leftNothing(t *testing.T) {
	t.Helper()
	eventually(t, "no live changes", func() bool { return len(g.changes(t)) == 0 })
	if !g.sw.pristine() {
		t.Fatalf("the agent lists no change, but the switch has one after %q", g.sw.written(""))
	}
}

// writesNothing checks that the rule stays as it is for some evaluations, and
// that the switch is left alone meanwhile.
func (g guard) writesNothing(t *testing.T, blocked bool) {
	t.Helper()
	before := g.sw.written("")
	g.staysCalm(t)
	if writes := g.sw.written("")[len(before):]; len(writes) > 0 || g.sw.blocks() != blocked {
		t.Fatalf("blocked is %v after the writes %q; want %v, and none", g.sw.blocks(), writes, blocked)
	}
}

// A liveChange is a line of `changes --json`.
type liveChange struct {
	ID     string `json:"id"`
	Status string `json:"status"`
}

func (a *agent) changes(t *testing.T) []liveChange {
	t.Helper()
	return decodeLines[liveChange](t, a.beside(t, "changes", "--json", "--limit", "0"))
}

// onlyChange returns the ID of the one live change, which must have a status.
func (a *agent) onlyChange(t *testing.T, status string) string {
	t.Helper()
	changes := a.changes(t)
	if len(changes) != 1 || changes[0].Status != status {
		t.Fatalf("the live changes are %+v, want one that is %s", changes, status)
	}
	return changes[0].ID
}

// On EXOS the block freezes the entry's own counter, which must not pass for calm.
func TestBlockOutlivesRestarts(t *testing.T) {
	t.Parallel()
	eachDriver(t, func(t *testing.T, g guard) {
		if g.sw.driver == "exos" {
			packets := func() value {
				offers := decodeLines[offer](t, g.beside(t, "discover", "--json"))
				return offers[slices.IndexFunc(offers, func(o offer) bool { return o.Kind == "counter" })].Packets
			}
			if before, after := packets(), packets(); before == "" || before != after {
				t.Fatalf("the entry's counter went from %q to %q, want it frozen", before, after)
			}
		}
		g.writesNothing(t, true)
		g.restart(t)
		g.writesNothing(t, true)
		g.kill()
		g.start(t)
		g.writesNothing(t, true)

		t.Log("the flood ends while the agent is stopped")
		g.stop(t)
		g.onlyChange(t, "applied")
		g.sw.setRate(t, calmRate)
		g.start(t)
		g.seesCalm(t)
		g.restores(t)
		g.restart(t)
		g.writesNothing(t, false)
		if diff := cmp.Diff([]string{"clear log then", "clear log else"}, g.sw.written("clear log")); diff != "" {
			t.Errorf("commands (-want +got):\n%s", diff)
		}
	})
}

func TestRebootGetsBlockAgain(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		name, driver string
		hidesBoot    bool
	}{{"gnmi", "gnmi", false}, {"gnmi without boot-time", "gnmi", true}, {"exos", "exos", false}} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			sw := startManaged(t, tc.driver)
			sw.hidesBoot.Store(tc.hidesBoot)
			g := startBlocking(t, sw)
			// Without a boot time only a lower counter tells, so it must not
			// catch up before a slow agent has looked.
			g.writesNothing(t, true)
			sw.setRate(t, floodRate/10)
			sw.Reboot(2 * time.Second)
			g.await(t, on{kind: "restarted"})
			g.await(t, on{kind: "applied", saying: "deny watched"})
			g.writesNothing(t, true)
			g.seesCalm(t)
			g.restores(t)
		})
	}
}

func TestManualEditIsLeft(t *testing.T) {
	t.Parallel()
	eachDriver(t, func(t *testing.T, g guard) {
		g.writesNothing(t, true)
		if g.sw.driver == "exos" {
			g.sw.exos("configure access-list delete " + g.sw.DynamicRules()[0].Name + " all ingress")
		} else {
			must(t, g.sw.SetDenied("dns", false))
		}
		g.await(t, on{kind: "conflict", saying: "someone else"})
		g.writesNothing(t, false)
		g.restart(t)
		g.writesNothing(t, false)
		g.onlyChange(t, "conflict")
		g.seesCalm(t)
		g.leftNothing(t)
		g.none(t, on{kind: "conflict"})
	})
}

func TestRevertHoldsUntilClear(t *testing.T) {
	t.Parallel()
	eachDriver(t, func(t *testing.T, g guard) {
		t.Log("with the agent running")
		g.beside(t, "revert", g.onlyChange(t, "applied"))
		g.restores(t)
		g.writesNothing(t, false)
		g.restart(t)
		g.writesNothing(t, false)
		g.seesCalm(t)
		g.blocksFlood(t)

		t.Log("with the agent killed")
		g.kill()
		g.beside(t, "revert", "--all")
		g.leftNothing(t)
		g.start(t)
		g.writesNothing(t, false)
		g.seesCalm(t)
		g.blocksFlood(t)
		mentions(t, g.beside(t, "changes", "--limit", "50"), "reverted by an operator", "with the agent stopped", "delta dns=")
	})
}

func TestRemovalRestores(t *testing.T) {
	t.Parallel()
	// elsewhere leaves the agent something to do.
	elsewhere := func(t *testing.T) string {
		return "listen: \"\"\ntargets: [{name: other, snmp: {address: \"" + startManaged(t, "exos").snmp + "\", community: public}, policies: [guard.pol]}]\n"
	}
	t.Run("a rule, by reload", func(t *testing.T) {
		t.Parallel()
		eachDriver(t, func(t *testing.T, g guard) {
			writeFile(t, g.dir, "guard.pol", idlePolicy)
			g.signal(t, syscall.SIGHUP)
			g.restores(t)
		})
	})
	t.Run("a rule, across a restart", func(t *testing.T) {
		t.Parallel()
		eachDriver(t, func(t *testing.T, g guard) {
			writeFile(t, g.dir, "guard.pol", idlePolicy)
			g.restart(t)
			g.restores(t)
		})
	})
	t.Run("a target, by reload", func(t *testing.T) {
		t.Parallel()
		eachDriver(t, func(t *testing.T, g guard) {
			writeFile(t, g.dir, configFile, elsewhere(t))
			g.signal(t, syscall.SIGHUP)
			g.restores(t)
		})
	})
	t.Run("a target, across a restart", func(t *testing.T) {
		t.Parallel()
		eachDriver(t, func(t *testing.T, g guard) {
			writeFile(t, g.dir, configFile, elsewhere(t))
			g.restart(t)
			g.await(t, on{kind: "orphaned", target: "sw", saying: g.onlyChange(t, "orphaned")})

			t.Log("with the way to the switch given again, the block is lifted")
			writeFile(t, g.dir, configFile, g.sw.config()+"listen: \"\"\n")
			g.sw.setRate(t, calmRate)
			g.signal(t, syscall.SIGHUP)
			g.restores(t)
		})
	})
}

func TestSecondAgentIsRefused(t *testing.T) {
	t.Parallel()
	g := startBlocking(t, startManaged(t, "gnmi"))
	second := newProcess(t, g.dir, binary, "run", "-c", configFile)
	second.start(t)
	if status := second.wait(t); status != 1 {
		t.Errorf("the second agent ended with status %d, want 1", status)
	}
	mentions(t, second.output(t), "another cfagent is using it")
	g.onlyChange(t, "applied")
	g.seesCalm(t)
	g.restores(t)
}
