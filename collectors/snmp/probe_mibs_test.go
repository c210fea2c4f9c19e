package snmp_test

import (
	"slices"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

// someDate has no zone, so its age cannot be told.
var someDate = time.Date(2020, 2, 3, 4, 5, 6, 0, time.UTC)

// wantResult checks the first samples of a device's only probe, over each version.
func wantResult(t *testing.T, name, kind string, mib objects, want ...string) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		for _, version := range []snmp.Version{snmp.V1, snmp.V2c} {
			simulate(t, func(t *testing.T, r *rig) {
				r.opts.Version, r.opts.Profiles = version, []*snmp.Profile{}
				r.set(mib...)
				r.run(wholeProbe("")...)
				start, b := time.Now(), r.poll()
				equal(t, "figures over version "+string(version), figures(b), want)
				for _, g := range b.Gauges {
					if g.ID.Value().Type != kind || g.Every != probeInterval || g.At.Before(start) || g.At.After(time.Now()) {
						t.Errorf("got %+v at %v, every %v", g.ID.Value(), g.At, g.Every)
					}
				}
				r.wantFigures()
				r.wantWarnings()
			})
		}
	})
}

func TestIPSLAEcho(t *testing.T) {
	wantResult(t, "ok", "ipsla", sla(7, 1, 1, 12, bootTicks), "rtt 12", "loss 0")
	wantResult(t, "over threshold", "ipsla", sla(7, 1, 3, 900, bootTicks), "rtt 900", "loss 0")
	wantResult(t, "precision is for UDP jitter", "ipsla", append(sla(7, 1, 1, 12, bootTicks), integer(2, slaOID, 2, 2, 1, 37, 7)), "rtt 12", "loss 0")
	wantResult(t, "not run", "ipsla", sla(7, 1, 0, 0, 0))
	wantResult(t, "busy", "ipsla", sla(7, 1, 5, 12, bootTicks))
	wantResult(t, "no resources", "ipsla", sla(7, 1, 7, 12, bootTicks))
}

func TestTimedOutProbeIsLossNotZeroMilliseconds(t *testing.T) {
	wantResult(t, "echo", "ipsla", sla(7, 1, 4, 0, bootTicks), "loss 100")
	wantResult(t, "lingering RTT", "ipsla", sla(7, 1, 6, 12, bootTicks), "loss 100")
	wantResult(t, "jitter", "ipsla", udpJitter(7, cells{31: 4, 26: 0, 27: 0, 29: 0}), "loss 100")
	wantResult(t, "jitter with no replies", "ipsla", udpJitter(7, cells{1: 0, 28: 0, 30: 0}), "loss 100")
	wantResult(t, "ping", "ping", ping(2, 5, 0, time.Time{}), "loss 100")
	wantResult(t, "RPM", "rpm", rpm(10, 0, someDate), "loss 100")
	wantResult(t, "Juniper ping", "rpm", jnxPing(10, 0, someDate), "loss 100")
	wantResult(t, "NQA", "nqa", nqaRun(1, 1, 2, 0, 0), "loss 100")
}

func TestIPSLAUDPJitter(t *testing.T) {
	micro := integer(2, slaOID, 2, 2, 1, 37, 7)
	wantResult(t, "ms", "ipsla", udpJitter(7, nil), "rtt 10 20 50", "jitter 4", "loss 10")
	wantResult(t, "µs", "ipsla", append(udpJitter(7, nil), micro), "rtt 0.01 0.02 0.05", "jitter 0.004", "loss 10")
	wantResult(t, "long sum", "ipsla", append(udpJitter(7, cells{1: 4096, 2: 0, 53: 1, 5: 2e6, 26: 0, 27: 0, 29: 0}), micro),
		"rtt 0.01 1048.576 2000", "jitter 0.004", "loss 0")
	wantResult(t, "nothing sent", "ipsla", udpJitter(7, cells{1: 0, 26: 0, 27: 0, 28: 0, 29: 0, 30: 0}))
	wantResult(t, "no jitter table", "ipsla", append(sla(7, 9, 1, 1500, bootTicks), micro), "rtt 1.5")
}

func TestICMPJitterComesFromItsOwnTable(t *testing.T) {
	icmp := cells{1: 7, 2: 70, 4: 8, 5: 15, 26: 2, 27: 5, 31: 1, 32: 1, 44: 3, 46: 99}.at(slaOID+".5.4.1", 7)
	wantResult(t, "beside the UDP one", "ipsla", slices.Concat(udpJitter(7, nil), sla(7, 16, 1, 10, bootTicks), icmp), "rtt 8 10 15", "jitter 3", "loss 20")
}

