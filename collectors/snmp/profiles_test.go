package snmp_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

func (r *rig) discover() (collectors.Inventory, map[string]uint64) {
	r.t.Helper()
	inventory, err := snmp.New(r.opts).Discover(r.t.Context())
	if err != nil {
		r.t.Fatal(err)
	}
	offers := map[string]uint64{}
	for _, offer := range inventory.Offers {
		offers[describe(offer.Series)] = offer.Count
	}
	if len(offers) != len(inventory.Offers) {
		r.t.Errorf("%d rows share %d series", len(inventory.Offers), len(offers))
	}
	return inventory, offers
}

func TestBuiltinProfiles(t *testing.T) {
	const (
		cisco  = "1.3.6.1.4.1.9.9.808.1"
		huawei = "1.3.6.1.4.1.2011.5.1.1"
		h3c    = "1.3.6.1.4.1.25506.2.8"
	)
	for _, tc := range []struct {
		profile string
		objects []snmpagent.Object
		want    map[string]uint64
	}{{
		"extreme",
		[]snmpagent.Object{
			text("1:5", ifNameOID, 1005), text("Port 6", ifDescrOID, 1006),
			text("twin", ifNameOID, 7), text("twin", ifNameOID, 8), text("VLAN 00020", ifNameOID, 1000035),
			text("servers", "1.3.6.1.4.1.1916.1.2.1.2.1.2", 1000034),
			portRow(1005, "drop", 1), c64(2, extremeOID, 6, 0, 1005, 0, "drop"),
			c64(3, extremeOID, 5, 0, 1006, 1, "drop"), portRow(0, "all", 4),
			c64(5, extremeOID, 5, 1000034, 0, 0, "v"), c64(6, extremeOID, 5, 1000034, 1005, 0, "v"),
			c64(7, extremeOID, 6, 1000035, 0, 0, "v"), portRow(7, "t", 8), portRow(8, "t", 9), portRow(99, "t", 10),
		},
		map[string]uint64{
			"drop port=1:5 in packets": 1, "drop port=1:5 in bytes": 2, "drop port=Port 6 out packets": 3,
			"all in packets": 4, "v vlan=servers in packets": 5, "v port=1:5 vlan=servers in packets": 6,
			"v vlan=VLAN 00020 in bytes": 7, "t port=twin#7 in packets": 8, "t port=twin#8 in packets": 9,
			"t port=ifIndex99 in packets": 10,
		},
	}, {
		"juniper",
		[]snmpagent.Object{
			filterRow("a.b c", 1), c64(2, juniperOID, 5, "edge", "a.b c", 2), c64(3, juniperOID, 4, "edge", "a.b c", 3),
			c64(4, juniperOID, 4, "f-1-et-19/0/3.1-o", "c300-et-19/0/3.1-o", 2),
			c64(5, juniperOID, 4, "my-edge-ae0.100-i", "dns-in-ae0.100-i", 2),
			c64(6, juniperOID, 4, "edge", "c-ge-0/0/1.0-i", 2),
			c64(7, juniperOID, 4, "f-irb.1-i", "c-irb.2-i", 2),
			c64(8, "1.3.6.1.4.1.2636.3.5.1.1.4", "edge", "deprecated"),
		},
		map[string]uint64{
			"a.b c acl=edge type=counter packets": 1, "a.b c acl=edge type=counter bytes": 2,
			"a.b c acl=edge type=policer packets":                     3,
			"c300 acl=f-1 type=counter port=et-19/0/3.1 out packets":  4,
			"dns-in acl=my-edge type=counter port=ae0.100 in packets": 5,
			"c-ge-0/0/1.0-i acl=edge type=counter packets":            6,
			"c-irb.2-i acl=f-irb.1-i type=counter packets":            7,
		},
	}, {
		"arista",
		[]snmpagent.Object{
			c64(1, aristaOID, 1, 3, 1, 2, 0, "edge", 10), c64(1, aristaOID, 1, 3, 1, 2, 500, "edge", 10),
			c64(2, aristaOID, 2, 3, 1, 2, 0, "edge", 10), c64(3, aristaOID, 3, 3, 1, 2, 0, "edge", 10),
		},
		map[string]uint64{
			"acl=edge seq=10 type=ipv4 packets": 1, "acl=edge seq=10 type=mac packets": 2, "acl=edge seq=10 type=ipv6 packets": 3,
		},
	}, {
		"cisco",
		[]snmpagent.Object{
			text("Gi0/12", ifNameOID, 12),
			c64(1, cisco, 2, 1, 1, 2, 12, 1, 1, "web"), c64(2, cisco, 2, 1, 1, 3, 12, 1, 1, "web"),
			c64(3, cisco, 2, 1, 1, 2, 12, 2, 2, "web"),
			integer(7, cisco, 1, 4, 1, 1, 12, 1, 1, 1), text("EDGE", cisco, 1, 1, 1, 3, 7, 1),
			integer(7, cisco, 1, 4, 1, 1, 12, 2, 2, 1), integer(8, cisco, 1, 4, 1, 1, 12, 2, 2, 2),
			text("ONE", cisco, 1, 1, 1, 3, 7, 2), text("OTHER", cisco, 1, 1, 1, 3, 8, 2),
		},
		map[string]uint64{
			"web acl=EDGE type=ipv4 port=Gi0/12 in packets": 1, "web acl=EDGE type=ipv4 port=Gi0/12 in bytes": 2,
			"web type=ipv6 port=Gi0/12 out packets": 3,
		},
	}, {
		"huawei",
		[]snmpagent.Object{
			text("GE0/0/1", ifNameOID, 10), text("edge", huawei, 2, 1, 8, 3002),
			c64(1, huawei, 4, 1, 10, 2001, 5), c64(2, huawei, 5, 1, 25, 3002, 5), c64(3, huawei, 12, 1, 10, 2001, 5),
			c64(4, huawei, 13, 1, 25, 3002, 5), c64(5, huawei, 14, 1, 13, 4000, 5),
			c64(6, huawei, 15, 1, 10, 15, 1, 0, 1, 3001, 5, 0, 0, 2),
			c64(7, huawei, 15, 1, 10, 15, 2, 10, 2, 3002, 5, 0, 0, 1),
			c64(8, huawei, 15, 1, 10, 2, 3, 10, 1, 3002, 5, 0, 0, 2), integer(2, huawei, 15, 1, 9, 2, 3, 10, 1, 3002, 5, 0, 0, 2),
			c64(9, huawei, 15, 1, 10, 15, 1, 0, 1, 3001, 5, 4000, 10, 2),
			c64(10, huawei, 15, 1, 10, 1, 1, 0, 1, 3001, 5, 0, 0, 2),
		},
		map[string]uint64{
			"acl=2001 seq=5 type=ipv4 packets": 1, "acl=edge seq=5 type=ipv4 packets": 2, "acl=2001 seq=5 type=ipv6 packets": 3,
			"acl=3002 seq=5 type=ipv6 packets": 4, "acl=4000 seq=5 type=mac packets": 5,
			"acl=3001 seq=5 type=ipv4-statistic in packets":          6,
			"acl=3002 seq=5 type=ipv6-statistic vlan=10 out packets": 7,
			"acl=edge seq=5 type=ipv4-limit port=GE0/0/1 in bytes":   8,
			"acl=3001 seq=5+4000/10 type=ipv4-statistic in packets":  9,
		},
	}, {
		"h3c",
		[]snmpagent.Object{
			c32(1, h3c, 2, 2, 2, 1, 12, 1, 2000, 0), c32(2, h3cOID, 2, 3000, 10), c32(3, h3c, 1, 4, 1, 10, 2001, 0),
			c32(4, h3cOID, 1, 3000, 10), c32(5, h3c, 1, 5, 1, 25, 3000, 10),
		},
		map[string]uint64{
			"acl=2000 seq=0 type=ipv4 packets": 1, "acl=3000 seq=10 type=ipv6 packets": 2, "acl=2001 seq=0 type=ipv4 packets": 3,
			"acl=3000 seq=10 type=ipv4#hh3cAclIPAclAdvancedTable.1.3000.10 packets": 4,
			"acl=3000 seq=10 type=ipv4#hh3cAclAdvancedRuleTable.3000.10 packets":    5,
		},
	}} {
		t.Run(tc.profile, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.set(append(tc.objects, c32(1, inReceivesOID))...)
				inventory, offers := r.discover()
				equal(t, "offers", offers, tc.want)
				equal(t, "profiles", inventory.Profiles, []string{tc.profile})
				equal(t, "warnings", inventory.Warnings, nil)

				bytes := need("")
				bytes.Metric = collectors.Bytes
				r.run(need(""), bytes)
				polled := map[string]uint64{}
				for _, c := range r.poll().Counts {
					polled[describe(c.ID.Value())] = c.Value
				}
				equal(t, "counts", polled, tc.want)
			})
		})
	}
}

