package snmp_test

import (
	"slices"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

func TestEachResultIsOneSample(t *testing.T) {
	after := func(run int) time.Time { return someDate.Add(time.Duration(run) * probeInterval) }
	for name, result := range map[string]func(run int, replies uint32) objects{
		"IP SLA": func(run int, replies uint32) objects { return sla(7, 1, 4-replies/4*3, 9, uint32(bootTicks+3000*run)) },
		"RPM":    func(run int, replies uint32) objects { return rpm(4, replies, after(run)) },
		"NQA":    func(run int, replies uint32) objects { return nqaRun(run, 1, 1, replies, 9) },
		"ping": func(run int, replies uint32) objects {
			return ping(2, 4, replies, after(run*int(replies)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.run(probeNeed("", collectors.Loss))
				r.poll()
				r.poll()
				for run, replies := range []uint32{4, 4, 4, 0, 0, 0, 0, 4, 4} {
					r.set(result(run, replies)...)
					want := map[uint32]string{0: "loss 100", 4: "loss 0"}[replies]
					equal(t, "figures of a run", r.tally(probeInterval), map[string]int{want: 1})
				}
				r.wantWarnings()
			})
		})
	}
}

func TestPathThatStaysDownKeepsGivingLossUntilTheProbeIsStopped(t *testing.T) {
	disabled := integer(2, pingOID, 2, 1, 8, "op", "t1")
	for name, tc := range map[string]struct {
		down objects
		stop snmpagent.Object
	}{
		"ping":                  {ping(2, 5, 0, time.Time{}), disabled},
		"ping after old reply":  {ping(3, 5, 0, time.Date(1990, 1, 1, 0, 0, 0, 0, time.FixedZone("", -3600))), gauge(0, pingOID, 2, 1, 10, "op", "t1")},
		"RPM with a still date": {rpm(5, 0, someDate), disabled},
		"IP SLA":                {sla(7, 1, 4, 0, bootTicks), integer(5, slaOID, 2, 9, 1, 10, 7)},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.set(tc.down...)
				r.run(wholeProbe("")...)
				r.wantFigures("loss 100")
				r.pollFor(time.Minute)
				equal(t, "figures", r.tally(20*probeInterval), map[string]int{"loss 100": 20})
				r.wantWarnings()
				r.set(tc.stop)
				equal(t, "figures once stopped", r.tally(10*probeInterval), nil)
				r.wantWarnings("is stopped")
			})
		})
	}
}

func TestIPSLAWithoutAStateKeepsGivingLoss(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(cells{1: 0, 2: 4}.at(slaOID+".2.10.1", 7)...)
		r.run(wholeProbe("7")...)
		equal(t, "figures", r.tally(270*time.Second), map[string]int{"loss 100": 5})
		r.wantWarnings()
	})
}

func TestResultThatStopsChangingGivesNothingMore(t *testing.T) {
	for name, mib := range map[string]objects{
		"IP SLA": sla(7, 1, 1, 12, bootTicks), "ping": ping(3, 5, 5, someDate), "RPM": rpm(5, 5, someDate), "NQA failure": nqaRun(1, 1, 2, 0, 0),
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.set(mib...)
				r.run(probeNeed("", collectors.Loss))
				equal(t, "gauges", len(r.poll().Gauges), 1)
				equal(t, "figures", r.tally(10*time.Minute), nil)
				r.wantWarnings("has had no new result")
			})
		})
	}
}

func TestOldResultAtStartUpIsNotNews(t *testing.T) {
	west := time.FixedZone("", -5*3600)
	deviceDate := func(t time.Time) snmpagent.Object { return date(t, "1.3.6.1.2.1.25.1.2.0") }
	for name, tc := range map[string]struct {
		mib  func() objects
		want int
	}{
		"old uptime":             {func() objects { return sla(7, 1, 1, 12, 100) }, 0},
		"old failure":            {func() objects { return sla(7, 1, 4, 0, 100) }, 0},
		"across the uptime wrap": {func() objects { return append(sla(7, 1, 1, 12, 1<<32-100), upFor(0)) }, 1},
		"old by our clock":       {func() objects { return rpm(5, 5, time.Now().Add(-time.Hour).In(west)) }, 0},
		"new by our clock":       {func() objects { return rpm(5, 5, time.Now().In(west)) }, 1},
		"old by its clock":       {func() objects { return append(ping(3, 5, 5, someDate), deviceDate(someDate.Add(time.Hour))) }, 0},
		"new by its clock": {func() objects {
			return append(ping(3, 5, 5, someDate), deviceDate(someDate.Add(5*time.Hour).In(west)))
		}, 1},
		"stopped": {func() objects { return append(ping(2, 5, 0, time.Time{}), integer(2, pingOID, 2, 1, 8, "op", "t1")) }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.set(tc.mib()...)
				r.run(probeNeed("", collectors.Loss))
				seen := r.tally(5 * time.Minute)
				equal(t, "samples", seen["loss 0"]+seen["loss 100"], tc.want)
			})
		})
	}
}