func TestJitterTableIsFoundWithoutTheKind(t *testing.T) {
	for entry, c := range map[string]cells{
		".5.2.1": {1: 8, 2: 80, 26: 2, 31: 1, 46: 3},
		".5.4.1": {1: 8, 2: 80, 26: 2, 31: 1, 44: 3},
	} {
		simulate(t, func(_ *testing.T, r *rig) {
			r.set(append(c.at(slaOID+entry, 7), cells{1: 10, 2: 1}.at(slaOID+".2.10.1", 7)...)...)
			r.run(wholeProbe("7")...)
			r.wantFigures("rtt 10", "jitter 3", "loss 20")
		})
	}
}

func TestPing(t *testing.T) {
	wantResult(t, "completed", "ping", ping(3, 5, 4, someDate), "rtt 3 5 9", "loss 20")
	wantResult(t, "running, all answered", "ping", ping(1, 5, 5, someDate), "rtt 3 5 9", "loss 0")
	wantResult(t, "duplicates", "ping", ping(2, 5, 6, someDate), "rtt 3 5 9", "loss 0")
	wantResult(t, "nothing sent", "ping", ping(2, 0, 0, time.Time{}))
}

func TestRicherJuniperMIBIsUsed(t *testing.T) {
	wantResult(t, "RPM", "rpm", rpm(10, 8, someDate), "rtt 1.5 2.25 4", "jitter 0.2", "loss 20")
	wantResult(t, "RPM with empty rows", "rpm", slices.Concat(rpm(10, 8, someDate), cells{3: 0, 4: 0, 5: 0}.at(rpmOID+".3.1", "op", "t1", 2, 1),
		cells{2: 0}.at(rpmOID+".3.1", "op", "t1", 2, 2), cells{2: 0}.at(rpmOID+".3.1", "op", "t1", 2, 3)), "loss 20")
	wantResult(t, "RPM with nothing sent", "rpm", rpm(0, 0, time.Time{}))
	wantResult(t, "ping", "rpm", jnxPing(4, 3, someDate), "rtt 0.5 0.75 0.9", "loss 25")
}

func TestNQA(t *testing.T) {
	wantResult(t, "highest finished run", "nqa", slices.Concat(nqaRun(9, 1, 1, 4, 9), nqaRun(10, 1, 1, 3, 10), nqaRun(11, 0, 0, 0, 0)), "rtt 1 10 90", "loss 25")
	wantResult(t, "first run unfinished", "nqa", nqaRun(1, 0, 255, 0, 0))
	wantResult(t, "beside DISMAN-PING", "nqa", append(nqaRun(1, 1, 1, 4, 9), ping(3, 5, 4, someDate)...), "rtt 1 9 90", "loss 0")
	wantResult(t, "jitter in µs", "nqa", nqaJitterRun(1), "rtt 1 2 3", "jitter 0.5", "loss 5")
	wantResult(t, "jitter in ms", "nqa", nqaJitterRun(2), "rtt 1000 2000 3000", "jitter 500", "loss 5")
}

func TestProbeNamesWithDotsAreDecodedByLength(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(slices.Concat(pingControl("a.b", "10.0.0.1 x"), pingControl("a", "b.10.0.0.1 x"), pingControl("", "t"))...)
		r.set(gauge(1, pingOID, 3, 1, 8, 9, 1))
		inventory, _ := r.discover()
		equal(t, "offers", offersOf(inventory, collectors.KindProbe), []string{
			"/t type=ping 0 target 192.0.2.9", "a/b.10.0.0.1 x type=ping 0 target 192.0.2.9", "a.b/10.0.0.1 x type=ping 0 target 192.0.2.9",
		})
		equal(t, "warnings", len(inventory.Warnings), 1)
	})
}

