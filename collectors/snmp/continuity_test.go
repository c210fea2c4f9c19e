package snmp_test

import (
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

const uptimeWrap = (1 << 32) * 10 * time.Millisecond

func TestFallingCounter64IsAResetWithANewBaseline(t *testing.T) {
	simulate(t, func(_ *testing.T, r *rig) {
		r.set(flowing(filterRow("dns", 0)))
		r.run(need("dns"))
		r.wantDeltas(collectors.FirstSample, 5000, 5000)
		r.set(flowing(filterRow("dns", 0)))
		r.wantDeltas(collectors.Fell, 5000)
	})
}

func TestRestartIsNoFloodAndRatesResume(t *testing.T) {
	for name, before := range map[string]time.Duration{"an hour": time.Hour, "400 days": 400 * 24 * time.Hour} {
		t.Run("after "+name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.set(upFor(before), filterRow("dns", 5))
				r.run(need("dns"))
				r.wantDeltas(collectors.FirstSample, 0)
				r.set(upFor(0), filterRow("dns", 1e9))
				b := r.poll()
				equal(t, "restarted", b.Restarted, true)
				equal(t, "gone", gone(b), nil)
				equal(t, "delta", r.delta(b), collectors.Discontinuity.String())
				r.wantDeltas(0)
			})
		})
	}
}

func TestRestartDuringALongOutageThoughUptimeRose(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(upFor(time.Minute), filterRow("dns", 5))
		r.run(need("dns"))
		for _, up := range []time.Duration{5 * time.Minute, 8 * time.Minute} {
			r.poll()
			r.fault = drop
			for end := time.Now().Add(10 * time.Minute); time.Now().Before(end); {
				r.try()
			}
			r.fault = nil
			r.set(upFor(up))
			equal(t, "restarted", r.poll().Restarted, true)
		}
		r.wantWarnings()
	})
}

func TestRestartInMidPollVoidsWhatWasRead(t *testing.T) {
	for _, plain := range []bool{false, true} {
		simulate(t, func(t *testing.T, r *rig) {
			reboot := func() {}
			r.fault = func(x *snmpagent.Exchange) {
				if plain && x.Request.NonRepeaters > 0 {
					refuse(x, gosnmp.GenErr, 0)
				} else if x.Request.PDUType == gosnmp.GetBulkRequest {
					reboot()
				}
			}
			r.set(filterRows(60)...)
			r.run(need(""))
			epoch := r.poll().Counts[0].Epoch
			reboot = func() {
				r.set(upFor(0), filterRow("c001", 777))
				reboot = func() {}
			}
			b := r.poll()
			if !b.Restarted || len(b.Counts) != 60 || b.Counts[0].Epoch == epoch || counts(b)["c001"] != 777 {
				t.Errorf("plain bulks %v: restarted %v, counts %v", plain, b.Restarted, counts(b))
			}
		})
	}
}

func TestUptimeWrapAt497DaysIsNoRestart(t *testing.T) {
	simulate(t, func(_ *testing.T, r *rig) {
		r.set(upFor(uptimeWrap-12*time.Second), flowing(filterRow("dns", 0)))
		r.run(need("dns"))
		r.wantDeltas(collectors.FirstSample, 5000, 5000, 5000, 5000)
		r.wantWarnings()
	})
}

func TestCounter32WrapNeedsProvenContinuity(t *testing.T) {
	// The H3C tables send their counters as gauges.
	wrapping := func() snmpagent.Object {
		start := time.Now()
		return snmpagent.Object{OID: oid(h3cOID, 1, 3000, 10), Read: func() snmpagent.Value {
			return snmpagent.Gauge32(uint32(time.Since(start).Milliseconds() - 30_000))
		}}
	}
	for _, frozen := range []bool{false, true} {
		simulate(t, func(t *testing.T, r *rig) {
			want := map[string]int{collectors.FirstSample.String(): 1, "5000": 9}
			if r.set(wrapping()); frozen {
				r.set(ticks(123456, uptimeOID))
				want["5000"], want[collectors.Fell.String()] = 8, 1
			}
			r.run(need(""))
			deltas := map[string]int{}
			for range 10 {
				delta := r.delta(r.poll())
				if delta == "4999" || delta == "5001" { // the first poll is off the grid
					delta = "5000"
				}
				deltas[delta]++
			}
			equal(t, "deltas", deltas, want)
		})
	}
}

