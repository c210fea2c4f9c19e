//go:build e2e && linux

package e2e

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// Objects of testdata/uplink.snmprec.
const (
	uplinkOutOctets = "1.3.6.1.2.1.31.1.1.1.10.49"
	uplinkGauge     = "1.3.6.1.2.1.25.1.6.0"
)

// pulsing makes a composite rule that is true report each of its evaluations.
const pulsing = `period: 1s, then: 'syslog "pulse" DEBU 1'`

// pastSamples is a samples file of experiment 1, from one age to another.
func pastSamples(from, to time.Duration, value func(row int) float64) string {
	csv, now := []byte("time,exp1\n"), time.Now()
	for row := 0; from > to; row, from = row+1, from-time.Minute {
		csv = fmt.Appendf(csv, "%d,%f\n", now.Add(-from).Unix(), value(row))
	}
	return string(csv)
}

// startWithHistory imports samples, and runs an agent on them.
func startWithHistory(t *testing.T, given files, csv string) *agent {
	t.Helper()
	given[configFile] += fmt.Sprintf("\ndata_dir: %q\n", workDir(t))
	given["past.csv"] = csv
	mentions(t, cfagent(t, given, "history", "import", "-c", configFile, "past.csv").run(t), "of 1 experiment")
	return startAgent(t, given)
}

// beside runs a command on the agent's files, and returns its output.
func (a *agent) beside(t *testing.T, args ...string) string {
	t.Helper()
	return newProcess(t, a.dir, binary, append(args, "-c", configFile)...).run(t)
}

// exported returns the rows of an experiment's recorded values.
func (a *agent) exported(t *testing.T, experiment string) (rows [][]float64) {
	t.Helper()
	for _, line := range strings.Fields(a.beside(t, "history", "export", experiment))[1:] {
		var row []float64
		for _, cell := range strings.Split(line, ",")[1:] {
			v, err := strconv.ParseFloat(cell, 64)
			must(t, err)
			row = append(row, v)
		}
		rows = append(rows, row)
	}
	return rows
}

// The link is nine tenths full from the agent's first poll, so only the
// imported history can tell it that this is not all the link ever had.
func TestLinkSaturation(t *testing.T) {
	t.Parallel()
	const best, bytesInTenth = 987_654_321, 1e9 / 8 / 10
	for _, tc := range []struct {
		name, free, best, experiments string
		rule                          func(t *testing.T) string
	}{
		{"scenario", "free_ab", "best_ab", "path_ab: 1, path_ac: 1, path_ad: 1, path_bc: 1, path_bd: 1, path_cd: 1",
			func(t *testing.T) string { return readFile(t, "../configs/scenarios/link-saturation.rule") }},
		{"original", "V0", "V1", "2: 1, 3: 1, 4: 1, 5: 1, 6: 1",
			func(t *testing.T) string { return corpus(t, "rules/link-saturation.rule") }},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			rule, sent := tc.rule(t), newCounter(t, 1<<40, 9*bytesInTenth)
			s := startSnmpsim(t, snmprec(readFile(t, "testdata/uplink.snmprec")).drive(t, uplinkOutOctets, sent))
			a := startWithHistory(t, files{
				"full.rule": rule,
				configFile: s.config("") + `experiments: [{id: 1, metric: available_bandwidth, target: sw, interface: "1:49", period: 2s}]` +
					"\ncomposite: [{file: full.rule, period: 1s, experiments: {" + tc.experiments + "}}]",
			}, pastSamples(13*24*time.Hour, 5*time.Minute, func(row int) float64 { return best - 1e4*float64(row) }))

			e := a.await(t, on{kind: "triggered", rule: "full"})
			if got := e.number(t, tc.best); got != best && math.Abs(got-0.2*best) > 1 || e.number(t, tc.free) > 0.2*best {
				t.Errorf("triggered on %v", e.Values)
			}
			sent.setRate(t, bytesInTenth)
			if e := a.await(t, on{kind: "cleared", rule: "full"}); e.number(t, tc.free) <= 0.2*best {
				t.Errorf("cleared on %v", e.Values)
			}
		})
	}
}

