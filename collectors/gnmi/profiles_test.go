package gnmi_test

import (
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/gnmi"
)

func float64Bytes(f float64) []byte { return binary.BigEndian.AppendUint64(nil, math.Float64bits(f)) }

func TestProfiles(t *testing.T) {
	const (
		bound = "/acl/interfaces/interface[id=%s]/%[2]s-acl-sets/%[2]s-acl-set[set-name=EDGE][type=ACL_IPV4]/acl-entries/acl-entry[sequence-id=10]/state/matched-packets"
		port  = "/interfaces/interface[name=Ethernet1/1]/"
		srl   = "acl-filter[name=EDGE][type=ipv4]/entry[sequence-id=10]/statistics/"
		srl23 = "/srl_nokia-acl:acl/ipv4-filter[name=EDGE]/entry[sequence-id=10]/statistics/"
		stamp = "/oam/performance-monitoring/ip/session[session-name=s1]/stamp/%s/measurement-result[mi-ro-type=1-minute]/index[index=%d]/statistics/%s"
		sysdb = "/Sysdb/connectivityMonitor/status/hostStatus/gw_default/defaultStats/"
	)
	anyType, octets := row(10, 10*sec), row(10, 10*sec)
	anyType.Type, octets.Metric = "", collectors.Bytes
	rows := []collectors.Need{anyType, octets}
	probe := func(name string) []collectors.Need {
		return named(collectors.KindProbe, name, collectors.RTT, collectors.Jitter, collectors.Loss)
	}
	link := func(name string) []collectors.Need {
		return named(collectors.KindInterface, name, collectors.Bytes, collectors.Speed, collectors.Up)
	}
	nokia := []string{"urn:srl_nokia/acl:srl_nokia-acl", "openconfig-acl"}
	for name, tt := range map[string]struct {
		models []string
		refuse string
		data   tree
		needs  []collectors.Need
		want   map[string]string
	}{
		"OpenConfig aggregate": {
			data: tree{
				packets(10): 1, entry(10) + "/state/matched-octets": 2,
				"/acl/acl-sets/acl-set[name=EDGE][type=ACL_L2]/acl-entries/acl-entry[sequence-id=10]/state/matched-packets": 3,
			},
			needs: rows, want: map[string]string{"packets EDGE ipv4 10": "1", "bytes EDGE ipv4 10": "2", "packets EDGE mac 10": "3"},
		},
		"OpenConfig per interface": {
			data: tree{
				fmt.Sprintf(bound, "Ethernet1", "ingress"): 1, fmt.Sprintf(bound, "uplink", "egress"): 2, fmt.Sprintf(bound, "guest", "ingress"): 3,
				"/acl/interfaces/interface[id=uplink]/interface-ref/state/interface":    "Ethernet2",
				"/acl/interfaces/interface[id=uplink]/interface-ref/state/subinterface": 0,
				"/acl/interfaces/interface[id=guest]/interface-ref/state/interface":     "Ethernet3",
				"/acl/interfaces/interface[id=guest]/interface-ref/state/subinterface":  7,
			},
			needs: rows[:1],
			want: map[string]string{
				"packets EDGE ipv4 10 Ethernet1 in": "1", "packets EDGE ipv4 10 Ethernet2 out": "2", "packets EDGE ipv4 10 Ethernet3.7 in": "3",
			},
		},
		"OpenConfig interfaces": {
			data: tree{
				port + "state/counters/in-octets": 1, port + "state/counters/out-octets": 2, port + "state/oper-status": "LOWER_LAYER_DOWN",
				port + "ethernet/state/port-speed":                            "SPEED_10GB",
				port + "ethernet/state/negotiated-port-speed":                 "openconfig-if-ethernet:SPEED_2500MB",
				"/interfaces/interface[name=Po1]/aggregation/state/lag-speed": 20000,
			},
			needs: append(link("Ethernet1/1"), link("Po1")[1]),
			want: map[string]string{
				"bytes Ethernet1/1 in": "1", "bytes Ethernet1/1 out": "2", "speed Ethernet1/1": "2.5e+09", "up Ethernet1/1": "0", "speed Po1": "2e+10",
			},
		},
		"OpenConfig probes": {
			data:  tree{results + "min-delay": 900, results + "avg-delay": 1500, results + "max-delay": 4000, results + "jitter": 250, results + "loss-percentage": 5},
			needs: probe("core/icmp"), want: map[string]string{"rtt core/icmp": "0.9<1.5<4", "jitter core/icmp": "0.25", "loss core/icmp": "5"},
		},
		"SR Linux, and not OpenConfig as well": {
			models: nokia,
			data: tree{
				"/acl/" + srl + "matched-packets": 1, "/acl/" + srl + "matched-octets": 2, packets(10): 99,
				"/acl/interface[interface-id=ethernet-1/1.0]/input/" + srl + "matched-packets":  3,
				"/acl/interface[interface-id=ethernet-1/1.0]/output/" + srl + "matched-packets": 4,
			},
			needs: rows,
			want: map[string]string{
				"packets EDGE ipv4 10": "1", "bytes EDGE ipv4 10": "2",
				"packets EDGE ipv4 10 ethernet-1/1.0 in": "3", "packets EDGE ipv4 10 ethernet-1/1.0 out": "4",
			},
		},
		"SR Linux before 24.3": {
			models: nokia, refuse: "acl-filter",
			data: tree{
				srl23 + "aggregate/in-matched-packets": 1, srl23 + "aggregate/out-matched-packets": 2,
				srl23 + "per-interface/subinterface[name=ethernet-1/1.0]/in-matched-packets": 3,
			},
			needs: rows[:1],
			want:  map[string]string{"packets EDGE ipv4 10 in": "1", "packets EDGE ipv4 10 out": "2", "packets EDGE ipv4 10 ethernet-1/1.0 in": "3"},
		},
		"OpenConfig where the native tree is silent": {
			models: nokia, data: tree{packets(10): 1}, needs: rows[:1], want: map[string]string{"packets EDGE ipv4 10": "1"},
		},
		"SR Linux interfaces": {
			models: nokia,
			data: tree{
				"/interface[name=e1]/statistics/in-octets": "1", "/interface[name=e1]/statistics/out-octets": "2",
				"/interface[name=e1]/oper-state": "up", "/interface[name=e1]/ethernet/port-speed": "1T",
			},
			needs: link("e1"), want: map[string]string{"bytes e1 in": "1", "bytes e1 out": "2", "speed e1": "1e+12", "up e1": "1"},
		},
		"SR Linux STAMP": {
			models: nokia,
			data: tree{
				fmt.Sprintf(stamp, "delay", 9, "bin-type[bin-metric=fd]/round-trip/average"):    9000,
				fmt.Sprintf(stamp, "delay", 10, "bin-type[bin-metric=fd]/round-trip/average"):   2000,
				fmt.Sprintf(stamp, "delay", 10, "bin-type[bin-metric=fd]/round-trip/minimum"):   1000,
				fmt.Sprintf(stamp, "delay", 10, "bin-type[bin-metric=fd]/round-trip/maximum"):   3000,
				fmt.Sprintf(stamp, "delay", 10, "bin-type[bin-metric=ifdv]/round-trip/average"): 100,
				fmt.Sprintf(stamp, "loss", 4, "forward/average-frame-loss-ratio"):               2500,
			},
			needs: probe("s1"), want: map[string]string{"rtt s1": "1<2<3", "jitter s1": "0.1", "loss s1": "2.5"},
		},
		"Arista traffic policies": {
			models: []string{"arista-exp-eos", "openconfig-acl"},
			data: tree{
				"/arista/traffic-policy/policies/policy[name=P]/data-plane-ingress-counters/counter[name=dns]/state/matched-packets": 1,
				"/arista/traffic-policy/policies/policy[name=P]/data-plane-egress-counters/counter[name=dns]/state/matched-octets":   2,
				packets(10): 3,
			},
			needs: append(named(collectors.KindCounter, "dns", collectors.Packets, collectors.Bytes), anyType),
			want:  map[string]string{"packets dns P in": "1", "bytes dns P out": "2", "packets EDGE ipv4 10": "3"},
		},
		"Arista connectivity monitor": {
			models: []string{"arista-exp-eos"},
			data:   tree{monitor + "latency": float64Bytes(1.25), monitor + "jitter": ietf(`"P+AAAAAAAAA="`), monitor + "packet-loss": 20},
			needs:  probe("gw"), want: map[string]string{"rtt gw": "1.25", "jitter gw": "0.5", "loss gw": "20"},
		},
		"Arista connectivity monitor in Sysdb": {
			models: []string{"arista-exp-eos"}, refuse: "/arista/",
			data:  tree{sysdb + "latency": 1.25, sysdb + "jitter": 0.5, sysdb + "packetLoss": 0},
			needs: probe("gw"), want: map[string]string{"rtt gw": "1.25", "jitter gw": "0.5", "loss gw": "0"},
		},
		"IOS-XR": {
			models: []string{"Cisco-IOS-XR-ipv4-acl-oper"},
			data: tree{
				"/ipv4-acl-and-prefix-list/access-list-manager/accesses/access[access-list-name=EDGE]/access-list-sequences/access-list-sequence[sequence-number=10]": ietf(`{"grant": "deny", "hits": "8"}`),
			},
			needs: rows[:1], want: map[string]string{"packets EDGE ipv4 10": "8"},
		},
		"SONiC rule": {
			models: []string{"sonic-db"},
			data:   tree{"/COUNTERS/ACL_RULE:EDGE:DNS": ietf(`{"SAI_ACL_COUNTER_ATTR_PACKETS": "1", "SAI_ACL_COUNTER_ATTR_BYTES": "2"}`)},
			needs:  []collectors.Need{{Every: sec, Selector: collectors.Selector{Kind: "counter", Metric: "bytes", ACL: "EDGE", Sequence: "DNS"}}},
			want:   map[string]string{"bytes DNS EDGE DNS": "2"},
		},
		"SONiC wildcard": {
			models: []string{"sonic-db"},
			data:   tree{"/COUNTERS/ACL_RULE*": ietf(`{"edge-a:dns": {"SAI_ACL_COUNTER_ATTR_PACKETS": "1"}, "edge-b:dns": {"SAI_ACL_COUNTER_ATTR_PACKETS": "2"}}`)},
			needs:  named(collectors.KindCounter, "dns", collectors.Packets),
			want:   map[string]string{"packets dns edge-a dns": "1", "packets dns edge-b dns": "2"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(r *rig) {
				r.models, r.data = tt.models, func(int) tree { return tt.data }
				if tt.refuse != "" {
					r.refuse = refusing(codes.InvalidArgument, tt.refuse)
				}
				r.run(25, tt.needs...)
				r.want(r.latest(), tt.want)
				r.wantNews()
				if strings.HasPrefix(name, "SONiC") {
					r.want(r.calls[0].list.GetPrefix().GetTarget(), "COUNTERS_DB")
				}
			})
		})
	}
}