func TestUselessUptimeIsNoRestart(t *testing.T) {
	for _, tc := range []struct {
		warning  string
		every    time.Duration
		rate     time.Duration // of the uptime, in tenths
		restarts int           // before the fault is plain
	}{
		{"is absent", period, -1, 0},
		{"stands still", period, 0, 0},
		{"stands still", time.Second, 0, 0},
		{"runs at the wrong rate", period, 100, 1},
		{"runs at the wrong rate", time.Minute, 5, 1},
	} {
		t.Run(tc.warning, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.set(c32(1, h3cOID, 1, 3000, 10), uptime(func(d time.Duration) time.Duration { return time.Hour + d*tc.rate/10 }))
				if tc.rate < 0 {
					r.remove(oid(uptimeOID))
				}
				r.run(needEvery("", tc.every))
				restarts, last := 0, collectors.Count{}
				for range 150 {
					b := r.poll()
					if last = b.Counts[0]; b.Restarted {
						restarts++
					}
				}
				equal(t, "restarts", restarts, tc.restarts)
				equal(t, "wraps", last.Wraps, false)
				r.wantWarnings("sysUpTime " + tc.warning)
				if tc.rate >= 0 {
					r.set(upFor(0))
					equal(t, "restart by a fall", r.poll().Restarted, true)
				}
			})
		})
	}
}

func TestFailedPollStartsABaselineWithoutAUsableUptime(t *testing.T) {
	for name, spoil := range map[string]func(*rig){
		"absent": func(r *rig) { r.remove(oid(uptimeOID)) },
		"frozen": func(r *rig) { r.set(ticks(123456, uptimeOID)) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				spoil(r)
				r.set(filterRow("dns", 5))
				r.run(need("dns"))
				r.wantDeltas(collectors.FirstSample, 0, 0)
				r.fault = drop
				wantError(t, r.try().Err, "timeout")
				r.fault = nil
				r.set(filterRow("dns", 1e9))
				r.wantDeltas(collectors.Discontinuity, 0)
			})
		})
	}
}

func TestLowFrozenUptimeHidesNoTraffic(t *testing.T) {
	simulate(t, func(_ *testing.T, r *rig) {
		r.set(append(port(1, "a"), ticks(100, uptimeOID), c64(0, ifXOID, 6, 1))...)
		r.run(inbound("a"))
		r.wantDeltas(collectors.FirstSample, 0, 0)
		r.set(c64(7000, ifXOID, 6, 1))
		r.wantDeltas(7000)
	})
}

func TestUptimeIsBelievedAgainOnceItBehaves(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(c32(1, inReceivesOID), ticks(360000, uptimeOID))
		r.run(need("sys_IpInReceives"))
		equal(t, "wraps while frozen", r.pollFor(time.Minute).Counts[0].Wraps, false)
		r.set(upFor(time.Hour))
		equal(t, "wraps later", r.pollFor(11 * time.Minute).Counts[0].Wraps, true)
	})
}

func TestDelayedReplyIsNoSpike(t *testing.T) {
	simulate(t, func(_ *testing.T, r *rig) {
		r.set(flowing(filterRow("dns", 0)))
		r.run(need("dns"))
		r.delta(r.poll())
		r.delta(r.poll())
		r.fault = func(x *snmpagent.Exchange) { x.Delay = 1900 * time.Millisecond }
		r.wantDeltas(5000)
		r.fault = nil
		r.wantDeltas(5000)
	})
}

func TestMissedPollDoesNotDoubleTheRate(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(flowing(filterRow("dns", 0)))
		r.run(need("dns"))
		r.wantDeltas(collectors.FirstSample, 5000)
		r.fault = drop
		wantError(t, r.try().Err, "timeout")
		r.fault = nil
		r.wantDeltas(5000, 5000)
	})
}

func TestCoarseOrDriftingUptimeDoesNoHarm(t *testing.T) {
	for name, at := range map[string]func(time.Duration) time.Duration{
		"coarse":   func(d time.Duration) time.Duration { return time.Hour + d.Truncate(1500*time.Millisecond) },
		"drifting": func(d time.Duration) time.Duration { return time.Hour + d*104/100 },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(_ *testing.T, r *rig) {
				r.set(uptime(at), flowing(filterRow("dns", 0)))
				r.run(need("dns"))
				r.wantDeltas(collectors.FirstSample)
				for range 100 {
					r.wantDeltas(5000)
				}
				r.wantWarnings()
			})
		})
	}
}

func TestZeroThenDoubleIsSeenAsACache(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		start := time.Now()
		r.set(snmpagent.Object{OID: filterRow("dns", 0).OID, Read: func() snmpagent.Value {
			return snmpagent.Counter64(uint64(time.Since(start).Truncate(2 * period).Milliseconds()))
		}})
		r.run(need("dns"))
		for range 20 {
			r.delta(r.poll())
		}
		length, cached := r.counters[r.poll().Counts[0].ID].Cached()
		if !cached || length != 2 {
			t.Errorf("Cached = %v, %v", length, cached)
		}
	})
}