func recording(t *testing.T, name string) *snmpagent.MIB {
	t.Helper()
	corpus := os.Getenv("CFAGENT_CORPUS")
	if corpus == "" {
		t.Skip("CFAGENT_CORPUS is not set")
	}
	src, err := os.ReadFile(filepath.Join(corpus, "recordings", name+".snmprec"))
	if err != nil {
		t.Fatal(err)
	}
	mib, err := snmpagent.ParseRecording(string(src))
	if err != nil {
		t.Fatal(err)
	}
	return mib
}

func TestRecordings(t *testing.T) {
	for _, tc := range []struct {
		file string
		rows map[string]int // packet counters, by type
		want map[string]uint64
	}{
		{"juniper-mx960-firewall", map[string]int{"counter": 21, "policer": 11}, map[string]uint64{
			"discard acl=RE_Protect_ACL type=counter packets": 10903895, "discard acl=RE_Protect_ACL type=counter bytes": 946074124,
			"permit-igmp acl=RE_Protect_ACL type=counter packets": 397614989, "permit-igmp acl=RE_Protect_ACL type=counter bytes": 12730703944,
			"1m-igmp acl=RE_Protect_ACL type=policer packets": 18401, "1m-igmp acl=RE_Protect_ACL type=policer bytes": 625376,
			"tcp-viruse acl=anti-viruse type=counter packets": 684017284, "tcp-viruse acl=anti-viruse type=counter bytes": 35542516988,
			"tcp-viruse acl=fromfirewall type=counter packets": 0, "tcp-viruse acl=fromfirewall type=counter bytes": 0,
		}},
		{"arista-7150s-acl", map[string]int{"ipv4": 18, "ipv6": 10}, map[string]uint64{
			"acl=multi seq=10 type=ipv4 packets": 0, "acl=multi seq=20 type=ipv4 packets": 0,
		}},
		{"huawei-acl", map[string]int{"ipv4": 2}, map[string]uint64{
			"acl=2001 seq=5 type=ipv4 packets": 0, "acl=3001 seq=5 type=ipv4 packets": 0,
		}},
		{"h3c-comware7-acl", map[string]int{"ipv4": 13}, map[string]uint64{
			"acl=2000 seq=0 type=ipv4 packets": 0, "acl=2001 seq=0 type=ipv4 packets": 0,
			"acl=3000 seq=10 type=ipv4 packets": 0, "acl=3000 seq=110 type=ipv4 packets": 0,
		}},
		{"h3c-wx6103-ping-failed", nil, nil},
	} {
		t.Run(tc.file, func(t *testing.T) {
			mib := recording(t, tc.file)
			simulate(t, func(t *testing.T, r *rig) {
				r.agent.SetMIB(mib)
				inventory, offers := r.discover()
				equal(t, "warnings", inventory.Warnings, nil)
				rows := map[string]int{}
				for _, offer := range inventory.Offers {
					if offer.Metric == collectors.Packets {
						rows[offer.Type]++
					}
					if offer.ACL == "multi" && !strings.Contains(offer.Note, "counting is disabled") {
						t.Errorf("%s has note %q", describe(offer.Series), offer.Note)
					}
				}
				equal(t, "rows", rows, tc.rows)
				for series, want := range tc.want {
					if got, ok := offers[series]; !ok || got != want {
						t.Errorf("%s = %d (found: %v), want %d", series, got, ok, want)
					}
				}
			})
		})
	}
}