func TestJunosAnswersUnderAnotherPathWithAPartForEachLineCard(t *testing.T) {
	scenario(t, func(r *rig) {
		r.models = []string{"junos-conf-root"}
		send := func(c *call, header []byte, filter, counter string, n int) {
			resp := response(&pb.Notification{
				Atomic: true, Prefix: parse("/junos/firewall[name=" + filter + "]/state").Proto(),
				Update: []*pb.Update{update("counter[name="+counter+"]/packets", n)},
			})
			resp.Extension = []*gnmi_ext.Extension{{Ext: &gnmi_ext.Extension_RegisteredExt{RegisteredExt: &gnmi_ext.RegisteredExtension{Id: 1, Msg: header}}}}
			c.send(resp)
		}
		r.opts.SuppressRedundant = true
		r.once(func(c *call) {
			send(c, []byte("\x0a\x02mx"), "edge", "dns", 1)
			send(c, []byte("\x0a\x02mx"), "edge", "ntp", 9)
			send(c, []byte("\x0a\x02mx\x10\x03\x18\x01"), "edge", "dns", 2)
			send(c, nil, "edge-ge-0/0/1.0-i", "dns-ge-0/0/1.0-i", 3)
			send(c, nil, "edge-ae1.0-o", "dns-ae1.0-o", 4)
			send(c, nil, "edge", "dns-ae1.0-o", 5)
			send(c, []byte("\x0a\x7f"), "edge", "dns", 6)
		})
		r.run(0, named(collectors.KindCounter, "dns", collectors.Packets)...)
		r.want(r.calls[0].paths(), []string{"/junos/system/linecard/firewall"})
		r.want(r.latest(), map[string]string{
			"packets dns edge fpc0/0": "1", "packets dns edge fpc3/1": "2",
			"packets dns edge ge-0/0/1.0 in fpc0/0": "3", "packets dns edge ae1.0 out fpc0/0": "4",
		})
		r.wantNews("0 warning: …Juniper header is malformed")
	})
}

