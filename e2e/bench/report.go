package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"time"
)

// results are the figures of a run. Zero is not measured.
type results struct {
	peer, recorded, unrecorded, v3, gnmi, tenfold cost
	small, smallWithHistory                       cost

	floor, sink             float64 // µs of CPU a sample
	peerWeeks, weeks, ready time.Duration
}

// cost is what watching a fleet took.
type cost struct {
	cpu                   float64       // µs a sample
	memory                float64       // MB at the peak
	mapped                float64       // MB of that in files
	rampUp                time.Duration // until every switch had been polled
	whole                 bool          // no poll was missed, and no sample lost
	afterFlood, afterPoll spread
}

func (s spread) String() string {
	round := func(d time.Duration) time.Duration {
		if d > time.Second/10 {
			return d.Round(time.Second / 10)
		}
		return d.Round(10 * time.Microsecond)
	}
	return fmt.Sprintf("median %s, p99 %s", round(s.p50), round(s.p99))
}

const unmeasured = "not measured"

// against describes what a figure is compared with, if that part has run.
func against[T comparable](format string, figure T) string {
	if figure == *new(T) {
		return unmeasured
	}
	return fmt.Sprintf(format, figure)
}

func (b *bench) print(ctx context.Context, w io.Writer) {
	fmt.Fprintln(w, "| Work | cfagent | Against | Ratio | Goal | Met |\n|---|---|---|---|---|---|")
	row := func(measured bool, work, ours, theirs, ratio, goal string, met bool) {
		verdict := map[bool]string{true: "yes", false: "**no**"}[met]
		if goal == "" {
			verdict = ""
		}
		if theirs == unmeasured {
			ratio, verdict = "", ""
		}
		if measured {
			fmt.Fprintf(w, "| %s |\n", strings.Join([]string{work, ours, theirs, ratio, goal, verdict}, " | "))
		}
	}
	f := fmt.Sprintf
	peer, rec, unrec := b.peer, b.recorded, b.unrecorded
	row(rec.cpu > 0, "CPU a sample, counters recorded", f("%.1f µs", rec.cpu), against("peer %.1f µs", peer.cpu), f("%.1fx less", peer.cpu/rec.cpu), "6x less", peer.cpu >= 6*rec.cpu)
	row(unrec.cpu > 0, "CPU a sample, not recorded", f("%.1f µs", unrec.cpu), against("UDP exchanges alone %.1f µs", b.floor), f("%.2fx", unrec.cpu/b.floor), "", false)
	row(b.v3.cpu > 0, "CPU a sample, SNMPv3 (SHA-256, AES), recorded", f("%.1f µs", b.v3.cpu), against("v2c %.1f µs", rec.cpu), f("%.2fx", b.v3.cpu/rec.cpu), "", false)
	row(rec.memory > 0, "Peak memory, counters recorded", f("%.0f MB", rec.memory), against("peer %.0f MB", peer.memory), f("%.1fx less", peer.memory/rec.memory), "2x less", peer.memory >= 2*rec.memory)
	row(unrec.memory > 0, "Peak memory, not recorded", f("%.0f MB, %.0f of them files", unrec.memory, unrec.mapped), against("peer %.0f MB", peer.memory), f("%.1fx less", peer.memory/unrec.memory), "6x less", peer.memory >= 6*unrec.memory)
	row(b.weeks > 0, "The 14-day rule on 100 series", b.weeks.Round(time.Microsecond).String(), against("Prometheus %s", b.peerWeeks.Round(time.Millisecond)),
		f("%dx less", b.peerWeeks/max(b.weeks, 1)), "1,000x less", b.peerWeeks >= 1000*b.weeks)
	row(b.ready > 0, "Its windows ready after a start", b.ready.Round(time.Second/10).String(), "", "", "5 s", b.ready <= 5*time.Second)
	row(rec.afterPoll.p99 > 0, "Last reply to syslog datagram", rec.afterPoll.String(), "", "", "p99 under 5 ms", rec.afterPoll.p99 < 5*time.Millisecond)
	row(rec.afterFlood.p99 > 0, "Flood to alert", rec.afterFlood.String(), against("peer %s", peer.afterFlood), "", "", false)
	row(b.gnmi.cpu > 0, "gNMI, CPU a sample", f("%.1f µs", b.gnmi.cpu), against("receiving alone %.1f µs", b.sink), f("%.2fx", b.gnmi.cpu/b.sink), "1.5x at most", b.gnmi.cpu <= 1.5*b.sink)
	ten := b.tenfold
	row(ten.memory > 0, "Ten times the fleet, polls missed", map[bool]string{true: "none", false: "some"}[ten.whole], "", "", "none", ten.whole)
	row(ten.cpu > 0, "Ten times the fleet, start to the last switch's first poll", ten.rampUp.Round(time.Second).String(), against("one fleet %s", rec.rampUp.Round(time.Second)), "", "", false)
	row(ten.cpu > 0, "Ten times the fleet, CPU a sample", f("%.1f µs", ten.cpu), against("one fleet %.1f µs", rec.cpu), f("%.2fx", ten.cpu/rec.cpu), "1.3x at most", ten.cpu <= 1.3*rec.cpu)
	row(ten.cpu > 0, "Ten times the fleet, peak memory", f("%.0f MB", ten.memory), against("one fleet %.0f MB", rec.memory), f("%.1fx", ten.memory/rec.memory), "10x at most", ten.memory <= 10*rec.memory)
	row(b.small.memory > 0, "One switch, both protocols, page on", f("%.1f MB, %.0f of them files", b.small.memory, b.small.mapped), "", "", "under 35 MB", b.small.memory < 35)
	row(b.smallWithHistory.memory > 0, "The same with history", f("%.1f MB", b.smallWithHistory.memory), "", "", "", false)

	info, _ := os.ReadFile("/proc/cpuinfo")
	_, model, _ := strings.Cut(string(info), "model name\t: ")
	model, _, _ = strings.Cut(model, "\n")
	fmt.Fprintf(w, "\n%d cores of %s\n", runtime.NumCPU(), model)
	for _, command := range [][]string{{b.cfagent, "version"}, {"prometheus", "--version"}, {"prometheus-snmp-exporter", "--version"}} {
		out, _ := exec.CommandContext(ctx, command[0], command[1]).CombinedOutput() // a missing program has been reported
		first, _, _ := strings.Cut(string(out), "\n")
		fmt.Fprintln(w, first)
	}
}
