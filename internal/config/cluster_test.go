package config_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/cfagent/cfagent/internal/config"
)

const clustered = `
data_dir: here
listen: 192.0.2.11:9750
cluster: {name: one, etcd: {endpoints: [192.0.2.7, "https://etcd2:2400/"], username: cf, password: hunter2, prefix: /site}}
defaults: {snmp: {community: public}}
targets:
  - {name: a, snmp: {address: 192.0.2.1}, policies: [p.pol], enforce: {driver: exos, url: "https://a", username: cf, password_file: a.secret}}
  - {name: b, snmp: {address: 192.0.2.2}}
  - {name: c, snmp: {address: 192.0.2.3}}
  - {name: d, snmp: {address: 192.0.2.4}}
  - {name: e, snmp: {address: 192.0.2.5}}
  - {name: f, snmp: {address: 192.0.2.6}}
experiments:
  - {id: 1, metric: rtt, target: b, probe: "200"}
  - {id: 2, metric: available_bandwidth, hops: [{target: c, interface: "1"}, {target: d, interface: "1"}]}
  - {id: 3, metric: loss, ping: 192.0.2.8}
  - {id: 4, metric: rtt, ping: 192.0.2.8}
  - {id: 5, metric: loss, ping: 192.0.2.9}
composite:
  - {file: r.rule, name: acts, target: a}
  - {file: r.rule, name: lossy, experiments: {1: 3}}
  - {file: r.rule, name: slow, experiments: {1: 4}, target: e}
notify: {syslog: [{address: "udp://192.0.2.50", hostname: first}]}
-- p.pol --
entry dns { if { protocol udp; } then { count dns; } }
entry flood { if { delta dns >= 1000; } then { syslog "flood" WARN; } }
-- r.rule --
V0: From 5m To 0 AVG(b) ExpID: 1
Rule: V0 > 5
-- a.secret --
swordfish
`

func TestCluster(t *testing.T) {
	cfg := mustLoad(t, clustered)
	want := &config.Cluster{Name: "one", Advertise: "http://192.0.2.11:9750", Lease: 10 * time.Second, Etcd: config.Etcd{
		Endpoints: []string{"https://192.0.2.7:2379", "https://etcd2:2400"}, Username: "cf", Password: "hunter2", Prefix: "/site/",
	}}
	if diff := cmp.Diff(want, cfg.Cluster, cmpopts.IgnoreUnexported(*want), cmpopts.IgnoreFields(*want, "Digest", "Etcd.TLS")); diff != "" {
		t.Errorf("cluster (-want +got):\n%s", diff)
	}
	if printed := fmt.Sprintf("%+v", *cfg.Cluster); strings.Contains(printed, "hunter2") {
		t.Errorf("the password shows in %s", printed)
	}
	if diff := cmp.Diff([][]string{
		{"ping/192.0.2.8", "rule/lossy", "target/e"}, {"ping/192.0.2.9"}, {"target/a", "target/b"}, {"target/c", "target/d"}, {"target/f"},
	}, cfg.Groups()); diff != "" {
		t.Errorf("groups (-want +got):\n%s", diff)
	}
}

func TestClusterDigest(t *testing.T) {
	first := mustLoad(t, clustered)
	for _, tc := range []struct {
		old, new string
		differs  bool
		restart  string
	}{
		{"data_dir: here", "data_dir: there", false, "data_dir"},
		{"192.0.2.11", "192.0.2.12", false, "listen"},
		{"name: one", "name: two", false, "cluster"},
		{"hunter2", "hunter3", false, "cluster"},
		{"public", "private", false, ""},
		{"swordfish", "marlin", false, ""},
		{"a.secret", "b.secret", false, ""},
		{"hostname: first", "hostname: second", false, ""},
		{"192.0.2.6", "192.0.2.66", true, ""},
		{">= 1000", ">= 2000", true, ""},
		{"V0 > 5", "V0 > 6", true, ""},
		{"driver: exos", "driver: exos, max_hold: 0s", true, ""},
		{"192.0.2.50", "192.0.2.51", true, ""},
	} {
		cfg := mustLoad(t, strings.ReplaceAll(clustered, tc.old, tc.new))
		if differs, restart := cfg.Cluster.Digest != first.Cluster.Digest, cfg.NeedsRestart(first); differs != tc.differs || restart != tc.restart {
			t.Errorf("with %s: the digest differs: %t; needs a restart: %q", tc.new, differs, restart)
		}
	}
}

func TestClusterEndpoints(t *testing.T) {
	for etcd, want := range map[string]string{
		`endpoints: []`: "list at least one",
		`endpoints: ["http://a"], tls: {server_name: a}`: "TLS is in use",
		`endpoints: ["http://cf:hunter2@a:2379"]`:        "no path or password",
		`endpoints: [a], username: cf, password: x`:      "in the clear",
		`endpoints: [a]`: "cannot reach 127.0.0.1:9750",
	} {
		if _, diags := load(t, "cluster: {etcd: {"+etcd+"}}"); !strings.Contains(fmt.Sprint(diags), want) || strings.Contains(fmt.Sprint(diags), "hunter2") {
			t.Errorf("%s: want %q, got %v", etcd, want, diags)
		}
	}
}
