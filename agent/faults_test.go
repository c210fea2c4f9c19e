package agent_test

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/lab"
)

// The two ways to watch and change the switch "sw".
var enforcing = map[string]string{
	"SNMP and exos": overSNMP + `, enforce: {driver: exos, url: "http://sw", username: cf, password: pw, hold_down: 0s, max_hold: 20m}`,
	"gNMI":          overGNMI("mode: sample") + `, enforce: {driver: gnmi, allow_wider: true, hold_down: 0s, max_hold: 20m}`,
}

// guarded returns a world in which guard may change a switch that has long
// been up. The keys are the target's, and more those of the top level.
func guarded(t *testing.T, keys, more string) *world {
	w := newWorld(t, map[string]string{
		"guard.pol":    guard,
		"cfagent.yaml": "listen: \"\"\ntargets: [{name: sw, policies: [guard.pol], " + keys + "}]\n" + more,
	}, spec("sw", lab.Extreme))
	w.serveJSONRPC("sw")
	// The ports' totals are large and differ, so that any misreading would trigger.
	w.do("sw", "flood 1:1 dns 1000000")
	w.do("sw", "flood 1:2 dns 2000000")
	time.Sleep(time.Hour)
	w.do("sw", "calm")
	return w
}

// eachWay runs a test in fake time for each of enforcing.
func eachWay(t *testing.T, play func(t *testing.T, keys string)) {
	for name, keys := range enforcing {
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { play(t, keys) }) })
	}
}

// verdicts lets time pass, and checks the kinds of the events that decide or
// change something, in any order. It returns all events.
func (w *world) verdicts(d time.Duration, want ...agent.Kind) []agent.Event {
	w.t.Helper()
	decisive := []agent.Kind{agent.Triggered, agent.Cleared, agent.Applied, agent.Restored, agent.Expired, agent.Conflict, agent.Retired, agent.Restarted}
	events := w.after(d)
	var got []agent.Kind
	for _, e := range events {
		if slices.Contains(decisive, e.Kind) {
			got = append(got, e.Kind)
		}
	}
	if !slices.Equal(slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got))) {
		w.t.Fatalf("got %v, want %v, in %+v", got, want, events)
	}
	return events
}

// says returns the first event of a kind whose message has all the parts.
func says(t *testing.T, events []agent.Event, kind agent.Kind, parts ...string) agent.Event {
	t.Helper()
	i := slices.IndexFunc(events, func(e agent.Event) bool {
		return e.Kind == kind && !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(e.Message, part) })
	})
	if i < 0 {
		t.Fatalf("no %s event says %q in %+v", kind, parts, events)
	}
	return events[i]
}

func (w *world) wantBlock(want bool) {
	w.t.Helper()
	if sw := w.switches["sw"]; want != (sw.Denied("dns") || len(sw.DynamicRules()) > 0) {
		w.t.Fatalf("the switch has a block: %v, want %v", !want, want)
	}
}

func (w *world) blocksFlood(within time.Duration) []agent.Event {
	w.t.Helper()
	w.do("sw", "flood 1:1 dns")
	events := w.verdicts(within, agent.Triggered, agent.Applied)
	w.wantBlock(true)
	return events
}

func (w *world) liftsBlock(within time.Duration) []agent.Event {
	w.t.Helper()
	w.do("sw", "calm")
	events := w.verdicts(within, agent.Cleared, agent.Restored)
	w.wantBlock(false)
	return events
}

func TestRoughNetwork(t *testing.T) {
	for name, rough := range map[string]weather{
		"30% loss each way":       {loss: 0.3},
		"duplicates":              {duplication: 1, delay: 400 * time.Millisecond},
		"delays past the timeout": {delay: 1500 * time.Millisecond},
		"all at once":             {loss: 0.3, duplication: 0.5, delay: 1200 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := guarded(t, enforcing["SNMP and exos"], "")
				w.setWeather(rough)
				w.start()
				w.verdicts(time.Hour)
				for range 10 {
					w.blocksFlood(3 * time.Minute)
					w.liftsBlock(3 * time.Minute)
				}
			})
		})
	}
}

func TestPartition(t *testing.T) {
	eachWay(t, func(t *testing.T, keys string) {
		w := guarded(t, keys, "")
		w.start()
		w.blocksFlood(time.Minute)

		t.Log("it is not taken for the end of the flood")
		w.parted.Store(true)
		events := w.verdicts(10 * time.Minute)
		says(t, events, agent.Down)
		says(t, events, agent.Stale)
		w.parted.Store(false)
		events = w.verdicts(2 * time.Minute)
		says(t, events, agent.Up)
		says(t, events, agent.Fresh)
		w.wantBlock(true)

		t.Log("a block that expires meanwhile is lifted as soon as it can be")
		w.parted.Store(true)
		w.do("sw", "calm")
		w.verdicts(19 * time.Minute)
		w.verdicts(10*time.Minute, agent.Expired)
		w.wantBlock(true)
		w.parted.Store(false)
		w.verdicts(2*time.Minute, agent.Restored, agent.Cleared)
		w.wantBlock(false)
	})
}