func TestProbeAliases(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		tag := func(op, column int, tag string) snmpagent.Object { return text(tag, slaOID, 2, 1, 1, column, op) }
		r.set(slices.Concat(sla(1, 1, 1, 11, bootTicks), sla(2, 1, 1, 22, bootTicks), sla(3, 1, 1, 33, bootTicks),
			ping(3, 5, 5, someDate), pingControl("x", "twin"), pingControl("y", "twin"))...)
		r.set(tag(1, 12, "paris"), tag(1, 3, "2"), tag(2, 3, "same"), tag(3, 3, "same"))
		var needs []collectors.Need
		for _, name := range []string{"paris", "1", "1", "2", "t1", "op/t1", "same", "twin", "pariss", "op/t1"} {
			needs = append(needs, probeNeed(name, collectors.RTT))
		}
		needs[len(needs)-1].Type = "nqa"
		r.run(append(needs, probeNeed("1", collectors.Jitter))...)
		b := r.poll()
		equal(t, "samples", samples(b), map[string]float64{
			"paris type=ipsla rtt": 11, "1 type=ipsla rtt": 11, "2 type=ipsla rtt": 22, "t1 type=ping rtt": 5, "op/t1 type=ping rtt": 5,
		})
		equal(t, "gauges", len(b.Gauges), 5)
		got := reasons(b)
		got[3] = got[3][:len("the nearest names it has are paris")]
		equal(t, "reasons", got, []string{
			"its results in CISCO-RTTMON-MIB hold no jitter", "it could be any of 2, 3", "it could be any of x/twin, y/twin",
			"the nearest names it has are paris", "the switch has it only of type ping",
		})
	})
}

func TestOnlyNeededProbesAndColumnsAreRead(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(append(udpJitter(7, nil), udpJitter(8, nil)...)...)
		r.run(probeNeed("7", collectors.Jitter))
		r.wantFigures("jitter 4")
		equal(t, "walks of tags", r.asked(gosnmp.GetBulkRequest, slaOID+".2.1.1.12"), 0)
		r.poll()
		equal(t, "requests", len(r.requests), 1)
		equal(t, "sense, count and jitter", r.asked(gosnmp.GetRequest, slaOID+".5"), 3)
	})
}

func TestDiscoverProbes(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(slices.Concat(udpJitter(7, nil), sla(8, 1, 0, 0, 0), nqaRun(1, 1, 2, 0, 0), ping(3, 5, 5, someDate))...)
		r.set(text("voice", slaOID, 2, 1, 1, 3, 7), integer(5, slaOID, 2, 9, 1, 10, 8))
		inventory, _ := r.discover()
		equal(t, "offers", offersOf(inventory, collectors.KindProbe), []string{
			"7 type=ipsla rtt 20 target 192.0.2.0, tag voice", "7 type=ipsla jitter 4 target 192.0.2.0, tag voice",
			"7 type=ipsla loss 10 target 192.0.2.0, tag voice", "8 type=ipsla 0 target 192.0.2.0, stopped",
			"op/t1 type=nqa loss 100 target 2001:db8::, tag to paris",
		})
		equal(t, "warnings", inventory.Warnings, nil)
	})
}

func TestDiscoverSurvivesAnUnreadableFamily(t *testing.T) {
	for subtree, want := range map[string][3]int{ // offers of counters, interfaces and probes
		juniperOID: {0, 4, 3}, ifOID: {1, 3, 3}, ifNameOID: {1, 0, 3}, slaOID: {1, 4, 1}, slaOID + ".2.10.1.5": {1, 4, 2},
	} {
		t.Run(subtree, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.set(slices.Concat(port(1, "a"), sla(7, 1, 1, 12, bootTicks), ping(2, 5, 0, time.Time{}), objects{filterRow("dns", 1)})...)
				r.fault = refuseUnder(subtree)
				inventory, _ := r.discover()
				var got [3]int
				for i, kind := range []collectors.Kind{collectors.KindCounter, collectors.KindInterface, collectors.KindProbe} {
					got[i] = len(offersOf(inventory, kind))
				}
				equal(t, "offers", got, want)
				equal(t, "warned", len(inventory.Warnings) > 0, true)
			})
		})
	}
}

func TestRecordedFailedPingIsLossAndNoRTT(t *testing.T) {
	mib := recording(t, "h3c-wx6103-ping-failed")
	simulate(t, func(t *testing.T, r *rig) {
		r.agent.SetMIB(mib)
		inventory, _ := r.discover()
		equal(t, "offers", offersOf(inventory, collectors.KindProbe), []string{
			"imclinktopologypleaseignore/ping type=ping loss 100 target 10.100.1.254",
		})
		r.run(wholeProbe("ping")...)
		equal(t, "figures in three and a half intervals", r.tally(945*time.Second), map[string]int{"loss 100": 4})
		r.wantWarnings("sysUpTime stands still")
	})
}
