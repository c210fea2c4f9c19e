//go:build e2e && linux

package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestDemoNeedsNothing(t *testing.T) {
	t.Parallel()
	demo := cfagent(t, nil, "demo", "--json", "--once")
	demo.dropRoot(t)
	demo.env, demo.dir = nil, "/"

	got := map[string][]string{}
	for _, e := range decodeLines[event](t, demo.run(t)) {
		if e.ID == "" || e.Time.IsZero() || e.Kind == "" {
			t.Errorf("incomplete event %+v", e)
		}
		if e.Kind == "triggered" || e.Kind == "cleared" {
			instance := strings.Join([]string{e.Target, e.Rule, e.Interface}, " ")
			got[instance] = append(got[instance], e.Kind)
		}
	}
	once := []string{"triggered", "cleared"}
	want := map[string][]string{"edge1 dns_flood 1:3": once, "leaf1 dns_flood Ethernet3": once, "leaf1 above-yesterday all": once}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("events (-want +got):\n%s", diff)
	}
}

// net-snmp fails a walk whose OIDs are out of order or whose encoding is wrong.
func TestLabAnswersSnmpbulkwalk(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct{ vendor, port, packets string }{
		{"extreme", "1:2", ".1.3.6.1.4.1.1916.1.48.1.1.1.5."},
		{"juniper", "xe-0/0/1", ".1.3.6.1.4.1.2636.3.5.2.1.4."},
		{"cisco", "Te1/0/2", ".1.3.6.1.4.1.9.9.808.1.2.1.1.2."},
	} {
		t.Run(tc.vendor, func(t *testing.T) {
			t.Parallel()
			l := startLab(t, "--vendor", tc.vendor, "--ports", "3", "--counters", "dns,ntp", "--rate", "0")
			l.do(t, fmt.Sprintf("flood %s dns 1000000", tc.port))
			walk := netSNMP(t, "snmpbulkwalk", "-v2c", "-c", "public", "-t", "10", "-On", l.address, ".1.3").run(t)
			mentions(t, walk, "."+sysUpTime+" = Timeticks: ", "STRING: "+strconv.Quote(tc.port))

			var rows, counting int
			for line := range strings.Lines(walk) {
				if _, packets, ok := strings.Cut(line, " = Counter64: "); ok && strings.HasPrefix(line, tc.packets) {
					rows++
					if packets != "0\n" {
						counting++
					}
				}
			}
			if rows != 6 || counting != 1 {
				t.Errorf("%d ACL counters, %d of them counting; want 6 and 1 in:\n%s", rows, counting, walk)
			}
			l.stop(t)
		})
	}
}
