package snmp_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

func TestTargetsAreSpreadOverAFixedGrid(t *testing.T) {
	const every, targets = 10 * time.Second, 60
	seconds := map[time.Duration]int{}
	for i := range targets {
		simulate(t, func(t *testing.T, r *rig) {
			r.opts.Address = fmt.Sprintf("192.0.2.%d:161", i)
			r.set(c32(1, inReceivesOID))
			r.run(needEvery("sys_IpInReceives", every))
			start := time.Now()
			var at [3]time.Duration
			for i := range at {
				r.poll()
				at[i] = time.Since(start)
			}
			if at[0] > 2*time.Second || (at[1]-at[0]-every).Abs() > every/2 || at[2]-at[1] != every {
				t.Errorf("%s was polled at %v", r.opts.Address, at)
			}
			seconds[at[2]%every/time.Second]++
		})
	}
	for second, polls := range seconds {
		if polls > targets/4 {
			t.Errorf("%d of %d targets are polled in second %d", polls, targets, second)
		}
	}
}

func TestEachColumnIsReadAtItsShortestInterval(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(filterRow("a", 1), filterRow("b", 2), filterRow("unwanted", 3), c64(4, juniperOID, 5, "edge", "a", 2), c32(5, inReceivesOID))
		r.run(need("a"), need("a"), needEvery("b", time.Minute), needEvery("sys_IpInReceives", 2*period))
		r.poll()
		equal(t, "walks of bytes", r.asked(gosnmp.GetBulkRequest, juniperOID+".5"), 0)
		r.poll()
		samples := map[string]int{}
		for range 10 {
			for _, c := range r.poll().Counts {
				samples[fmt.Sprint(short(c.ID), " every ", c.Every)]++
			}
			equal(t, "walks", r.asked(gosnmp.GetBulkRequest, juniperOID), 1)
		}
		equal(t, "samples", samples, map[string]int{"a every 5s": 10, "b every 5s": 10, "sys_IpInReceives every 10s": 5})
	})
}

func TestMinInterval(t *testing.T) {
	for i := range 10 {
		simulate(t, func(t *testing.T, r *rig) {
			r.opts.Address, r.opts.MinInterval = fmt.Sprintf("192.0.2.%d:161", i), 30*time.Second
			r.set(filterRow("a", 1))
			r.run(need("a"))
			first := r.poll().Counts[0]
			equal(t, "interval", first.Every, 30*time.Second)
			if gap := r.poll().Counts[0].At.Sub(first.At); gap < 27*time.Second {
				t.Errorf("samples are %v apart", gap)
			}
		})
	}
}

func TestFewRowsOfALargeTableAreFetchedByGet(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(filterRows(200)...)
		r.run(need("c007"), need("c150"))
		r.poll()
		equal(t, "counts", counts(r.poll()), map[string]uint64{"c007": 7, "c150": 150})
		equal(t, "requests", len(r.requests), 1)
		equal(t, "rows fetched", r.asked(gosnmp.GetRequest, juniperOID), 2)

		r.set(c64(9, juniperOID, 4, "other", "c007", 2))
		equal(t, "counts before the rescan", len(r.poll().Counts), 2)
		equal(t, "counts after it", len(r.pollFor(time.Minute).Counts), 3)
	})
}

func TestVanishedRowIsGoneAndReturnsAsANewCounter(t *testing.T) {
	for _, others := range []int{0, 200} {
		t.Run(fmt.Sprint(others, " other rows"), func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				row := flowing(filterRow("dns", 0))
				r.set(append(filterRows(others), row)...)
				r.run(need("dns"))
				r.wantDeltas(collectors.FirstSample, 5000)

				r.remove(row.OID)
				b := r.poll()
				equal(t, "gone", gone(b), []string{"dns"})
				equal(t, "missing", len(b.Missing), 1)
				equal(t, "gone again", gone(r.poll()), nil)

				r.set(row)
				r.wantDeltas(collectors.Discontinuity, 5000)
			})
		})
	}
}

func TestUnansweredNeedNamesTheNearestAndIsLookedForAgain(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(filterRow("dnsPkts", 1), c64(1, juniperOID, 5, "edge", "web", 2), c64(1, aristaOID, 1, 3, 1, 2, 0, "dns", 10))
		r.run(need("dnsPkt"), need("web"), need("sys_IpInRecieves"))
		equal(t, "reasons", reasons(r.poll()), []string{
			"the nearest names it has are dnsPkts, dns/10, web",
			"the switch has it only as bytes",
			"the nearest names it has are sys_IpInReceives, dnsPkts, dns/10, web",
		})

		r.set(portRow(0, "dnsPkt", 7))
		equal(t, "counts at once", counts(r.poll()), map[string]uint64{"dnsPkt": 7})

		r.pollFor(100 * time.Second)
		equal(t, "requests for absent tables once settled", r.asked(gosnmp.GetNextRequest, "1.3"), 0)
		r.set(c64(8, "1.3.6.1.4.1.9.9.808.1.2.1.1.2", 0, 1, 1, "web"))
		equal(t, "counts after a rescan", counts(r.pollFor(time.Minute)), map[string]uint64{"dnsPkt": 7, "web": 8})
	})
}

func TestNeedsOfOtherKindsAreMissing(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		other := need("x")
		other.Kind = "fan"
		r.run(other)
		equal(t, "reasons", reasons(r.poll()), []string{"the switch offers no fans"})
		r.fault = drop
		wantError(t, r.try().Err, "timeout")
	})
}

func drop(x *snmpagent.Exchange) { x.Drop = true }

func TestDeadDeviceIsTriedEverySecondPeriod(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.opts.Timeout, r.opts.Retries = 10*time.Second, 3
		r.set(filterRows(60)...)
		r.run(needEvery("", time.Second))
		r.poll()
		r.poll()
		healthy := len(r.requests)

		r.fault = drop
		r.try()
		for range 5 {
			before := time.Now()
			b := r.try()
			wantError(t, b.Err, "timeout")
			equal(t, "gone", gone(b), nil)
			if gap := time.Since(before); gap > 2*time.Second {
				t.Errorf("polls are %v apart", gap)
			}
		}

		r.fault = nil
		equal(t, "counts after the outage", len(r.poll().Counts), 60)
		r.poll()
		equal(t, "requests after the outage", len(r.requests), healthy)
	})
}

func TestSlowDeviceOnlyMissesTicks(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(filterRows(60)...)
		r.fault = func(x *snmpagent.Exchange) { x.Delay = 1600 * time.Millisecond }
		r.run(needEvery("", time.Second))
		r.poll()
		r.poll()
		before := time.Now()
		equal(t, "counts", len(r.poll().Counts), 60)
		equal(t, "time between polls of three requests", time.Since(before), 5*time.Second)
	})
}

func TestCancellationInterruptsARead(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.opts.Timeout, r.fault = time.Hour, drop
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		start := time.Now()
		err := snmp.New(r.opts).Run(ctx, []collectors.Need{needEvery("a", time.Hour)}, func(b collectors.Batch) {
			t.Errorf("got a batch: %v", b)
		})
		if err != nil || len(r.requests) != 1 || time.Since(start) != 3*time.Second {
			t.Errorf("Run = %v after %v and %d requests", err, time.Since(start), len(r.requests))
		}
	})
}
