package agent_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/lab"
)

const overSNMP = "snmp: {address: sw, community: public}"

func overGNMI(keys string) string {
	return `gnmi: {address: "sw:6030", plaintext: true, ` + keys + "}, entries: [{entry: dns_in, acl: lab, type: ipv4, sequence: 10}]"
}

// guardOver applies guard to a switch that the keys reach, and lets a calm minute pass.
func guardOver(t *testing.T, keys string) *world {
	w := newWorld(t, map[string]string{
		"guard.pol":    guard,
		"cfagent.yaml": `{listen: "", targets: [{name: sw, policies: [guard.pol], ` + keys + `}]}`,
	}, spec("sw", lab.Extreme))
	w.start()
	w.expect(time.Minute)
	return w
}

func TestSameEventsOverEveryProtocol(t *testing.T) {
	const one, two = " sw guard/flood 1:1 in", " sw guard/flood 1:2 in"
	script := []struct {
		command string
		want    []string // in the next two minutes
	}{
		{"flood 1:1 ntp", nil},
		{"flood 1:1 dns", []string{"triggered" + one}},
		{"flood 1:2 dns 300", []string{"triggered" + two}},
		{"clear", nil},
		{"flood 1:2 dns 190", nil}, // 950 in a period is within the hysteresis
		{"flood 1:1 dns 0", []string{"cleared" + one}},
		{"reboot 3m", []string{"stale" + one, "stale" + two}},
		{"", []string{"fresh" + one, "fresh" + two}},
		{"silence 3m", []string{"stale" + one, "stale" + two}},
		{"", []string{"fresh" + one, "fresh" + two}},
		{"flood 1:2 dns 0", []string{"cleared" + two}},
		{"calm", nil},
	}
	for name, keys := range map[string]string{
		"SNMP":               overSNMP,
		"sample":             overGNMI("mode: sample"),
		"JSON_IETF":          overGNMI("encoding: json_ietf"),
		"suppress_redundant": overGNMI("suppress_redundant: true"),
		"on_change":          overGNMI("mode: on_change"),
		"poll":               overGNMI("mode: poll"),
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := guardOver(t, keys)
				restarts := 0
				for i, step := range script {
					w.do("sw", step.command)
					var got []string
					events := w.after(2 * time.Minute)
					for _, e := range events {
						switch e.Kind {
						case agent.Restarted:
							restarts++
						case agent.Action, agent.Down, agent.Up:
						default:
							got = append(got, string(e.Kind)+" "+e.Subject())
						}
					}
					slices.Sort(got) // the two ports come in either order
					if diff := cmp.Diff(step.want, got); diff != "" {
						t.Errorf("step %d, %q (-want +got):\n%s\n%+v", i+1, step.command, diff, events)
					}
				}
				if restarts != 1 {
					t.Errorf("%d restarts, want 1", restarts)
				}
			})
		})
	}
}

// A counter may be higher after a reboot, and lower after a mere outage.
func TestRestartsAreToldApartFromCounters(t *testing.T) {
	for name, tc := range map[string]struct {
		commands []string
		restarts int
	}{
		"reboot into a flood":    {[]string{"flood 1:1 dns", "flood 1:2 dns", "reboot 20s"}, 1},
		"clear during an outage": {[]string{"clear", "flood 1:1 dns 0", "silence 2m"}, 0},
	} {
		for protocol, keys := range map[string]string{"SNMP": overSNMP, "gNMI": overGNMI("mode: sample")} {
			t.Run(name+"/"+protocol, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					w := guardOver(t, keys)
					for _, command := range tc.commands {
						w.do("sw", command)
					}
					events := slices.DeleteFunc(w.after(5*time.Minute), func(e agent.Event) bool { return e.Kind != agent.Restarted })
					if len(events) != tc.restarts {
						t.Errorf("got %+v, want %d restarts", events, tc.restarts)
					}
				})
			})
		}
	}
}