func TestIncompleteCountGivesOneWarning(t *testing.T) {
	scenario(t, func(r *rig) {
		const statistics = "/acl/acl-filter[name=EDGE][type=ipv4]/entry[sequence-id=10]/statistics/"
		r.models = []string{"srl_nokia-acl"}
		r.data = func(s int) tree { return tree{statistics + "matched-packets": s, statistics + "incomplete": s > 0} }
		r.run(30, row(10, 10*sec))
		r.wantNews(`10 warning: the switch says that the counts of ACL "EDGE" are incomplete`)
	})
}

func TestSpeedAndStatusRepeatWhileTheStreamIsAlive(t *testing.T) {
	scenario(t, func(r *rig) {
		const port = "/interfaces/interface[name=e1]/"
		r.sampling(10*sec, func(c *call, s int) {
			if s == 0 || s == 30 {
				c.set(port+"state/oper-status", map[int]string{0: "UP", 30: "DOWN"}[s])
			}
			if s <= 40 {
				c.set(port+"state/counters/in-octets", s)
			}
		})
		r.run(70, named(collectors.KindInterface, "e1", collectors.Bytes, collectors.Up)...)
		r.want(r.gauges(collectors.Up), "0:1/10 10:1/10 20:1/10 30:0/10 40:0/10")
	})
}

