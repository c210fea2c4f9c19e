//go:build e2e && linux

package e2e

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const (
	juniperMX = "juniper-mx960-firewall"
	arista    = "arista-7150s-acl"
	huawei    = "huawei-acl"
	h3c       = "h3c-comware7-acl"
	fixture   = "own-fixture"

	// The packets of counter "discard" in filter "RE_Protect_ACL", and their recorded value.
	discardOID     = "1.3.6.1.4.1.2636.3.5.2.1.4.14.82.69.95.80.114.111.116.101.99.116.95.65.67.76.7.100.105.115.99.97.114.100.2"
	discardPackets = 10903895
)

// config returns a configuration whose one target, "sw", is s with further keys.
func (s *snmpsim) config(keys string) string {
	return fmt.Sprintf("targets: [{name: sw, snmp: {address: %q, community: public, timeout: 10s}, %s}]\n", s.address, keys)
}

// An offer is a line of `discover --json`.
type offer struct {
	Target, Kind, Name, ACL, Type, Sequence, Note string
	Packets, Bytes                                value
}

func discoverCounters(t *testing.T, device snmprec) []offer {
	t.Helper()
	setup := files{configFile: startSnmpsim(t, device).config("")}
	offers := decodeLines[offer](t, cfagent(t, setup, "discover", "--json", "-c", configFile).run(t))
	return slices.DeleteFunc(offers, func(o offer) bool { return o.Kind != "counter" || o.ACL == "" })
}

// The values are those in the README of the recordings.
func TestSnmpsimDiscover(t *testing.T) {
	t.Parallel()
	named := func(filter, name, kind string, packets, bytes value) offer {
		return offer{ACL: filter, Name: name, Type: kind, Packets: packets, Bytes: bytes}
	}
	idle := func(acl string, rules ...int) (rows []offer) {
		for _, rule := range rules {
			rows = append(rows, offer{ACL: acl, Sequence: fmt.Sprint(rule), Type: "ipv4", Packets: "0"})
		}
		return rows
	}
	for _, tc := range []struct {
		recording string
		types     map[string]int
		rows      []offer
		allZero   bool
	}{
		{juniperMX, map[string]int{"counter": 21, "policer": 11}, []offer{
			named("RE_Protect_ACL", "discard", "counter", "10903895", "946074124"),
			named("RE_Protect_ACL", "permit-igmp", "counter", "397614989", "12730703944"),
			named("RE_Protect_ACL", "1m-igmp", "policer", "18401", "625376"),
			named("anti-viruse", "tcp-viruse", "counter", "684017284", "35542516988"),
			named("fromfirewall", "tcp-viruse", "counter", "0", "0"),
		}, false},
		{arista, map[string]int{"ipv4": 18, "ipv6": 10}, idle("multi", 10, 20), true},
		{huawei, map[string]int{"ipv4": 2}, slices.Concat(idle("2001", 5), idle("3001", 5)), true},
		{h3c, map[string]int{"ipv4": 13}, slices.Concat(idle("2000", 0), idle("2001", 0), idle("3000", 10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110)), true},
	} {
		t.Run(tc.recording, func(t *testing.T) {
			t.Parallel()
			types := map[string]int{}
			var rows []offer
			for _, o := range discoverCounters(t, recording(t, tc.recording)) {
				if o.Target != "sw" || o.Name == "" || tc.allZero && o.Packets != "0" {
					t.Errorf("unexpected %+v", o)
				}
				if o.ACL == "multi" {
					mentions(t, o.Note, "counting is disabled")
				}
				if o.Sequence != "" {
					o.Name = "" // a label of our own making
				}
				o.Target, o.Kind, o.Note = "", "", ""
				types[o.Type]++
				rows = append(rows, o)
			}
			if diff := cmp.Diff(tc.types, types); diff != "" {
				t.Errorf("rows of each type (-want +got):\n%s", diff)
			}
			for _, want := range tc.rows {
				if !slices.Contains(rows, want) {
					t.Errorf("no row %+v", want)
				}
			}
		})
	}
}

