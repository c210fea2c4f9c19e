package snmp

import (
	"fmt"
	"testing"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

// tableOf returns a function that polls a table of so many counters, and one
// that does the same as if for the first time.
func tableOf(b *testing.B, rows int) (poll, first func()) {
	b.Helper()
	start := time.Now()
	objects := []snmpagent.Object{{
		OID:  snmpagent.MustOID(sysUpTimeValue),
		Read: func() snmpagent.Value { return snmpagent.TimeTicks(uint32(time.Since(start) / tick)) },
	}}
	for i := range uint32(rows) {
		oid := snmpagent.MustOID("1.3.6.1.4.1.1916.1.48.1.1.1.5").Append(0, 1001+i/8, 0).AppendString(fmt.Sprint("counter", i%8))
		objects = append(objects, snmpagent.Fixed(oid, snmpagent.Counter64(uint64(i))))
	}
	agent := snmpagent.New(snmpagent.NewMIB(objects...), snmpagent.Config{Community: "c"})
	all := collectors.Selector{Kind: collectors.KindCounter, Metric: collectors.Packets}
	var p *poller
	poll = func() {
		if batch := p.collect(b.Context(), p.every); len(batch.Counts) != rows {
			b.Fatalf("got %d counts, error %v", len(batch.Counts), batch.Err)
		}
	}
	return poll, func() {
		d, err := New(Options{Address: "192.0.2.1:161", Community: "c", Dial: agent.Dial}).device()
		if err != nil {
			b.Fatal(err)
		}
		b.Cleanup(d.close)
		if p, err = newPoller(d, []collectors.Need{{Selector: all, Every: time.Minute}}); err != nil {
			b.Fatal(err)
		}
		poll()
	}
}

// BenchmarkPoll measures a steady poll of 256 counters, agent included.
func BenchmarkPoll(b *testing.B) {
	poll, first := tableOf(b, 256)
	first()
	b.ReportAllocs()
	for b.Loop() {
		poll()
	}
}

// BenchmarkTable measures finding the rows of a table, then ten polls of them.
func BenchmarkTable(b *testing.B) {
	for _, rows := range []int{500, 5000, 50_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			poll, first := tableOf(b, rows)
			b.ReportAllocs()
			for b.Loop() {
				first()
				for range 10 {
					poll()
				}
			}
		})
	}
}