func TestWindowsSurviveKill(t *testing.T) {
	t.Parallel()
	const imported = 10 * 24 * 60
	rising := newCounter(t, 1e6, 1000)
	s := startSnmpsim(t, snmprec(readFile(t, "testdata/uplink.snmprec")).drive(t, uplinkGauge, rising))
	// No sample is near the edge of a window, so time alone changes none.
	a := startWithHistory(t, files{
		"w.rule": `
			low:     From 14d To 0 MIN(a) ExpID: 1
			mean:    From 14d To 0 AVG(b) ExpID: 1
			shifted: From 13d To 1d AVG(b) ExpID: 1
			recent:  From 1h To 0 AVG(b) ExpID: 1
			newest:  From 1h To 0 MAX(c) ExpID: 1
			Rule: low + mean + shifted + recent + newest > 0`,
		configFile: s.config("") + "experiments: [{id: 1, metric: gauge, target: sw, oid: " + uplinkGauge + ", period: 500ms}]\n" +
			"composite: [{file: w.rule, " + pulsing + "}]",
	}, pastSamples(12*24*time.Hour, 2*24*time.Hour, func(row int) float64 { return float64(7+row*row%1009) / 8 }))
	next := func() event { return a.await(t, on{kind: "action", rule: "w", after: time.Now()}) }
	// grow returns an evaluation that saw new samples, once they are no longer in flight.
	grow := func() event {
		first, e := next(), next()
		for e.number(t, "newest") == first.number(t, "newest") {
			e = next()
		}
		a.until(t, "the samples to be written", func() bool { return slices.MaxFunc(a.exported(t, "1"), slices.Compare)[0] >= e.number(t, "newest") })
		return e
	}

	// Killed while samples arrive, it keeps all but the last.
	before := grow()
	a.kill()
	s.kill()
	a.start(t)
	after, values := next(), slices.Concat(a.exported(t, "1")...)
	mean := func(values []float64) (sum float64) {
		for _, v := range values {
			sum += v
		}
		return sum / float64(len(values))
	}
	for name, want := range map[string]float64{
		"low": slices.Min(values), "mean": mean(values), "shifted": mean(values[:imported]), "recent": mean(values[imported:]), "newest": slices.Max(values),
	} {
		if got := after.number(t, name); math.Abs(got-want) > 1e-9*want {
			t.Errorf("%s = %v, but the recorded samples give %v", name, got, want)
		}
	}
	if after.number(t, "newest") < before.number(t, "newest") || after.Values["shifted"] != before.Values["shifted"] {
		t.Errorf("before the kill %v, and after it %v", before.Values, after.Values)
	}

	// With none in flight, every window is the same to the last digit.
	s.start(t)
	grow()
	s.kill()
	a.await(t, on{kind: "down", after: time.Now()})
	before = next()
	a.kill()
	a.start(t)
	if diff := cmp.Diff(before.Values, next().Values); diff != "" {
		t.Errorf("windows (-before +after):\n%s", diff)
	}
}

func TestBacktestBesideRunningAgent(t *testing.T) {
	t.Parallel()
	c := newCounter(t, 0, calmRate)
	s := startSnmpsim(t, device(t, fixture).drive(t, "1.3.6.1.4.1.25506.2.8.2.2.3.1.31.1.3100.20", c))
	w := watch{startAgent(t, files{
		configFile:  s.config(`policies: [flood.pol], entries: [{entry: watched, acl: "3100", sequence: 20}]`) + "history: {counters: true}",
		"flood.pol": floodPolicy("pkts"),
	}), "sw", "pkts"}
	w.staysCalm(t)
	live := w.catchesFlood(t, c)
	w.staysCalm(t)

	type step struct {
		Time    time.Time
		Rule    string
		Actions []string
	}
	steps := decodeLines[step](t, w.beside(t, "replay", "flood.pol", "--since", "1h", "--changes", "--json"))
	steps = slices.DeleteFunc(steps, func(s step) bool { return s.Rule != "flood" })
	if len(steps) != 2 || steps[0].Time.Sub(live.Time).Abs() > 15*time.Second {
		t.Fatalf("want a trigger near %s and a clear, got %+v", live.Time, steps)
	}
	mentions(t, fmt.Sprint(steps[0].Actions), "flood of")
	mentions(t, fmt.Sprint(steps[1].Actions), "flood is over")
	w.staysCalm(t) // the agent is none the worse
}