// Each case drives one numbered row, among others that stand still.
func TestSnmpsimEntries(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct{ recording, row, oid string }{
		{fixture, `acl: "3100", sequence: 20`, "1.3.6.1.4.1.25506.2.8.2.2.3.1.31.1.3100.20"},
		{h3c, `acl: "3000", sequence: 30`, "1.3.6.1.4.1.25506.2.8.2.2.3.1.31.1.3000.30"},
		{huawei, `acl: "3001", sequence: 5`, "1.3.6.1.4.1.2011.5.1.1.5.1.25.3001.5"},
		{arista, "acl: default-ssh-acl, type: ipv6, sequence: 10", "1.3.6.1.4.1.30065.3.5.1.3.3.1.2.0.15.100.101.102.97.117.108.116.45.115.115.104.45.97.99.108.10"},
	} {
		t.Run(tc.recording, func(t *testing.T) {
			t.Parallel()
			c := newCounter(t, 0, calmRate)
			s := startSnmpsim(t, device(t, tc.recording).drive(t, tc.oid, c))
			w := watch{startAgent(t, files{
				configFile:  s.config("policies: [flood.pol], entries: [{entry: watched, " + tc.row + "}]"),
				"flood.pol": floodPolicy("pkts"),
			}), "sw", "pkts"}
			w.staysCalm(t)
			w.catchesFlood(t, c)
		})
	}
}

func TestSnmpsimNumericVariation(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct{ recording, counter, oid, keys string }{
		{fixture, "pkts", "1.3.6.1.4.1.25506.2.8.2.2.3.1.31.1.3100.10", `entries: [{entry: watched, acl: "3100", sequence: 10}]`},
		{juniperMX, "discard", discardOID, ""},
	} {
		t.Run(tc.recording, func(t *testing.T) {
			t.Parallel()
			s := startSnmpsim(t, device(t, tc.recording).vary(t, tc.oid, "numeric", fmt.Sprintf("initial=1000,rate=%d", floodRate)))
			a := startAgent(t, files{configFile: s.config("policies: [flood.pol], " + tc.keys), "flood.pol": floodPolicy(tc.counter)})
			watch{a, "sw", tc.counter}.turns(t, "triggered")
			// A late reply blurs one delta, but not all of them.
			for range 20 {
				operand := "delta " + tc.counter
				if delta := a.await(t, on{rule: "pulse", knowing: operand}).number(t, operand); math.Abs(delta/floodRate-1) < 0.05 {
					return
				}
			}
			t.Errorf("no delta is within 5%% of %d", floodRate)
		})
	}
}

// A rule that cannot have data says why, and takes that for neither flood nor calm.
func TestSnmpsimUnusableCounter(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		name, recording, counter, keys, kind string
		says                                 []string
	}{
		{"counting disabled", arista, "pkts", "entries: [{entry: watched, acl: multi, sequence: 10}]", "missing", []string{"pkts", "counting is disabled in ACL multi", "counters per-entry"}},
		{"misspelt", juniperMX, "discrad", "", "missing", []string{`"discrad"`, "nearest names it has are discard"}},
		{"in several filters", juniperMX, "tcp-viruse", "", "ambiguous", []string{"anti-viruse", "fromfirewall"}},
		{"no such rule", fixture, "pkts", `entries: [{entry: watched, acl: "3100", sequence: 30}]`, "missing", []string{"pkts", "row 30", "3100/20"}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			s := startSnmpsim(t, device(t, tc.recording))
			a := startAgent(t, files{configFile: s.config("policies: [flood.pol], " + tc.keys), "flood.pol": floodPolicy(tc.counter)})
			mentions(t, a.await(t, on{kind: tc.kind}).Message, tc.says...)
			a.await(t, on{kind: "stale", rule: "pulse"})
			a.stop(t)
			a.none(t, on{kind: "triggered"}) // "pulse" would, on a delta of 0
		})
	}
}

// device returns a recording, or the fixture that needs no corpus.
func device(t *testing.T, name string) snmprec {
	t.Helper()
	if name == fixture {
		return snmprec(readFile(t, "testdata/h3c.snmprec"))
	}
	return recording(t, name)
}