func TestTrafficFollowsThePortName(t *testing.T) {
	for _, tc := range []struct {
		name   string
		uptime func() snmpagent.Object // at first
		sign   func() snmpagent.Object // of the change
		wait   time.Duration
	}{
		{"restart", nil, func() snmpagent.Object { return upFor(0) }, period},
		{"ifTableLastChange", nil, func() snmpagent.Object { return ticks(99, lastChangeOID) }, period},
		{"frozen uptime", func() snmpagent.Object { return ticks(99999, uptimeOID) }, nil, period},
		{"rescan", nil, nil, time.Minute},
	} {
		t.Run(tc.name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.set(text("a", ifNameOID, 1), text("b", ifNameOID, 2), portRow(1, "dns", 10), portRow(2, "dns", 2000))
				for i := range 100 {
					r.set(portRow(100+i, "other", 0))
				}
				if tc.uptime != nil {
					r.set(tc.uptime())
				}
				onA := need("dns")
				onA.Interface = "a"
				r.run(onA)
				r.wantDeltas(collectors.FirstSample, 0, 0)

				r.set(text("b", ifNameOID, 1), text("a", ifNameOID, 2))
				if tc.sign != nil {
					r.set(tc.sign())
				}
				b := r.pollFor(tc.wait)
				equal(t, "counts", counts(b), map[string]uint64{"dns a": 2000})
				equal(t, "gone", gone(b), nil)
				equal(t, "delta", r.delta(b), collectors.Discontinuity.String())
				r.wantDeltas(0)
			})
		})
	}
}

func TestRenumberingInMidPollIsNotMislabelled(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(text("a", ifNameOID, 1), text("b", ifNameOID, 2), portRow(1, "dns", 10), portRow(2, "dns", 2000))
		r.run(need("dns"))
		r.poll()
		r.fault = func(*snmpagent.Exchange) { // just after the table is read
			r.set(text("b", ifNameOID, 1), text("a", ifNameOID, 2), portRow(2, "dns", 10), portRow(1, "dns", 2000), ticks(9, lastChangeOID))
		}
		equal(t, "counts", counts(r.poll()), map[string]uint64{"dns a": 10, "dns b": 2000})
	})
}

func TestRenumberingThatIsUndoneInMidPollIsNotMislabelled(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		number := func(a, b int, at uint32) {
			r.set(text("a", ifNameOID, a), text("b", ifNameOID, b), portRow(a, "dns", 10), portRow(b, "dns", 2000), ticks(at, lastChangeOID))
		}
		number(1, 2, 7)
		r.run(need("dns"))
		r.poll()
		number(2, 1, 8)
		r.fault = func(*snmpagent.Exchange) { number(1, 2, 9) } // just after the table is read
		equal(t, "counts", counts(r.poll()), map[string]uint64{"dns a": 10, "dns b": 2000})
	})
}

func TestInterfaceTableThatAlwaysChangesFailsNoPoll(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(text("a", ifNameOID, 1), portRow(1, "dns", 10))
		changed := uint32(0)
		r.fault = func(*snmpagent.Exchange) {
			changed++
			r.set(ticks(changed, lastChangeOID))
		}
		r.run(need("dns"))
		for range 3 {
			equal(t, "counts", counts(r.poll()), map[string]uint64{"dns a": 10})
		}
	})
}

func TestRenumberingInTheFirstPollIsNotMislabelled(t *testing.T) {
	for moment := range 12 { // more than the poll has requests
		simulate(t, func(t *testing.T, r *rig) {
			r.set(text("a", ifNameOID, 1), text("b", ifNameOID, 2), portRow(1, "dns", 10), portRow(2, "dns", 2000))
			r.fault = func(*snmpagent.Exchange) {
				if len(r.requests) == moment+1 {
					r.set(text("b", ifNameOID, 1), text("a", ifNameOID, 2), portRow(2, "dns", 10), portRow(1, "dns", 2000), ticks(9, lastChangeOID))
				}
			}
			r.run(need("dns"))
			equal(t, "counts", counts(r.poll()), map[string]uint64{"dns a": 10, "dns b": 2000})
		})
	}
}

func TestUnknownIfIndexIsResolvedAtOnce(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(text("a", ifNameOID, 1), portRow(1, "dns", 1))
		r.run(need("dns"))
		epoch := r.poll().Counts[0].Epoch
		r.poll()
		equal(t, "walks of ifName in a steady poll", r.asked(gosnmp.GetBulkRequest, ifNameOID), 0)
		r.set(text("b", ifNameOID, 2), portRow(2, "dns", 2))
		b := r.poll()
		equal(t, "counts", counts(b), map[string]uint64{"dns a": 1, "dns b": 2})
		equal(t, "epoch of the old row", b.Counts[0].Epoch, epoch)
	})
}