func TestDisabledCountingIsNotCalm(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		counting := func(truth int32) snmpagent.Object { return integer(truth, aristaOID, 1, 1, 1, 3, "edge") }
		rule := func(n uint64) snmpagent.Object { return c64(n, aristaOID, 1, 3, 1, 2, 0, "edge", 10) }
		entry := need("")
		entry.ACL, entry.Sequence = "edge", "10"
		r.set(rule(0), counting(2), integer(1, aristaOID, 1, 1, 1, 4, "edge"))
		inventory, _ := r.discover()
		hint := inventory.Offers[0].Note
		if !strings.Contains(hint, "counters per-entry") {
			t.Errorf("note = %q", hint)
		}

		r.run(entry)
		b := r.poll()
		equal(t, "counts while disabled", counts(b), nil)
		equal(t, "reasons", reasons(b), []string{hint})

		r.set(rule(9), counting(1))
		equal(t, "counts once enabled", counts(r.poll()), map[string]uint64{"edge/10": 9})
		r.pollFor(15 * period)
		r.wantWarnings("counts of ACL edge are incomplete")

		r.set(rule(0), counting(2))
		b = r.poll()
		equal(t, "counts when disabled again", counts(b), nil)
		equal(t, "gone", gone(b), []string{"edge/10"})
		equal(t, "reasons", reasons(b), []string{hint})
	})
}

