package config_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/config"
)

const twoSwitches = `
defaults: {snmp: {address: 192.0.2.1, community: c}}
targets:
  - {name: a, snmp: {}, counters: [{name: crc, oid: 1.3.6.1.2.1.16.1.1.1.8.1}]}
  - {name: b, snmp: {}}
`

// Stored histories are filed under these very strings: a change loses them.
func TestExperimentKeys(t *testing.T) {
	for keys, want := range map[string]string{
		`metric: utilisation, target: a, interface: e1`:              `utilization{target="a"[kind="interface",metric="bytes",interface="e1",direction="out"]}`,
		`metric: jitter, target: a, probe: 200`:                      `jitter{target="a"[kind="probe",metric="jitter",name="200"]}`,
		`metric: rtt, ping: 192.0.2.9`:                               `rtt{[kind="probe",metric="rtt",name="192.0.2.9"]}`,
		`metric: loss, ping: {address: 192.0.2.9, size: 1400}`:       `loss{detail="size 1400"[kind="probe",metric="loss",name="192.0.2.9"]}`,
		`metric: rate, target: a, counter: dns, acl: IN, bytes: yes`: `rate{target="a"[kind="counter",metric="bytes",name="dns",acl="IN"]}`,
		`metric: gauge, target: a, counter: crc`:                     `gauge{target="a",detail="1.3.6.1.2.1.16.1.1.1.8.1"[kind="counter",metric="value",name="crc"]}`,
	} {
		if got := mustLoad(t, twoSwitches+"experiments: [{id: 1, "+keys+"}]").Experiments[0].Key(); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", keys, got, want)
		}
	}
}

func TestWhatStartsANewSeries(t *testing.T) {
	const (
		link = "metric: utilization, target: a, interface: e1"
		ping = "metric: rtt, ping: 192.0.2.9"
	)
	for _, tc := range []struct {
		before, after string
		same          bool
	}{
		{link, link + ", name: wan, period: 1m, direction: egress", true},
		{link, "metric: utilization, hops: [{target: a, interface: e1}]", true},
		{link, link + ", direction: in", false},
		{link, link + ", capacity: 100M", false},
		{link, "metric: utilization, target: a, interface: e2", false},
		{link, "metric: utilization, target: b, interface: e1", false},
		{link, "metric: available_bandwidth, target: a, interface: e1", false},
		{ping, "metric: rtt, ping: {address: 192.0.2.9, count: 9, timeout: 2s}", true},
		{ping, "metric: rtt, ping: {address: 192.0.2.9, size: 56}", true},
		{ping, "metric: rtt, ping: {address: 192.0.2.9, size: 57}", false},
	} {
		e := mustLoad(t, fmt.Sprintf("%sexperiments: [{id: 1, %s}, {id: 2, %s}]", twoSwitches, tc.before, tc.after)).Experiments
		if same := e[0].Key() == e[1].Key(); same != tc.same || same && e[0].Period != e[1].Period {
			t.Errorf("%s, then %s: the same series is %t, with periods %s and %s", tc.before, tc.after, same, e[0].Period, e[1].Period)
		}
	}
}

func TestRetention(t *testing.T) {
	const day = 24 * time.Hour
	for _, tc := range []struct {
		reach, keys string
		want        config.History
	}{
		{"1h", "", config.History{Retention: 8 * day, Needed: time.Hour}},
		{"2w", "", config.History{Retention: 15 * day, Needed: 14 * day}},
		{"2w", "retention: 1d", config.History{Retention: 15 * day, Needed: 14 * day}},
		{"1h", "retention: 2h, max_size: 2GB, counters: true", config.History{Retention: 2 * time.Hour, Needed: time.Hour, MaxSize: 2e9, Counters: true}},
	} {
		cfg := mustLoad(t, "history: {"+tc.keys+"}\nexperiments: [{id: 1, metric: rtt, ping: 192.0.2.9}]\ncomposite: [r.rule]\n"+
			"-- r.rule --\nRule: From "+tc.reach+" To 0 MAX(b) ExpID: 1 > 5\n")
		if diff := cmp.Diff(tc.want, cfg.History); diff != "" {
			t.Errorf("%s, %s (-want +got):\n%s", tc.reach, tc.keys, diff)
		}
	}
}
