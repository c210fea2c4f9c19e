package agent_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/lab"
)

// blocking is a target that blocks floods on the switch of its name.
func blocking(name, policy string) string {
	return fmt.Sprintf(`
  - name: %s
    gnmi: {address: %[1]s, plaintext: true}
    policies: [%s]
    entries: [{entry: dns_in, acl: lab, sequence: 10}]
    enforce: {driver: gnmi, allow_wider: true}`, name, policy)
}

func TestReload(t *testing.T) {
	const head, onA, onB = "listen: \"\"\ntargets:", "a guard/flood Ethernet1 in", "b other/flood Ethernet1 in"
	for _, tc := range []struct {
		name     string
		edit     func(*world)
		want     []string
		restarts bool // b
		restored bool // b
	}{
		{"nothing has changed", func(*world) {}, []string{"reloaded "}, false, false},
		{"a comment in the configuration", func(w *world) {
			w.write("cfagent.yaml", "# moved down\n\n"+head+blocking("b", "other.pol")+blocking("a", "guard.pol"))
		}, []string{"reloaded "}, false, false},
		{"an error", func(w *world) { w.write("other.pol", "entry {") }, []string{"failed "}, false, false},
		{"another data_dir", func(w *world) { w.write("cfagent.yaml", "data_dir: new\n"+head) }, []string{"failed "}, false, false},
		{"a threshold that the flood still passes", func(w *world) {
			w.write("other.pol", strings.Replace(guard, "1000", "2000", 1))
		}, []string{"reloaded "}, true, false},
		{"the rule is renamed away", func(w *world) {
			w.write("other.pol", strings.NewReplacer("entry flood", "entry huge", "1000", "1000000000").Replace(guard))
		}, []string{"reloaded ", "retired " + onB, "restored " + onB}, true, true},
		{"the target is removed", func(w *world) {
			w.write("cfagent.yaml", head+blocking("a", "guard.pol"))
		}, []string{"reloaded ", "retired " + onB, "restored " + onB}, true, true},
	} {
		t.Run(tc.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(t, map[string]string{
					"guard.pol": guard, "other.pol": guard, "cfagent.yaml": head + blocking("a", "guard.pol") + blocking("b", "other.pol"),
				}, spec("a", lab.OpenConfig), spec("b", lab.OpenConfig))
				w.do("a", "flood Ethernet1 dns")
				w.do("b", "flood Ethernet1 dns")
				w.start()
				w.expect(10*time.Minute, "triggered "+onA, "applied "+onA, "triggered "+onB, "applied "+onB)

				before := polls(w.agent.API())
				tc.edit(w)
				_ = w.agent.Reload() // its outcome is an event
				w.expect(time.Minute, tc.want...)
				after := polls(w.agent.API())
				if after["a"] <= before["a"] || (after["b"] < before["b"]) != tc.restarts {
					t.Errorf("polls went from %v to %v; want b restarted = %v, and a not", before, after, tc.restarts)
				}
				if a, b := w.switches["a"].Denied("dns"), w.switches["b"].Denied("dns"); !a || b == tc.restored {
					t.Errorf("denied on a = %v, on b = %v", a, b)
				}
			})
		})
	}
}

func TestReloadThatMendsATargetSaysItIsUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		files := oneSwitch()
		w := newWorld(t, files, spec("sw", lab.Extreme), spec("dead", lab.Extreme))
		w.do("dead", "silence 1h")
		w.write("cfagent.yaml", strings.Replace(files["cfagent.yaml"], "address: sw", "address: dead", 1))
		w.start()
		w.expect(time.Minute, "down sw", "stale sw guard/flood")

		w.write("cfagent.yaml", files["cfagent.yaml"])
		_ = w.agent.Reload() // its outcome is an event
		w.expect(time.Minute, "reloaded ", "up sw", "fresh sw guard/flood")
	})
}

func TestDownIsAnsweredOverAnotherProtocol(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, oneSwitch(), spec("sw", lab.OpenConfig), spec("dead", lab.Extreme))
		w.do("dead", "silence 1h")
		w.write("cfagent.yaml", strings.Replace(oneSwitch()["cfagent.yaml"], "address: sw", "address: dead", 1))
		w.start()
		w.expect(time.Minute, "down sw", "stale sw guard/flood")

		w.write("cfagent.yaml", "listen: \"\"\ntargets:"+blocking("sw", "guard.pol"))
		_ = w.agent.Reload() // its outcome is an event
		w.expect(time.Minute, "reloaded ", "up sw", "fresh sw guard/flood")
	})
}

func TestAlarmsAreAnsweredAfterARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, oneSwitch(), spec("sw", lab.Extreme))
		restart := func() { w.stop(); w.start() }
		w.start()
		w.do("sw", "flood 1:1 dns")
		w.expect(time.Minute, "triggered sw guard/flood 1:1 in")
		w.do("sw", "silence 90s")
		w.expect(time.Minute, "down sw", "stale sw guard/flood 1:1 in", "stale sw guard/flood 1:2 in")

		w.stop()
		w.expect(time.Minute)
		w.start()
		w.expect(time.Minute, "up sw", "fresh sw guard/flood")
		restart()
		w.expect(time.Minute)
	})
}

func polls(a api.Agent) map[string]uint64 {
	counts := map[string]uint64{}
	for _, t := range a.Targets() {
		counts[t.Name] = t.Links[0].Polls
	}
	return counts
}
