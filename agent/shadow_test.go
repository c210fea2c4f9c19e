package agent_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/lab"
)

// A siege is a flood on an EXOS switch whose ports otherwise carry 100
// packets a second, and what the rules should make of it. The floods are not
// far over the thresholds, so that any share that goes uncounted turns a rule.
type siege struct {
	rules      string // of guard.pol
	policies   string // the target's, if not just guard.pol
	reading    string // the target's keys for that, if not SNMP's
	experiment string // keys for the rate of dns, which makes the composite rule "c"
	counter    string // what it calls dns, if not that
	over       int    // its threshold
	then       string // and its actions
	egress     bool

	flood   string // the rates of the ports, if not "280 100"
	bound   string // where the blocks then are
	turning string // the rules that trigger, each once, and that calm clears
	stale   bool   // rules may be left without a result meanwhile
	lasting bool   // calm does not clear them
}

const (
	dnsEntries = `
entry dns_in { if { protocol udp; destination-port 53; } then { count dns; } }
entry ntp_in { if { protocol udp; destination-port 123; } then { count ntp; } }
`
	denying   = "then { deny dns_in; } else { permit dns_in; }"
	blockPort = "entry f { if { delta dns >= 1000; } " + denying + " }\n"
	blockAll  = "entry f { if { global-rule; delta dns >= 1500; } " + denying + " }\n"
	denyDNS   = `, then: "deny dns_in;", else: "permit dns_in;"`
	firstPort = "ports 1:1 ingress"
)

func watching(condition string) string { return "entry g { if { " + condition + "; } then { } }\n" }

func TestBlockHidesNoTraffic(t *testing.T) {
	const onFirst = `[{file: guard.pol, interfaces: ["1:1"]}]`
	for name, b := range map[string]siege{
		"from a global rule":    {rules: blockPort + watching("global-rule; delta dns >= 1500"), bound: firstPort, turning: "f g"},
		"from a slower rule":    {rules: blockPort + watching("delta dns >= 6000; period 30"), bound: firstPort, turning: "f g"},
		"from a composite rule": {rules: blockPort, over: 300, bound: firstPort, turning: "c f"},
		"from a total":          {rules: blockPort + watching("count dns > 50000"), bound: firstPort, turning: "f g", lasting: true},
		"from a ratio": {
			rules: "entry f { if { ratio dns ntp > 1.2; } " + denying + " }", bound: firstPort, turning: "f", lasting: true,
		},
		"nor shows any to another policy": {
			rules: blockPort, policies: `[{file: guard.pol, interfaces: ["1:1"]}, {file: other.pol, interfaces: ["1:2"]}]`,
			bound: firstPort, turning: "f",
		},
		"of a composite rule on one port": {
			rules: watching("delta dns >= 1000"), experiment: `, interface: "1:1"`, over: 150, then: denyDNS,
			bound: firstPort, turning: "c g",
		},
		"of a composite rule on the port of a second policy": {
			policies: `[{file: other.pol, interfaces: ["1:2"]}, {file: guard.pol, interfaces: ["1:1"]}]`, experiment: `, interface: "1:1"`,
			over: 150, then: denyDNS, bound: firstPort, turning: "c",
		},
		"of a composite rule that names the entry": {
			reading: overGNMI("mode: sample"), counter: "dns_in", over: 300, then: denyDNS, bound: "any ingress", turning: "c",
		},
		"of a composite rule on more ports than it blocks": {policies: onFirst, over: 300, then: denyDNS, bound: firstPort, turning: "c"},
		"of a composite rule on egress": {
			experiment: ", direction: out", over: 300, then: denyDNS, egress: true, bound: "any egress", turning: "c",
		},
		"of a composite rule on a numbered row": {
			reading: overGNMI("mode: sample"), over: 300, then: denyDNS, bound: "any ingress", turning: "c",
		},
		"on every port, from a global rule": {
			rules: watching("global-rule; delta dns >= 1500"), over: 300, then: denyDNS, bound: "any ingress", turning: "c g",
		},
		"on every port, and is not taken for silence on one": {
			rules: watching("delta dns < 100"), over: 300, then: denyDNS, bound: "any ingress", turning: "c", stale: true,
		},
	} {
		t.Run(name, func(t *testing.T) {
			b.sweep(t, func(w *world) {
				b.starts(w)
				if !b.lasting {
					w.do("sw", "calm")
					b.turns(w, agent.Cleared, b.turning)
					wantBound(w, "")
				}
			})
		})
	}
}