func TestDiscover(t *testing.T) {
	scenario(t, func(r *rig) {
		r.models, r.refuse = []string{"arista-exp-eos", "openconfig-acl"}, refusing(codes.InvalidArgument, "/acl/interfaces")
		r.opts.Objects = []gnmi.Object{{Name: "heat", Path: "/heat"}, {Name: "drops", Path: "/drops"}, {Name: "typo", Path: "/haet"}}
		r.data = func(int) tree {
			return tree{
				"/system/state/hostname": "leaf1", packets(10): 1, packets(9): 2, "/heat": 20.5, "/drops": 3,
				"/interfaces/interface[name=e1]/ethernet/state/port-speed":                 "SPEED_1GB",
				"/Sysdb/connectivityMonitor/status/hostStatus/gw_red/defaultStats/latency": 1.5,
			}
		}
		got, err := r.discover()
		r.want(err, nil)
		var offers []string
		for _, o := range got.Offers {
			offers = append(offers, fmt.Sprint(describe(o.Series), " = ", float64(o.Count)+o.Gauge))
		}
		r.want(offers, []string{
			"rtt gw_red = 1.5", "packets EDGE ipv4 9 = 2", "packets EDGE ipv4 10 = 1", "speed e1 = 1e+09", "value heat = 20.5", "packets drops = 3",
		})
		got.Offers = nil
		r.want(got, collectors.Inventory{
			Name: "leaf1", Description: "gNMI 0.10.0", Profiles: []string{"arista-native", "openconfig"},
			Warnings: []string{`counter "typo": the switch sends no number at /haet`},
		})
	})
	scenario(t, func(r *rig) {
		r.refuse = refusing(codes.Unauthenticated, "/")
		_, err := r.discover()
		r.want(fmt.Sprint(err), `no such thing\x1b (Unauthenticated)`)
	})
}