func TestWrongCredentials(t *testing.T) {
	const wrong = "wrong-staple-9"
	for name, tc := range map[string]struct {
		key, right string
		meanwhile  []agent.Kind
		complaint  agent.Kind
		cause      string
		mended     []agent.Kind
	}{
		"SNMP":     {"community: ", "public", nil, agent.Down, "community", []agent.Kind{agent.Triggered, agent.Applied}},
		"JSON-RPC": {"password: ", "pw", []agent.Kind{agent.Triggered}, agent.Failed, "password", []agent.Kind{agent.Applied}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := guarded(t, strings.Replace(enforcing["SNMP and exos"], tc.key+tc.right, strings.TrimSuffix(tc.key, ": ")+"_file: secret", 1), "")
				w.write("secret", wrong)
				w.do("sw", "flood 1:1 dns")
				w.start()
				events := w.verdicts(10*time.Minute, tc.meanwhile...)
				says(t, events, tc.complaint, tc.cause)
				if slices.ContainsFunc(events, func(e agent.Event) bool { return strings.Contains(e.Message, wrong) }) {
					t.Errorf("the secret is in %+v", events)
				}
				w.wantBlock(false)

				w.write("secret", tc.right)
				if diags := w.agent.Reload(); diags.Err() != nil {
					t.Fatal(diags)
				}
				w.verdicts(time.Minute, tc.mended...)
				w.liftsBlock(time.Minute)
			})
		})
	}
}

func (w *world) bind(bound bool, ports ...string) {
	w.t.Helper()
	for _, port := range ports {
		if err := w.switches["sw"].SetBound(port, bound); err != nil {
			w.t.Fatal(err)
		}
	}
}

// Each upset comes once in calm, where it must start nothing, and once during
// a block, which it must not end.
func TestSwitchUpsets(t *testing.T) {
	reapply := func(gap time.Duration) func(*world) {
		return func(w *world) {
			w.bind(false, "1:1", "1:2")
			time.Sleep(gap)
			w.do("sw", "clear")
			w.bind(true, "1:1", "1:2")
		}
	}
	for name, tc := range map[string]struct {
		upset         func(*world)
		calm, blocked []agent.Kind
	}{
		"reboot": {
			func(w *world) { w.do("sw", "reboot 40s") },
			[]agent.Kind{agent.Restarted}, []agent.Kind{agent.Restarted, agent.Applied},
		},
		"cleared counters":          {upset: func(w *world) { w.do("sw", "clear") }},
		"renumbered interfaces":     {upset: func(w *world) { w.do("sw", "renumber") }},
		"policy re-applied at once": {upset: reapply(time.Second)},
		"policy re-applied later":   {upset: reapply(3 * time.Minute)},
	} {
		t.Run(name, func(t *testing.T) {
			eachWay(t, func(t *testing.T, keys string) {
				w := guarded(t, keys, "")
				w.start()
				w.verdicts(time.Minute)
				tc.upset(w)
				w.verdicts(5*time.Minute, tc.calm...)

				w.blocksFlood(time.Minute)
				tc.upset(w)
				w.verdicts(5*time.Minute, tc.blocked...)
				w.wantBlock(true)
				w.liftsBlock(time.Minute)
			})
		})
	}
}

func TestPortsComeAndGoUnderGlobalRule(t *testing.T) {
	eachWay(t, func(t *testing.T, keys string) {
		w := guarded(t, keys, "")
		w.write("guard.pol", strings.Replace(guard, "delta dns >= 1000;", "global-rule; delta dns >= 1500;", 1))
		w.bind(false, "1:2")
		w.start()
		w.verdicts(time.Minute)

		t.Log("a port that joins with billions on its counter is no flood")
		for _, away := range []time.Duration{time.Second, 7 * time.Second, 20 * time.Second, 5 * time.Minute} {
			w.bind(true, "1:2")
			w.verdicts(2 * time.Minute)
			w.bind(false, "1:2")
			w.verdicts(away)
		}

		t.Log("but its traffic counts: neither port is over the threshold alone")
		w.do("sw", "flood 1:1 dns 200")
		w.do("sw", "flood 1:2 dns 200")
		w.verdicts(2 * time.Minute)
		w.bind(true, "1:2")
		applied, restored := []agent.Kind{agent.Applied}, []agent.Kind{agent.Restored}
		if strings.Contains(keys, "exos") { // which blocks port by port
			applied, restored = slices.Repeat(applied, 2), slices.Repeat(restored, 2)
		}
		w.verdicts(2*time.Minute, append(applied, agent.Triggered)...)

		t.Log("a port that leaves ends no flood on another, nor keeps the rule from clearing")
		w.do("sw", "flood 1:1 dns")
		w.verdicts(time.Minute)
		w.bind(false, "1:2")
		w.verdicts(5 * time.Minute)
		w.do("sw", "calm")
		w.verdicts(time.Minute, append(restored, agent.Cleared)...)
		w.wantBlock(false)
	})
}
