package snmp_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

const (
	ifOID  = "1.3.6.1.2.1.2.2.1"
	ifXOID = "1.3.6.1.2.1.31.1.1.1"
)

// port is an interface that is up at 1 Gbit/s, and whose counters tell which they are.
func port(index int, name string) []snmpagent.Object {
	return []snmpagent.Object{
		text(name, ifNameOID, index), text("Port "+name, ifDescrOID, index),
		gauge(1e9, ifOID, 5, index), gauge(1000, ifXOID, 15, index), integer(1, ifOID, 8, index),
		c64(uint64(index)*1000+1, ifXOID, 6, index), c64(uint64(index)*1000+2, ifXOID, 10, index),
		c32(31, ifOID, 10, index), c32(32, ifOID, 16, index), ticks(7333, ifXOID, 19, index),
	}
}

func linkNeed(name string, metric collectors.Metric, direction collectors.Direction) collectors.Need {
	sel := collectors.Selector{Kind: collectors.KindInterface, Metric: metric, Interface: name, Direction: direction}
	return collectors.Need{Selector: sel, Every: period}
}

func inbound(name string) collectors.Need { return linkNeed(name, collectors.Bytes, collectors.In) }

func wholeLink(name string) []collectors.Need {
	return []collectors.Need{linkNeed(name, collectors.Bytes, ""), linkNeed(name, collectors.Speed, ""), linkNeed(name, collectors.Up, "")}
}

// samples maps each series in a batch to its value.
func samples(b collectors.Batch) map[string]float64 {
	values := map[string]float64{}
	for _, c := range b.Counts {
		values[describe(c.ID.Value())] = float64(c.Value)
	}
	for _, g := range b.Gauges {
		values[describe(g.ID.Value())] = g.Mid
	}
	return values
}

// offersOf describes the offers of one kind.
func offersOf(inventory collectors.Inventory, kind collectors.Kind) (lines []string) {
	for _, o := range inventory.Offers {
		if o.Kind != kind {
			continue
		}
		value := fmt.Sprint(o.Gauge)
		if o.Metric == collectors.Bytes {
			value = fmt.Sprint(o.Count)
		}
		lines = append(lines, strings.TrimSpace(describe(o.Series)+" "+value+" "+o.Note))
	}
	return lines
}

// refuseUnder fails every request that names an OID in a subtree.
func refuseUnder(subtree string) func(*snmpagent.Exchange) {
	return func(x *snmpagent.Exchange) {
		for i, v := range x.Request.Variables {
			if strings.HasPrefix(v.Name+".", "."+subtree+".") {
				x.Reply.Error, x.Reply.ErrorIndex, x.Reply.Variables = gosnmp.GenErr, uint8(i+1), x.Request.Variables
				return
			}
		}
	}
}

func TestOnlyNamedInterfacesAreRead(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(slices.Concat(port(1, "a"), port(2, "b"), port(3, "c"))...)
		r.run(append(wholeLink("a"), inbound("a"), inbound("Port b"))...)
		want := map[string]float64{
			"port=a in bytes": 1001, "port=a out bytes": 1002, "port=a speed": 1e9, "port=a up": 1, "port=Port b in bytes": 2001,
		}
		b := r.poll()
		equal(t, "samples", samples(b), want)
		equal(t, "counts", len(b.Counts), 3)

		r.set(gauge(1e8, ifOID, 5, 1), integer(7, ifOID, 8, 1))
		want["port=a speed"], want["port=a up"] = 1e8, 0
		equal(t, "samples after a change", samples(r.poll()), want)
		equal(t, "walks", r.asked(gosnmp.GetBulkRequest, "1.3"), 0)
		equal(t, "inbound counters read", r.asked(gosnmp.GetRequest, ifXOID+".6"), 2)
		equal(t, "outbound counters read", r.asked(gosnmp.GetRequest, ifXOID+".10"), 1)
		r.wantWarnings()
	})
}

func TestInterfaceSpeed(t *testing.T) {
	for name, tc := range map[string]struct {
		objects []snmpagent.Object
		want    float64
	}{
		"exact":           {[]snmpagent.Object{gauge(1544000, ifOID, 5, 1), gauge(2, ifXOID, 15, 1)}, 1544000},
		"saturated":       {[]snmpagent.Object{gauge(math.MaxUint32, ifOID, 5, 1), gauge(400000, ifXOID, 15, 1)}, 400e9},
		"only high":       {[]snmpagent.Object{gauge(100, ifXOID, 15, 1)}, 100e6},
		"zero but high":   {[]snmpagent.Object{gauge(0, ifOID, 5, 1), gauge(25000, ifXOID, 15, 1)}, 25e9},
		"wrapped":         {[]snmpagent.Object{gauge(1410065408, ifOID, 5, 1), gauge(10000, ifXOID, 15, 1)}, 10e9},
		"saturated alone": {[]snmpagent.Object{gauge(math.MaxUint32, ifOID, 5, 1)}, 0},
		"zero":            {[]snmpagent.Object{gauge(0, ifOID, 5, 1), gauge(0, ifXOID, 15, 1)}, 0},
		"none":            {nil, 0},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.set(append(tc.objects, text("a", ifNameOID, 1))...)
				r.run(linkNeed("a", collectors.Speed, ""))
				equal(t, "samples", samples(r.poll()), map[string]float64{"port=a speed": tc.want})
			})
		})
	}
}

