package snmp_test

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

// Every fixture here is synthetic: built from the MIBs, not from a device.
const (
	slaOID     = "1.3.6.1.4.1.9.9.42.1"
	pingOID    = "1.3.6.1.2.1.80.1"
	rpmOID     = "1.3.6.1.4.1.2636.3.50.1"
	jnxPingOID = "1.3.6.1.4.1.2636.3.7.1.5.1"
	nqaOID     = "1.3.6.1.4.1.2011.5.25.111"

	probeInterval = 30 * time.Second
	bootTicks     = 360000 // the uptime when a test starts
)

type (
	objects = []snmpagent.Object
	cells   map[int]uint32
)

func (c cells) at(entry string, index ...any) (row objects) {
	for column, n := range c {
		row = append(row, gauge(n, entry, append([]any{column}, index...)...))
	}
	return row
}

// date is a DateAndTime, with its zone unless that is UTC.
func date(t time.Time, base string, index ...any) snmpagent.Object {
	b := []byte{byte(t.Year() >> 8), byte(t.Year()), byte(t.Month()), byte(t.Day()), byte(t.Hour()), byte(t.Minute()), byte(t.Second()), 0}
	if t.IsZero() {
		clear(b)
	} else if _, offset := t.Zone(); offset < 0 {
		b = append(b, '-', byte(-offset/3600), 0)
	}
	return text(string(b), base, index...)
}

// sla is an active operation of some kind, and its latest run.
func sla(op int, kind, sense, rtt, when uint32) objects {
	return slices.Concat(
		cells{4: kind, 6: 30}.at(slaOID+".2.1.1", op), cells{10: 6}.at(slaOID+".2.9.1", op), cells{1: rtt, 2: sense}.at(slaOID+".2.10.1", op),
		objects{ticks(when, slaOID, 2, 10, 1, 5, op), text("\xc0\x00\x02\x00", slaOID, 2, 2, 1, 2, op)},
	)
}

// udpJitter is a run of 50 packets, of which 5 were lost.
func udpJitter(op int, changes cells) objects {
	c := cells{1: 40, 2: 800, 4: 10, 5: 50, 26: 2, 27: 2, 28: 3, 29: 1, 30: 2, 31: 1, 44: 99, 46: 4, 47: 98, 48: 97, 53: 0}
	maps.Copy(c, changes)
	return append(sla(op, 9, 1, 20, bootTicks), c.at(slaOID+".5.2.1", op)...)
}

// pingControl schedules a test of five probes, each with a timeout of 2 s.
func pingControl(owner, test string) objects {
	return append(cells{6: 2, 7: 5, 8: 1, 10: 30}.at(pingOID+".2.1", owner, test), text("192.0.2.9", pingOID, 2, 1, 4, owner, test))
}

func ping(status, sent, replies uint32, lastReply time.Time) objects {
	some := min(replies, 1)
	results := cells{1: status, 4: 3 * some, 5: 9 * some, 6: 5 * some, 7: replies, 8: sent}.at(pingOID+".3.1", "op", "t1")
	return slices.Concat(pingControl("op", "t1"), results, objects{date(lastReply, pingOID, 3, 1, 10, "op", "t1")})
}

// rpm is a completed test, beside one in progress and the other MIBs' views.
func rpm(sent, received uint32, when time.Time) objects {
	return slices.Concat(
		jnxPing(2, 1, when),
		cells{2: 1, 3: 0}.at(rpmOID+".2.1", "op", "t1", 1),
		cells{2: sent, 3: received, 4: 50000000}.at(rpmOID+".2.1", "op", "t1", 2), objects{date(when, rpmOID, 2, 1, 5, "op", "t1", 2)},
		cells{2: 8, 3: 1500, 4: 4000, 5: 2250}.at(rpmOID+".3.1", "op", "t1", 2, 1),
		cells{2: 3, 5: 100}.at(rpmOID+".3.1", "op", "t1", 2, 2), cells{2: 1, 5: 500}.at(rpmOID+".3.1", "op", "t1", 2, 3),
	)
}

func jnxPing(sent, replies uint32, when time.Time) objects {
	return slices.Concat(ping(1, 1, 0, time.Time{}),
		cells{1: replies, 2: sent, 4: 500, 5: 900, 6: 750, 16: 400}.at(jnxPingOID, "op", "t1"), objects{date(when, jnxPingOID, 19, "op", "t1")})
}

func nqaControl() objects {
	return append(cells{5: 30}.at(nqaOID+".2.1.1", "op", "t1"),
		text("to paris", nqaOID, 2, 1, 1, 3, "op", "t1"), text("\x20\x01\x0d\xb8"+string(make([]byte, 12)), nqaOID, 2, 2, 1, 2, "op", "t1"))
}

func nqaRun(run int, finished, outcome, replies, mean uint32) objects {
	return append(nqaControl(), cells{3: outcome, 25: finished, 22: 4, 21: replies, 11: 1, 12: 90, 26: mean, 27: 7}.at(nqaOID+".4.1.1", "op", "t1", run, 1)...)
}

func nqaJitterRun(unit uint32) objects {
	return append(nqaRun(1, 1, 1, 4, 77),
		cells{2: 1, 43: 1, 41: 20, 40: 19, 8: 1000, 9: 3000, 46: 2000, 48: 500, 49: 1, 50: 2, 67: unit}.at(nqaOID+".4.3.1", "op", "t1", 1)...)
}

func probeNeed(name string, metric collectors.Metric) collectors.Need {
	return collectors.Need{Selector: collectors.Selector{Kind: collectors.KindProbe, Metric: metric, Name: name}, Every: period}
}

func wholeProbe(name string) []collectors.Need {
	return []collectors.Need{probeNeed(name, collectors.RTT), probeNeed(name, collectors.Jitter), probeNeed(name, collectors.Loss)}
}

// figures describes the gauges in a batch.
func figures(b collectors.Batch) (lines []string) {
	for _, g := range b.Gauges {
		line := fmt.Sprint(g.ID.Value().Metric, " ", g.Mid)
		if g.Low != g.Mid || g.High != g.Mid {
			line = fmt.Sprint(g.ID.Value().Metric, " ", g.Low, g.Mid, g.High)
		}
		lines = append(lines, line)
	}
	return lines
}

// wantFigures polls once.
func (r *rig) wantFigures(want ...string) {
	r.t.Helper()
	equal(r.t, "figures", figures(r.poll()), want)
}

// tally polls for a while, and counts how often each figure comes.
func (r *rig) tally(d time.Duration) map[string]int {
	r.t.Helper()
	seen := map[string]int{}
	for range d / period {
		for _, line := range figures(r.poll()) {
			seen[line]++
		}
	}
	return seen
}
