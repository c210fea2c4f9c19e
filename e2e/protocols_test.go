//go:build e2e && linux

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// One agent watches one simulated switch both ways, as two targets.
func TestSameEventsOverSNMPAndGNMI(t *testing.T) {
	t.Parallel()
	l := startLab(t, "--ports", "3", "--counters", "ntp,dns", "--rate", fmt.Sprint(calmRate))
	member := decodeLines[struct{ GNMI string }](t, readFile(t, l.stdout))[0]
	a := startAgent(t, files{"flood.pol": floodPolicy("dns"), configFile: fmt.Sprintf(`
targets:
  - {name: snmp, snmp: {address: %q, community: public}, policies: [flood.pol]}
  - name: gnmi
    gnmi: {address: %q, plaintext: true}
    policies: [flood.pol]
    entries: [{entry: watched, acl: lab, type: ipv4, sequence: 20}]
`, l.address, member.GNMI)})
	watches := []watch{{a, "snmp", "dns"}, {a, "gnmi", "dns"}}
	for _, w := range watches {
		w.staysCalm(t)
	}

	for _, step := range []struct{ command, brings string }{
		{fmt.Sprint("flood 1:1 dns ", floodRate), "triggered"},
		{fmt.Sprint("flood 1:3 dns ", floodRate), "triggered"},
		{fmt.Sprint("flood 1:2 ntp ", floodRate), ""},
		{"clear", ""},
		{fmt.Sprint("flood 1:1 dns ", calmRate), "cleared"},
		{"reboot 2s", "restarted"},
		{"calm", "cleared"},
	} {
		t.Log(step.command)
		l.do(t, step.command)
		for _, w := range watches {
			switch step.brings {
			case "triggered", "cleared":
				w.turns(t, step.brings)
			case "restarted":
				w.await(t, on{kind: "restarted", target: w.target})
			}
		}
		for _, w := range watches {
			for range 3 { // each port has a pulse of its own
				w.staysCalm(t)
			}
		}
	}

	got := map[string][]string{}
	for _, e := range a.all(t) {
		if e.Rule == "flood" && (e.Kind == "triggered" || e.Kind == "cleared") {
			got[e.Target] = append(got[e.Target], e.Kind+" "+e.Interface+" "+e.Direction)
		}
	}
	want := []string{"triggered 1:1 in", "triggered 1:3 in", "cleared 1:1 in", "cleared 1:3 in"}
	if diff := cmp.Diff(map[string][]string{"snmp": want, "gnmi": want}, got); diff != "" {
		t.Errorf("events (-want +got):\n%s", diff)
	}
}

// What `lab --gnmi` prints is a configuration that finds the counter.
func TestLabPrintsGNMITargets(t *testing.T) {
	t.Parallel()
	p := cfagent(t, nil, "lab", "--gnmi", "--listen", "127.0.0.1:0", "--counters", "ntpPkts,dnsPkts")
	p.ready = "Type a command"
	p.start(t)
	config, _, _ := strings.Cut(readFile(t, p.stdout), p.ready)
	a := startAgent(t, files{configFile: config, "dns-guard.pol": readFile(t, "../configs/dns-guard.pol")})
	(&lab{process: p}).do(t, "flood 1:2 dnsPkts")
	if e := a.await(t, on{kind: "triggered", target: "lab1", rule: "dns_flood"}); e.Interface != "1:2" {
		t.Errorf("triggered on %q, want 1:2", e.Interface)
	}
}