func TestRevertOfOnePortHoldsUnderGlobalRule(t *testing.T) {
	b := siege{rules: blockAll, flood: "230 130", bound: firstPort + ", ports 1:2 ingress", turning: "f"}
	b.sweep(t, func(w *world) {
		b.starts(w)
		changes := w.agent.API().Changes()
		second := changes[slices.IndexFunc(changes, func(c api.Change) bool { return c.Interface == "1:2" })]
		if _, err := w.agent.API().Revert(w.t.Context(), api.Reversion{IDs: []string{second.ID}}); err != nil {
			w.t.Fatal(err)
		}
		b.turns(w, agent.Cleared, "")
		wantBound(w, firstPort)
	})
}

func TestBlockFollowsItsExperimentThroughAReload(t *testing.T) {
	b := siege{experiment: `, interface: "1:1"`, over: 150, then: denyDNS, flood: "280 280", bound: firstPort, turning: "c"}
	b.sweep(t, func(w *world) {
		b.starts(w)
		moved := b
		moved.experiment = `, interface: "1:2"`
		w.write("cfagent.yaml", moved.config())
		if diags := w.agent.Reload(); diags.Err() != nil {
			w.t.Fatal(diags)
		}
		w.after(4 * time.Minute)
		wantBound(w, "ports 1:2 ingress")
	})
}

// sweep plays at several moments of the period, on hardware where a blocked
// entry goes on counting and where it does not.
func (b siege) sweep(t *testing.T, play func(*world)) {
	for i := range 8 {
		both, delay := i%2 == 1, time.Duration(i)*1300*time.Millisecond
		t.Run(fmt.Sprint(delay, " both count ", both), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := b.world(t, both)
				w.start()
				w.verdicts(time.Minute + delay)
				play(w)
			})
		})
	}
}

func (b siege) config() string {
	config := fmt.Sprintf(`listen: ""
targets: [{name: sw, policies: %s, %s, enforce: {driver: exos, url: "http://sw", username: cf, password: pw}}]
`, cmp.Or(b.policies, "[guard.pol]"), cmp.Or(b.reading, overSNMP))
	if b.over > 0 {
		config += fmt.Sprintf(`experiments: [{id: 1, metric: rate, target: sw, counter: %s%s}]
composite: [{file: c.rule, period: 10s, target: sw%s}]`, cmp.Or(b.counter, "dns"), b.experiment, b.then)
	}
	return config
}

func (b siege) world(t *testing.T, bothCount bool) *world {
	hardware := spec("sw", lab.Extreme)
	hardware.Egress = b.egress
	w := newWorld(t, map[string]string{
		"cfagent.yaml": b.config(), "guard.pol": dnsEntries + b.rules, "other.pol": dnsEntries + watching("global-rule; delta dns >= 1000"),
		"c.rule": fmt.Sprintf("r: From 20s To 0 AVG(b) ExpID: 1\nRule: r > %d", b.over),
	}, hardware)
	if err := w.switches["sw"].SetEXOS(lab.EXOSOptions{BothCount: bothCount}); err != nil {
		t.Fatal(err)
	}
	w.serveJSONRPC("sw")
	return w
}

func (b siege) starts(w *world) {
	w.t.Helper()
	for i, rate := range strings.Fields(cmp.Or(b.flood, "280 100")) {
		w.do("sw", fmt.Sprintf("flood 1:%d dns %s", i+1, rate))
	}
	b.turns(w, agent.Triggered, b.turning)
	wantBound(w, b.bound)
}

// turns lets some minutes pass, in which the rules must turn one way, once each.
func (b siege) turns(w *world, way agent.Kind, rules string) {
	w.t.Helper()
	var got []string
	for _, e := range w.after(4 * time.Minute) {
		switch {
		case e.Kind == way:
			got = append(got, e.Rule)
		case e.Kind == agent.Triggered, e.Kind == agent.Cleared, e.Kind == agent.Stale && !b.stale:
			w.t.Fatalf("%s %s: %s", e.Kind, e.Subject(), e.Message)
		}
	}
	if slices.Sort(got); strings.Join(got, " ") != rules {
		w.t.Fatalf("%s: %q, want %q", way, got, rules)
	}
}

func wantBound(w *world, want string) {
	w.t.Helper()
	var got []string
	for _, r := range w.switches["sw"].DynamicRules() {
		got = append(got, r.Bound...)
	}
	if slices.Sort(got); strings.Join(got, ", ") != want {
		w.t.Fatalf("there are blocks on %q, want %q", got, want)
	}
}