func TestUnknownInterfaceNamesTheNearestAndIsLookedForAgain(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(slices.Concat(port(1, "ge1"), port(2, "eth"), port(3, "eth"))...)
		r.set(c64(5, ifXOID, 6, 9))
		r.run(inbound("ge2"), inbound("eth"), inbound("Port eth"), inbound("eth#3"), inbound("ifIndex9"), inbound("ifIndex1"))
		b := r.poll()
		equal(t, "samples", samples(b), map[string]float64{"port=eth#3 in bytes": 3001, "port=ifIndex9 in bytes": 5})
		equal(t, "missing", len(b.Missing), 4)
		equal(t, "reason", b.Missing[0].Reason, "the nearest names it has are ge1, eth#2, eth#3")
		r.set(port(4, "ge2")...)
		equal(t, "a new interface", samples(r.poll())["port=ge2 in bytes"], 4001)
	})
}

func TestOneAbsentOrUnreadableColumnCostsNothingElse(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(port(1, "a")...)
		r.run(wholeLink("a")...)
		r.poll()

		r.fault = refuseUnder(ifOID + ".8")
		b := r.poll()
		equal(t, "samples", samples(b), map[string]float64{"port=a in bytes": 1001, "port=a out bytes": 1002, "port=a speed": 1e9})
		equal(t, "gone and missing", len(b.Gone)+len(b.Missing), 0)

		r.fault = nil
		for _, column := range []snmpagent.OID{oid(ifXOID, 6), oid(ifXOID, 10), oid(ifOID, 16), oid(ifXOID, 19)} {
			r.remove(column)
		}
		b = r.poll()
		equal(t, "samples", samples(b), map[string]float64{"port=a in bytes": 31, "port=a speed": 1e9, "port=a up": 1})
		equal(t, "gone", len(b.Gone), 1)
		equal(t, "reasons", reasons(b), []string{"the switch gives no count of octets out for a"})
		r.wantWarnings(`cannot read all of interface "a"`)
	})
}

func TestInterfaceContinuity(t *testing.T) {
	for name, change := range map[string]func(*rig){
		"discontinuity time": func(r *rig) { r.set(ticks(12, ifXOID, 19, 1)) },
		"restart":            func(r *rig) { r.set(upFor(0)) },
		"fall to 32 bits":    func(r *rig) { r.remove(oid(ifXOID, 6)) },
		"unannounced swap":   func(r *rig) { r.set(append(port(1, "b"), port(2, "a")...)...) },
		"unannounced move":   func(r *rig) { r.remove(oid("1.3.6.1.2.1.31")); r.remove(oid(ifOID)); r.set(port(5, "a")...) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(_ *testing.T, r *rig) {
				r.set(append(port(1, "a"), port(2, "b")...)...)
				r.run(inbound("a"))
				r.wantDeltas(collectors.FirstSample)
				for range 30 { // through rescans
					r.wantDeltas(0)
				}
				change(r)
				r.wantDeltas(collectors.Discontinuity, 0)
			})
		})
	}
}

func TestVanishedInterfaceIsGoneAndReturnsAsANewCounter(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(port(1, "a")...)
		r.run(inbound("a"))
		r.wantDeltas(collectors.FirstSample)
		r.pollFor(2 * time.Minute)
		r.remove(oid("1.3.6.1.2.1.31"))
		r.remove(oid(ifOID))
		b := r.poll()
		equal(t, "gone", gone(b), []string{"a a"})
		equal(t, "reasons", reasons(b), []string{"the switch offers no interfaces"})
		r.set(port(1, "a")...)
		r.wantDeltas(collectors.Discontinuity, 0)
	})
}

func TestCounterThatIsBlankAfterARestartIsNoFlood(t *testing.T) {
	for name, tc := range map[string]struct {
		need collectors.Need
		row  func(uint64) snmpagent.Object
	}{
		"interface": {inbound("a"), func(n uint64) snmpagent.Object { return c64(n, ifXOID, 6, 1) }},
		"ACL":       {need("dns"), func(n uint64) snmpagent.Object { return filterRow("dns", n) }},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(_ *testing.T, r *rig) {
				r.set(append(port(1, "a"), tc.row(1<<39))...)
				r.run(tc.need)
				r.wantDeltas(collectors.FirstSample, 0)
				r.set(upFor(0), tc.row(0))
				r.wantDeltas(collectors.Discontinuity, 0)
				r.set(tc.row(1 << 40))
				r.wantDeltas(collectors.Discontinuity, 0)
			})
		})
	}
}

