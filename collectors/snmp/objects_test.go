package snmp_test

import (
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

const (
	ownOID      = "1.3.6.1.4.1.32473"
	inErrorsOID = "1.3.6.1.2.1.2.2.1.14.7"
)

func TestObjects(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.opts.Objects = []snmp.Object{
			{Name: "dns", OID: ownOID + ".1.0"}, {Name: "digits", OID: ownOID + ".2.0"}, {Name: "cold", OID: ownOID + ".3.0"},
			{Name: "load", OID: ownOID + ".4.0"}, {Name: "words", OID: ownOID + ".5.0"}, {Name: "typo", OID: ownOID + ".1"},
		}
		r.set(c64(1<<60+1, ownOID, 1, 0), text(" 42\n", ownOID, 2, 0), integer(-5, ownOID, 3, 0), text("0.25", ownOID, 4, 0),
			text("NaN", ownOID, 5, 0), filterRow("dns", 9), text("sw1", "1.3.6.1.2.1.1.5.0"))
		value := func(name string) collectors.Need {
			n := need(name)
			n.Metric = collectors.Value
			return n
		}
		r.run(need("dns"), need("digits"), value("cold"), need("cold"), value("load"), value("words"), need("typo"))
		b := r.poll()
		equal(t, "counts", counts(b), map[string]uint64{"dns": 1<<60 + 1, "digits": 42})
		gauges := map[string]float64{}
		for _, g := range b.Gauges {
			gauges[short(g.ID)] = g.Mid
		}
		equal(t, "gauges", gauges, map[string]float64{"cold": -5, "load": 0.25})
		equal(t, "reasons", reasons(b), []string{
			"the value of 1.3.6.1.4.1.32473.3.0 is not a count",
			"the value of 1.3.6.1.4.1.32473.5.0 is not a number",
			"the switch has no object 1.3.6.1.4.1.32473.1 (an OID must end in the index of a row, or in .0)",
		})
		equal(t, "table probes", r.asked(gosnmp.GetNextRequest, "1.3"), 0)

		inventory, offers := r.discover()
		equal(t, "name", inventory.Name, "sw1")
		equal(t, "offers", offers, map[string]uint64{
			"dns acl=edge type=counter packets": 9, "dns packets": 1<<60 + 1, "digits value": 0, "cold value": 0, "load value": 0,
		})
		equal(t, "warnings", len(inventory.Warnings), 2)
	})
}

func TestSysCountersMatchInAnyCaseAndFallBack(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(c32(1, inReceivesOID), c32(2, "1.3.6.1.2.1.4.31.1.1.3.1"), c32(3, "1.3.6.1.2.1.4.31.1.1.18.1"), c32(4, "1.3.6.1.2.1.5.21.0"))
		r.run(need("sys_IpInReceives"), need("SYS_IPINRECEIVES"), need("sys_ipindelivers"), need("sys_IcmpOutEchos"))
		for range 2 {
			equal(t, "counts", counts(r.poll()), map[string]uint64{
				"sys_IpInReceives": 1, "SYS_IPINRECEIVES": 1, "sys_ipindelivers": 3, "sys_IcmpOutEchos": 4,
			})
		}
		equal(t, "OIDs in a steady poll", r.asked(gosnmp.GetRequest, "1.3"), 4)
	})
}

func TestAbsentObjectIsNeitherZeroNorAFailedPoll(t *testing.T) {
	for _, version := range []snmp.Version{snmp.V1, snmp.V2c} {
		t.Run(string(version), func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.opts.Version = version
				middle := c32(2, "1.3.6.1.2.1.5.1.0")
				r.set(c32(1, inReceivesOID), middle, c32(3, "1.3.6.1.2.1.5.2.0"))
				r.run(need("sys_IpInReceives"), need("sys_IcmpInMsgs"), need("sys_IcmpInErrors"))
				epoch := r.poll().Counts[1].Epoch

				r.remove(middle.OID)
				b := r.poll()
				equal(t, "counts", counts(b), map[string]uint64{"sys_IpInReceives": 1, "sys_IcmpInErrors": 3})
				equal(t, "gone", gone(b), []string{"sys_IcmpInMsgs"})
				equal(t, "missing", len(b.Missing), 1)

				r.set(middle)
				r.remove(oid(uptimeOID))
				if b = r.poll(); len(b.Counts) != 3 || b.Counts[1].Epoch == epoch {
					t.Errorf("on its return, with the uptime gone: %v", b.Counts)
				}
			})
		})
	}
}

func TestV1WalksWithoutBulksAndSaysWhatItCannotSee(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.opts.Version = snmp.V1
		r.set(filterRow("dns", 1), c32(5, h3cOID, 1, 3000, 10), c32(6, h3cOID, 1, 3000, 20))
		rules := need("")
		rules.ACL = "3000"
		r.run(need("dns"), rules)
		b := r.poll()
		equal(t, "counts", counts(b), map[string]uint64{"3000/10": 5, "3000/20": 6})
		equal(t, "reasons", reasons(b), []string{
			"the nearest names it has are 3000/10, 3000/20; SNMPv1 hides 64-bit counters, so try version 2c or 3",
		})
		r.wantWarnings()
	})
}

func TestInterfaceObjectIsWatched(t *testing.T) {
	simulate(t, func(_ *testing.T, r *rig) {
		discontinuity := func(at uint32) snmpagent.Object { return ticks(at, "1.3.6.1.2.1.31.1.1.1.19", 7) }
		r.opts.Objects = []snmp.Object{{Name: "errors", OID: inErrorsOID}}
		r.set(c32(1, inErrorsOID), text("a", ifNameOID, 7), discontinuity(7333))
		r.run(need("errors"))
		r.wantDeltas(collectors.FirstSample, 0)
		r.set(discontinuity(12))
		r.wantDeltas(collectors.Discontinuity, 0)
		r.set(text("b\x1b[2J", ifNameOID, 7))
		r.wantDeltas(collectors.Discontinuity, 0)
		r.wantWarnings(`belonged to interface a and now belongs to b\x1b[2J`)
	})
}

func TestInterfaceCounterThatIsBlankAfterARestartIsNoFlood(t *testing.T) {
	simulate(t, func(_ *testing.T, r *rig) {
		r.opts.Objects = []snmp.Object{{Name: "errors", OID: inErrorsOID}}
		r.set(c32(1000, inErrorsOID))
		r.run(need("errors"))
		r.wantDeltas(collectors.FirstSample)
		r.set(upFor(0), c32(0, inErrorsOID))
		r.wantDeltas(collectors.Discontinuity, 0)
		r.set(c32(2000, inErrorsOID))
		r.wantDeltas(collectors.Discontinuity, 0)

		r.set(upFor(0), c32(0, inErrorsOID))
		r.delta(r.pollFor(2 * time.Minute))
		r.set(c32(700, inErrorsOID))
		r.wantDeltas(700)
	})
}

func TestNetSNMPCachePeriodIsWarnedAbout(t *testing.T) {
	for minInterval, want := range map[time.Duration][]string{0: {"set min_interval to 30s"}, 30 * time.Second: nil} {
		simulate(t, func(_ *testing.T, r *rig) {
			r.opts.Objects, r.opts.MinInterval = []snmp.Object{{Name: "errors", OID: inErrorsOID}}, minInterval
			r.set(c32(1, inErrorsOID), integer(15, "1.3.6.1.4.1.8072.1.5.3.1.2.1.3.6.1.2.1.2.2"))
			r.run(need("errors"))
			r.pollFor(time.Minute)
			r.wantWarnings(want...)
		})
	}
}