func TestOwnProfile(t *testing.T) {
	own, diags := snmp.ParseProfile("own.yaml", []byte(`
name: own
tables:
  - name: hosts
    packets: .1.3.6.1.4.1.32473.1.2
    index: [card, {name: host, type: ipv4}, {name: class, type: implied}]
    series: [{name: "{class}", sequence: "{host}", part: "{card}"}]
  - name: again
    packets: `+juniperOID+`.4
    index: [{name: f, type: string}, {name: c, type: string}, t]
    series: [{name: "{c}", acl: "{f}", type: counter}]
`))
	if len(diags) > 0 {
		t.Fatal(diags)
	}
	simulate(t, func(t *testing.T, r *rig) {
		r.opts.Profiles = append(snmp.Builtin(), own)
		r.set(c64(5, "1.3.6.1.4.1.32473.1.2.3.192.0.2.7.111.107"), c64(6, "1.3.6.1.4.1.32473.1.2.3.192.0"), filterRow("dns", 1))
		inventory, offers := r.discover()
		equal(t, "offers", offers, map[string]uint64{"ok seq=192.0.2.7 part=3 packets": 5, "dns acl=edge type=counter packets": 1})
		equal(t, "warnings", inventory.Warnings, []string{
			"hosts: ignoring rows such as 1.3.6.1.4.1.32473.1.2.3.192.0, whose index does not fit: host runs past the end",
		})

		r.opts.Profiles = []*snmp.Profile{}
		_, offers = r.discover()
		equal(t, "offers without profiles", offers, nil)
	})
}

func TestProfileErrors(t *testing.T) {
	profile, diags := snmp.ParseProfile("bad.yaml", []byte(`name: bad
tables:
  - name: t
    packets: ifInOctets
    bits: 16
    index: [{name: a, type: implied}, a, {name: counter, type: text}]
    columns: [{name: side, oid: 1.3.6, by: [countr]}]
    series:
      - {name: "{conter}", direction: ingress, metric: octets}
      - {when: {side: "("}, port: "{a:name}"}
  - {name: u, index: [a], series: [{port: x}]}
`))
	if profile != nil {
		t.Error("got a profile")
	}
	equal(t, "diagnostics", strings.Split(diags.Error(), "\n"), []string{
		`bad.yaml:4:14: tables[t].packets: want an OID in numbers, such as 1.3.6.1.2.1.4.3.0, not "ifInOctets"`,
		`bad.yaml:5:11: tables[t].bits: want 32 or 64, not 16`,
		`bad.yaml:6:29: tables[t].index[a].type: only the last part of an index can be implied`,
		`bad.yaml:6:39: tables[t].index[2]: the name "a" is used twice`,
		`bad.yaml:6:64: tables[t].index[counter].type: want number, string, implied or ipv4, not "text"`,
		`bad.yaml:7:44: tables[t].columns[side].by: no index part or column is named "countr" (did you mean "counter"?)`,
		`bad.yaml:9:16: tables[t].series[{conter}].name: no index part or column is named "conter" (did you mean "counter"?)`,
		`bad.yaml:9:39: tables[t].series[{conter}].direction: want in, out or a {field}, not "ingress"`,
		`bad.yaml:9:56: tables[t].series[{conter}].metric: want packets or bytes, not "octets"`,
		"bad.yaml:10:23: tables[t].series[2].when.side: error parsing regexp: missing closing ): `(`",
		`bad.yaml:10:35: tables[t].series[2].port: write a field as {name} or {name:ifname}, not as in "{a:name}"`,
		`bad.yaml:11:5: tables[u]: a table needs the OID of a packets or a bytes column`,
		`bad.yaml:11:35: tables[u].series: give the series a name, or an acl and a sequence`,
	})
}

func TestBuiltinNames(t *testing.T) {
	var names []string
	for _, p := range snmp.Builtin() {
		names = append(names, p.Name())
	}
	equal(t, "names", names, []string{"arista", "cisco", "extreme", "h3c", "huawei", "juniper", "mib2"})
}

func TestProfilesInTheManualParse(t *testing.T) {
	page, err := os.ReadFile("../../docs/snmp.md")
	if err != nil {
		t.Fatal(err)
	}
	examples := slices.DeleteFunc(strings.Split(string(page), "```"), func(block string) bool {
		return !strings.HasPrefix(block, "yaml\nname:")
	})
	if len(examples) == 0 {
		t.Fatal("found no example")
	}
	for _, example := range examples {
		if _, diags := snmp.ParseProfile("snmp.md", []byte(strings.TrimPrefix(example, "yaml"))); len(diags) > 0 {
			t.Error(diags)
		}
	}
}

func TestProfileKeywordsInAnyCase(t *testing.T) {
	const src = `{Name: x, Tables: [{Name: t, Packets: 1.3.6.1.4.1.9, Index: [{Name: N, Type: String}], Series: [{Name: "{N}", Direction: IN, Metric: Bytes}]}]}`
	if _, diags := snmp.ParseProfile("x.yaml", []byte(src)); len(diags) > 0 {
		t.Error(diags)
	}
}