func TestProbeInFlightIsNotLoss(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(ping(1, 1, 0, time.Time{})...)
		r.run(probeNeed("t1", collectors.Loss))
		r.wantFigures()
		r.set(ping(1, 3, 2, someDate)...)
		equal(t, "figures in mid-test", r.tally(time.Minute), nil)
		r.set(ping(1, 5, 4, someDate.Add(time.Second))...)
		r.wantFigures()
		r.set(ping(3, 5, 5, someDate.Add(2*time.Second))...)
		r.wantFigures("loss 0")
	})
}

func TestRunningPingWithoutAControlRow(t *testing.T) {
	simulate(t, func(_ *testing.T, r *rig) {
		r.set(ping(1, 5, 5, someDate)...)
		r.remove(oid(pingOID + ".2"))
		r.run(probeNeed("t1", collectors.Loss))
		r.wantFigures("loss 0")
		r.set(gauge(6, pingOID, 3, 1, 8, "op", "t1")) // the sixth is in flight
		r.wantFigures()
	})
}

func TestPathDownShowsThoughATestIsAlwaysRunning(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.run(probeNeed("t1", collectors.Loss))
		for sent := range uint32(3) { // five timeouts take 10 s
			r.set(ping(1, sent+1, 0, someDate)...)
			if seen := figures(r.poll()); sent < 2 {
				equal(t, "figures", seen, nil)
			}
		}
		equal(t, "figures", r.tally(10*probeInterval), map[string]int{"loss 100": 10})
	})
}

func TestResultThatChangesBetweenRequestsIsNotMixed(t *testing.T) {
	for changeAt := range 8 {
		simulate(t, func(t *testing.T, r *rig) {
			r.opts.MaxRepetitions = 4
			r.set(udpJitter(7, nil)...)
			r.run(wholeProbe("7")...)
			r.poll()
			r.set(ticks(bootTicks+1, slaOID, 2, 10, 1, 5, 7))
			r.fault = func(*snmpagent.Exchange) {
				if len(r.requests) == changeAt+1 {
					r.set(append(udpJitter(7, cells{1: 10, 2: 300, 4: 25, 46: 9}), ticks(bootTicks+2, slaOID, 2, 10, 1, 5, 7))...)
				}
			}
			got := figures(r.poll())
			if !slices.Equal(got, []string{"rtt 25 30 50", "jitter 9", "loss 25"}) && !slices.Equal(got, []string{"rtt 10 20 50", "jitter 4", "loss 10"}) {
				t.Errorf("after a change at request %d: %q", changeAt+1, got)
			}
		})
	}
}

func TestResultReadInAFailedPollIsStillNews(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(append(sla(1, 1, 0, 0, 0), sla(2, 1, 0, 0, 0)...)...)
		r.run(probeNeed("", collectors.RTT))
		r.wantFigures()
		r.set(sla(1, 1, 1, 12, bootTicks)...)
		r.fault = func(x *snmpagent.Exchange) { x.Drop = len(r.requests) > 1 }
		wantError(t, r.try().Err, "timeout")
		r.fault = nil
		r.wantFigures("rtt 12")
	})
}

func TestProbeInterval(t *testing.T) {
	for name, tc := range map[string]struct{ poll, cycle, want time.Duration }{
		"its own":             {period, probeInterval, probeInterval},
		"the polling one":     {time.Minute, probeInterval, time.Minute},
		"of a long-run test":  {period, 90 * time.Second, 90 * time.Second},
		"of a brief-run test": {period, 32 * time.Second, probeInterval},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				loss, start := probeNeed("t1", collectors.Loss), time.Now()
				loss.Every = tc.poll
				r.run(loss)
				var every time.Duration
				for time.Since(start) < 10*time.Minute {
					r.set(rpm(5, 5, someDate.Add(time.Since(start).Truncate(tc.cycle)))...)
					for _, g := range r.poll().Gauges {
						every = g.Every
					}
				}
				equal(t, "interval", every, tc.want)
				r.wantWarnings()
			})
		})
	}
}

func TestDeletedProbeIsGoneAndItsTagIsFollowed(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(append(sla(1, 1, 1, 11, bootTicks), text("paris", slaOID, 2, 1, 1, 3, 1))...)
		r.run(probeNeed("paris", collectors.RTT))
		r.wantFigures("rtt 11")
		r.remove(oid(slaOID))
		r.wantFigures()
		b := r.poll()
		equal(t, "gone", gone(b), []string{"paris"})
		equal(t, "reasons", reasons(b), []string{"the switch offers no probes"})
		r.set(append(sla(2, 1, 1, 22, bootTicks+1000), text("paris", slaOID, 2, 1, 1, 3, 2))...)
		r.wantFigures("rtt 22")
	})
}

func TestUnreadableProbeIsNeitherMissingNorGone(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(append(sla(7, 1, 1, 12, bootTicks), ping(2, 5, 0, time.Time{})...)...)
		r.run(probeNeed("7", collectors.Loss), probeNeed("t1", collectors.Loss))
		r.wantFigures("loss 0", "loss 100")
		r.fault = refuseUnder(slaOID)
		losses := 0
		for range 25 {
			b := r.poll()
			equal(t, "gone and missing", len(b.Gone)+len(b.Missing), 0)
			losses += len(b.Gauges)
		}
		equal(t, "samples of the other", losses, 4)
		r.wantWarnings(`cannot read probe "7": the agent answered `+gosnmp.GenErr.String(), "cannot read CISCO-RTTMON-MIB")
	})
}
