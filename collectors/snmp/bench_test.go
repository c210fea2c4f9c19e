package snmp

import (
	"fmt"
	"testing"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

// BenchmarkPoll measures a steady poll of 256 counters, agent included.
func BenchmarkPoll(b *testing.B) {
	start := time.Now()
	objects := []snmpagent.Object{{
		OID:  snmpagent.MustOID(sysUpTimeValue),
		Read: func() snmpagent.Value { return snmpagent.TimeTicks(uint32(time.Since(start) / tick)) },
	}}
	for i := range uint32(256) {
		oid := snmpagent.MustOID("1.3.6.1.4.1.1916.1.48.1.1.1.5").Append(0, 1001+i/8, 0).AppendString(fmt.Sprint("counter", i%8))
		objects = append(objects, snmpagent.Fixed(oid, snmpagent.Counter64(uint64(i))))
	}
	agent := snmpagent.New(snmpagent.NewMIB(objects...), snmpagent.Config{Community: "c"})
	d, err := New(Options{Address: "192.0.2.1:161", Community: "c", Dial: agent.Dial}).device()
	if err != nil {
		b.Fatal(err)
	}
	defer d.close()
	all := collectors.Selector{Kind: collectors.KindCounter, Metric: collectors.Packets}
	p, err := newPoller(d, []collectors.Need{{Selector: all, Every: time.Second}})
	if err != nil {
		b.Fatal(err)
	}
	p.collect(b.Context(), p.every)
	b.ReportAllocs()
	for b.Loop() {
		if batch := p.collect(b.Context(), p.every); len(batch.Counts) != 256 {
			b.Fatalf("got %d counts, error %v", len(batch.Counts), batch.Err)
		}
	}
}