func TestProfileInTheManual(t *testing.T) {
	manual, err := os.ReadFile("../../docs/gnmi.md")
	if err != nil {
		t.Fatal(err)
	}
	_, src, _ := strings.Cut(string(manual), "```yaml\nname: acme")
	src, _, _ = strings.Cut(src, "```")
	profile, diags := gnmi.ParseProfile("acme.yaml", []byte("name: acme"+src))
	if len(diags) > 0 {
		t.Fatal(diags)
	}
	scenario(t, func(r *rig) {
		r.opts.Profiles = append(gnmi.Builtin(), profile)
		r.models = []string{"acme-filters"}
		r.data = func(int) tree { return tree{"/filters/filter[name=f][family=INET]/term[name=dns]/stats/hits": 4} }
		r.run(0, named(collectors.KindCounter, "dns", collectors.Packets)...)
		r.want(r.calls[0].paths()[0], "acme:/filters/filter[family=*][name=*]/term[name=dns]/stats/hits")
		r.want(r.latest(), map[string]string{"packets dns f ipv4": "4"})
	})
	for _, p := range gnmi.Builtin() {
		if !strings.Contains(string(manual), "| `"+p.Name()+"` |") {
			t.Errorf("the manual does not list %s", p.Name())
		}
	}
}

func TestProfileKeywordsInAnyCase(t *testing.T) {
	const src = `{Name: x, Tables: [{Kind: Interface, Path: "/a[k={K}]", Leaves: [{Path: b, As: Bytes, Direction: OUT}], Series: [{Port: "{K}", Direction: In}]}]}`
	if _, diags := gnmi.ParseProfile("x.yaml", []byte(src)); len(diags) > 0 {
		t.Error(diags)
	}
}

func TestFaultyProfiles(t *testing.T) {
	const good = "name: x\ntables:\n  - path: /a[k={k}]\n    leaves: [{path: b, as: packets}]\n    series: [{name: \"{k}\"}]\n"
	for _, tt := range []struct{ old, with, want string }{
		{"/a[k={k}]", "/a[k={k}", "x.yaml:3:11: …no closing ']'"},
		{"/a[k={k}]", "/a[k=x{k}]", "x.yaml:3:11: …one {field} or plain text"},
		{"/a[k={k}]", "/*/a[k={k}]", "x.yaml:3:11: …in place of a wildcard"},
		{"/a[k={k}]", "o:/a[k={k}]", "x.yaml:3:11: …origin at the top"},
		{"/a[k={k}]", "/a[k={k}]/{k}", "x.yaml:3:11: …only once"},
		{"packets", "rtt", "x.yaml:4:28: …want one of bytes, cleared, incomplete, packets, value"},
		{"packets", "packets, scale: 2", "x.yaml:4:44: …none for packets"},
		{"packets", "packets, direction: up", "x.yaml:4:48: …want in or out"},
		{`"{k}"}`, `"{key}"}`, `x.yaml:5:21: …no field is named "key"`},
		{`{name: "`, `{port: "`, "x.yaml:5:13: …its name or acl"},
		{`{name: "`, `{when: {k: "("}, name: "`, "x.yaml:5:25: …missing closing )"},
		{"    leaves", "    kind: fan\n    leaves", "x.yaml:4:11: …want counter, interface or probe"},
		{"    leaves", "    every: 1m\n    leaves", "x.yaml:4:12: …only a table of probes"},
	} {
		profile, diags := gnmi.ParseProfile("x.yaml", []byte(strings.Replace(good, tt.old, tt.with, 1)))
		place, words, _ := strings.Cut(tt.want, "…")
		if profile != nil || !slices.ContainsFunc(strings.Split(diags.Err().Error(), "\n"), func(line string) bool {
			return strings.HasPrefix(line, place) && strings.Contains(line, words)
		}) {
			t.Errorf("%s: got %v, want %s", tt.with, diags, tt.want)
		}
	}
}

func TestUnmarshalText(t *testing.T) {
	var (
		mode     gnmi.Mode
		encoding gnmi.Encoding
		path     gnmi.Path
	)
	errs := []error{mode.UnmarshalText([]byte("On-Change")), encoding.UnmarshalText([]byte("JSON_IETF")), path.UnmarshalText([]byte("o:/a[z=1][b=2]/"))}
	if got := fmt.Sprintln(mode, encoding, path, errs); got != "on_change json_ietf o:/a[b=2][z=1] [<nil> <nil> <nil>]\n" {
		t.Error(got)
	}
	if slices.Contains([]error{mode.UnmarshalText([]byte("push")), encoding.UnmarshalText([]byte("ascii")), path.UnmarshalText([]byte("/"))}, nil) {
		t.Error("bad text was accepted")
	}
}