func TestFirstRiseOnAnAgentThatWasFoundJustStarted(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(append(port(1, "a"), upFor(0), c64(0, ifXOID, 6, 1), filterRow("dns", 0))...)
		r.run(need("dns"), inbound("a"))
		deltas := map[string]string{}
		for _, n := range []uint64{0, 0, 7000} {
			r.set(c64(n, ifXOID, 6, 1), filterRow("dns", n))
			for _, count := range r.poll().Counts {
				deltas[count.ID.Value().Label()] = r.deltaOf(count)
			}
		}
		equal(t, "deltas", deltas, map[string]string{"dns": "7000", "a": collectors.Discontinuity.String()})
	})
}

func TestNarrowInterfaceCounter(t *testing.T) {
	const wrapped = 5000 // at 1000 a second
	for name, tc := range map[string]struct {
		megabits uint32
		frozen   bool
		want     []any
		warnings []string
	}{
		"wraps":            {1000, false, []any{wrapped, wrapped, wrapped}, nil},
		"could wrap twice": {10000, false, []any{collectors.Discontinuity, collectors.Discontinuity, collectors.Discontinuity}, []string{"can wrap every 3.4s"}},
		"without proof":    {1000, true, []any{wrapped, collectors.Fell, wrapped}, []string{"sysUpTime"}},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(_ *testing.T, r *rig) {
				r.opts.Version = snmp.V1
				r.set(text("a", ifNameOID, 1), gauge(tc.megabits, ifXOID, 15, 1), c32(1, ifOID, 10, 1))
				if tc.frozen {
					r.set(ticks(360000, uptimeOID))
				}
				r.run(inbound("a"))
				r.poll()
				r.poll()
				start := time.Now()
				r.set(snmpagent.Object{OID: oid(ifOID, 10, 1), Read: func() snmpagent.Value {
					return snmpagent.Counter32(uint32(time.Since(start).Milliseconds()) - 12000)
				}})
				r.wantDeltas(collectors.FirstSample)
				r.wantDeltas(tc.want...)
				r.wantWarnings(tc.warnings...)
			})
		})
	}
}

func TestMissedPollsCanHideAWrap(t *testing.T) {
	simulate(t, func(_ *testing.T, r *rig) {
		r.set(text("a", ifNameOID, 1), gauge(4e9, ifOID, 5, 1), c32(1, ifOID, 10, 1)) // a lap takes 8.6 s
		r.run(inbound("a"))
		r.poll()
		r.wantDeltas(collectors.FirstSample, 0)
		r.fault = drop
		r.try()
		r.fault = nil
		r.wantDeltas(collectors.Discontinuity, 0)
	})
}

func TestCachedInterfacesAreWarnedAbout(t *testing.T) {
	simulate(t, func(_ *testing.T, r *rig) {
		r.set(append(port(1, "a"), integer(3, "1.3.6.1.4.1.8072.1.5.3.1.2.1.3.6.1.2.1.2.2"))...)
		r.run(inbound("a"))
		r.pollFor(time.Minute)
		r.wantWarnings("set min_interval to 6s")
	})
}

func TestDiscoverInterfaces(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(append(port(10, "a"), text("uplink", ifXOID, 18, 10), c32(7, ifOID, 16, 9), integer(2, ifOID, 8, 9))...)
		inventory, _ := r.discover()
		equal(t, "offers", offersOf(inventory, collectors.KindInterface), []string{
			"port=ifIndex9 out bytes 7", "port=ifIndex9 speed 0", "port=ifIndex9 up 0",
			"port=a in bytes 10001 uplink", "port=a out bytes 10002 uplink", "port=a speed 1e+09 uplink", "port=a up 1 uplink",
		})
	})
}

func TestRecordedInterfaces(t *testing.T) {
	for file, want := range map[string]map[string]float64{
		"juniper-mx960-firewall": {
			"port=xe-0/3/0 up": 1, "port=xe-0/3/0 speed": 10e9, "port=xe-0/3/0 in bytes": 2369169577928313,
			"port=lsi up": 1, "port=lsi speed": 0,
		},
		"arista-7150s-acl": {"port=Port-Channel1 speed": 20e9, "port=Port-Channel1 in bytes": 3869734336},
		"huawei-acl":       {"port=GigabitEthernet5/0/3 speed": 10e9},
		"h3c-comware7-acl": {"port=Ten-GigabitEthernet1/0/0/7 speed": 10e9, "port=Ten-GigabitEthernet1/0/0/7 up": 0},
	} {
		t.Run(file, func(t *testing.T) {
			mib := recording(t, file)
			simulate(t, func(t *testing.T, r *rig) {
				r.agent.SetMIB(mib)
				r.run(wholeLink("")...)
				polled := samples(r.poll())
				inventory, _ := r.discover()
				offered := map[string]float64{}
				for _, o := range inventory.Offers {
					if o.Kind == collectors.KindInterface {
						offered[describe(o.Series)] = float64(o.Count) + o.Gauge
					}
				}
				equal(t, "offers against samples", offered, polled)
				for series, value := range want {
					if got, ok := polled[series]; !ok || got != value {
						t.Errorf("%s = %v (found: %v), want %v", series, got, ok, value)
					}
				}
			})
		})
	}
}
