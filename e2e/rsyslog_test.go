//go:build e2e && linux

package e2e

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

const dnsPolicy = `
entry dns { if { protocol udp; destination-port 53; } then { count dnsPkts; } }
entry surge {
    if { delta dnsPkts >= 10000; period 1; }
    then { syslog "DNS flood on $port [Zürich]" CRIT; }
    else { syslog "DNS is calm on $port" NOTI; }
}
`

// labAgent runs dnsPolicy on a simulated switch.
func labAgent(t *testing.T, l *lab, notify string) *agent {
	t.Helper()
	return startAgent(t, files{
		configFile: notify + fmt.Sprintf("targets: [{name: edge1, snmp: {address: %q, community: public}, policies: [dns.pol]}]", l.address),
		"dns.pol":  dnsPolicy,
	})
}

// surge floods port 1:2 and calms it, and returns the two syslog actions.
func surge(t *testing.T, l *lab, a *agent) (flood, calm event) {
	t.Helper()
	l.do(t, "flood 1:2 dnsPkts 500000")
	flood = a.await(t, on{kind: "action", saying: "DNS flood on 1:2"})
	l.do(t, "calm")
	return flood, a.await(t, on{kind: "action", saying: "DNS is calm on 1:2", after: flood.Time})
}

func TestRsyslogFields(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct{ transport, format, input string }{
		{"udp", "rfc5424", ""},
		{"udp", "rfc3164", ""},
		{"tcp", "rfc5424", ""},
		{"tcp", "rfc3164", ""},
		{"tls", "rfc5424", ""},
		{"tls", "rfc3164", ""},
		{"unix", "rfc5424", `useSpecialParser="off" parseHostname="on"`},
		{"unix", "rfc3164", `hostName="mon1"`}, // on a socket this format names no host
	} {
		t.Run(tc.transport+"/"+tc.format, func(t *testing.T) {
			t.Parallel()
			log, l := startRsyslog(t, tc.transport, tc.input), startLab(t)
			a := labAgent(t, l, log.notify("format: "+tc.format, "facility: local3", "hostname: mon1"))
			flood, calm := surge(t, l, a)

			for _, sent := range []struct {
				event
				kind, severity, text string
			}{
				{flood, "triggered", "crit", "DNS flood on 1:2 [Zürich]"},
				{calm, "cleared", "notice", "DNS is calm on 1:2"},
			} {
				values := "delta dnsPkts=" + sent.Values["delta dnsPkts"].String()
				want := message{
					Version: "1", Facility: "local3", Severity: sent.severity, Time: sent.Time.Truncate(time.Microsecond),
					Host: "mon1", App: "cfagent", PID: strconv.Itoa(a.cmd.Process.Pid), MsgID: sent.kind, Text: sent.text,
					Data: map[string]map[string]string{sdID: {
						"id": sent.ID, "target": "edge1", "policy": "dns", "rule": "surge", "interface": "1:2", "direction": "in", "values": values,
					}},
				}
				if tc.format == "rfc3164" {
					want.Version, want.MsgID, want.Data, want.Time = "0", "-", nil, sent.Time.Truncate(time.Second)
					want.Text += fmt.Sprintf(` [kind=%q id=%q target="edge1" policy="dns" rule="surge" interface="1:2" direction="in" values=%q]`,
						sent.kind, sent.ID, values)
				}
				if diff := cmp.Diff(want, log.await(t, about{saying: sent.text})); diff != "" {
					t.Errorf("as rsyslog parsed it (-want +got):\n%s", diff)
				}
			}
		})
	}
}

func TestRsyslogRestartLosesNothing(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"tcp", "tls"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			log, l := startRsyslog(t, transport), startLab(t)
			a := labAgent(t, l, log.notify())
			var want []string
			send := func() {
				flood, calm := surge(t, l, a)
				want = append(want, flood.ID, calm.ID)
			}
			arrived := func() {
				log.await(t, about{id: want[len(want)-1]})
			}

			send()
			arrived()
			log.stop(t) // back before the agent writes again, on a connection that is dead
			log.start(t)
			send()
			arrived()
			log.stop(t) // away while the rule triggers and clears
			send()
			log.start(t)
			arrived()

			var got []string
			for _, m := range log.all(t) {
				if (about{saying: "DNS "}).matches(m) {
					got = append(got, m.Data[sdID]["id"])
				}
			}
			if diff := cmp.Diff(want, got); diff != "" {
				t.Errorf("messages by id (-want +got):\n%s", diff)
			}
		})
	}
}
