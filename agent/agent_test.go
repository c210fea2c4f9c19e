package agent_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/lab"
)

func TestFloodTriggersAndClears(t *testing.T) {
	for vendor, ports := range map[lab.Vendor][2]string{
		lab.Extreme: {"1:2", "1:2"}, lab.Cisco: {"Te1/0/2", "Te1/0/2"}, lab.Juniper: {"xe-0/0/1", "xe-0/0/1.0"},
	} {
		t.Run(string(vendor), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(t, oneSwitch(), spec("sw", vendor))
				w.start()
				w.expect(time.Minute)

				w.do("sw", "flood "+ports[0]+" dns 50000")
				got := w.after(time.Minute)
				at := agent.Event{Target: "sw", Policy: "guard", Rule: "flood", Interface: ports[1], Direction: "in"}
				triggered, logged, denied := at, at, at
				triggered.Kind = agent.Triggered
				logged.Kind, logged.Action, logged.Outcome, logged.Cause = agent.Action, `syslog "flood on `+ports[1]+`" WARN`, agent.WouldDo, got[0].ID
				denied.Kind, denied.Action, denied.Outcome, denied.Cause = agent.Action, "deny dns_in", agent.WouldDo, got[0].ID
				ignore := cmpopts.IgnoreFields(agent.Event{}, "ID", "Time", "Values", "Message")
				if diff := cmp.Diff([]agent.Event{triggered, logged, denied}, got, ignore); diff != "" {
					t.Errorf("events (-want +got):\n%s", diff)
				}

				w.do("sw", "calm")
				w.expect(time.Minute, "cleared sw guard/flood "+ports[1]+" in")
			})
		})
	}
}

func TestUpsetsTriggerNothing(t *testing.T) {
	const one, two = "sw guard/flood 1:1 in", "sw guard/flood 1:2 in"
	for command, want := range map[string][]string{
		"clear":       nil,
		"renumber":    nil,
		"silence 4s":  nil,
		"reboot 1s":   {"restarted sw"},
		"silence 30s": {"down sw", "stale " + one, "stale " + two, "up sw", "fresh " + one, "fresh " + two},
		"reboot 2m":   {"down sw", "stale " + one, "stale " + two, "up sw", "restarted sw", "fresh " + one, "fresh " + two},
	} {
		t.Run(command, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(t, oneSwitch(), spec("sw", lab.Extreme))
				// The ports' totals differ, so reading one for the other would show.
				w.do("sw", "flood 1:1 dns 1000000")
				time.Sleep(time.Hour)
				w.do("sw", "calm")
				w.start()
				w.expect(time.Minute)

				w.do("sw", command)
				w.expect(5*time.Minute, want...)

				w.do("sw", "flood 1:2 dns")
				w.expect(10*time.Second, "triggered "+two)
			})
		})
	}
}

func TestOutageDoesNotEndAFlood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, oneSwitch(), lab.Spec{Name: "sw", Ports: 1, Counters: []string{"dns"}})
		const rule = "sw guard/flood 1:1 in"
		w.do("sw", "flood 1:1 dns")
		w.start()
		w.expect(time.Minute, "triggered "+rule)
		w.do("sw", "reboot 1m")
		w.expect(5*time.Minute, "down sw", "stale "+rule, "up sw", "restarted sw", "fresh "+rule)
	})
}

func TestDeadSwitchDelaysNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, map[string]string{"guard.pol": guard, "cfagent.yaml": `
listen: ""
defaults: {snmp: {community: public, timeout: 30s}}
targets:
  - {name: dead, snmp: {address: dead}, policies: [guard.pol]}
  - {name: live, snmp: {address: live}, policies: [guard.pol]}`,
		}, spec("dead", lab.Extreme), spec("live", lab.Extreme))
		w.do("dead", "silence 1h")
		w.start()
		w.expect(time.Minute, "down dead", "stale dead guard/flood")
		w.do("live", "flood 1:1 dns 1000000")
		w.expect(5*time.Second, "triggered live guard/flood 1:1 in")
	})
}

func TestMissingCounterIsNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		files := oneSwitch()
		files["guard.pol"] = `entry r { if { delta dsn > 5; } then { } }`
		w := newWorld(t, files, spec("sw", lab.Extreme))
		w.start()
		events := w.expect(10*time.Minute, "missing sw guard", "stale sw guard/r")
		if got := events[0].Message; !strings.Contains(got, `"dsn"`) || !strings.Contains(got, "dns, ntp") {
			t.Errorf("message = %q, want the name and the nearest ones", got)
		}
	})
}
