//go:build unix

package history_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/history"
	"github.com/cfagent/cfagent/internal/window"
)

// BenchmarkRestart opens 14 days of 100 series at 5 s and builds a window on each.
func BenchmarkRestart(b *testing.B) {
	const count = 100
	dir, now, r := b.TempDir(), time.Now(), rand.New(rand.NewPCG(1, 2))
	points := pointsIn(now.Add(-14*day), now, 5*time.Second)
	for i := range points {
		p, v := &points[i], r.Float64()*1e9
		p.At, p.A, p.B, p.C = p.At.Add(-time.Duration(r.IntN(20))*time.Millisecond), v, v, v
	}
	series := make(map[string][]window.Point)
	for i := range count {
		series[strconv.Itoa(i)] = points
	}
	must(history.Import(b.Context(), dir, series, nil))(b)

	var size int64
	for b.Loop() {
		a := run(b, dir)
		for key := range series {
			w := window.New(a.Experiment(key), window.B, 14*day)
			if s := must(w.Slide(now.Add(-14*day), now))(b); s.Count != len(points) {
				b.Fatalf("%d samples, want %d", s.Count, len(points))
			}
		}
		size = a.Stats().Bytes
		a.stop()
	}
	b.ReportMetric(float64(size)/float64(count*len(points)), "disk-B/sample")
}

// BenchmarkRecord writes polls of 200 switches with 256 counters each. Its
// cpu-ns/sample leaves out the wait for more samples before each write.
func BenchmarkRecord(b *testing.B) {
	const switches, counters = 200, 256
	a, r := run(b, b.TempDir()), rand.New(rand.NewPCG(1, 2))
	counts := make([]collectors.Count, counters)
	for i := range counts {
		counts[i] = collectors.Count{Every: 5 * time.Second, ID: collectors.Series{
			Kind: collectors.KindCounter, Metric: collectors.Packets, Name: fmt.Sprint("counter", i%8),
			Scope: collectors.Scope{Port: fmt.Sprint("1:", i/8), Direction: collectors.In},
		}.ID()}
	}
	var recorders []*history.Recorder
	for i := range switches {
		recorders = append(recorders, a.Counters(fmt.Sprint("edge", i)))
	}
	var sent uint64
	poll := func() {
		now := time.Now()
		for i := range counts {
			counts[i].At, counts[i].Value = now, counts[i].Value+r.Uint64N(5000)
		}
		for _, recorder := range recorders {
			recorder.Record(counts)
		}
		for sent += switches * counters; a.Stats().Appended < sent; time.Sleep(10 * time.Millisecond) {
			if s := a.Stats(); s.Dropped > 0 {
				b.Fatalf("Stats = %+v", s)
			}
		}
	}
	poll()
	poll()
	b.ReportAllocs()
	before := cpuTime(b)
	for b.Loop() {
		poll()
	}
	b.ReportMetric(float64(cpuTime(b)-before)/float64(b.N*switches*counters), "cpu-ns/sample")
	var mem runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&mem)
	b.ReportMetric(float64(mem.HeapAlloc)/(switches*counters), "heap-B/counter")
}

func cpuTime(b *testing.B) time.Duration {
	b.Helper()
	var u syscall.Rusage
	check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &u))
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}
