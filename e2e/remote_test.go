//go:build e2e && linux

package e2e

import (
	"fmt"
	"maps"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

const (
	gaugeExperiment = "experiments: [{id: 1, metric: gauge, target: sw, oid: " + uplinkGauge + ", period: 500ms}]\n"
	gaugeSeries     = `cfagent_experiment_gauge{field="b"}`
)

// risingGauge returns the configuration of an experiment whose samples all differ.
func risingGauge(t *testing.T) string {
	t.Helper()
	s := startSnmpsim(t, snmprec(readFile(t, "testdata/uplink.snmprec")).drive(t, uplinkGauge, newCounter(t, 1e6, 1000)))
	return s.config("") + gaugeExperiment
}

// values returns those of the series that a selector picks, oldest first.
func (p *prometheus) values(t *testing.T, selector string) (values []float64) {
	t.Helper()
	var samples []storedSample
	for _, s := range p.stored(t, selector) {
		samples = append(samples, s.Samples...)
	}
	slices.SortFunc(samples, func(a, b storedSample) int { return a.At.Compare(b.At) })
	for _, s := range samples {
		values = append(values, s.Value)
	}
	return values
}

func TestRemoteLabelsAfterReload(t *testing.T) {
	t.Parallel()
	p := startPrometheus(t, "")
	s := startSnmpsim(t, device(t, fixture).drive(t, "1.3.6.1.4.1.25506.2.8.2.2.3.1.31.1.3100.20", newCounter(t, 0, calmRate)))
	config := s.config(`policies: [flood.pol], entries: [{entry: watched, acl: "3100", sequence: 20}]`) +
		"experiments: [{name: dns, metric: rate, target: sw, counter: pkts, period: 1s}]\nlisten: \"\"\n"
	a := startAgent(t, files{configFile: config, "flood.pol": floodPolicy("pkts")})
	writeFile(t, a.dir, configFile, config+fmt.Sprintf("history: {counters: true, remote: {url: %q, labels: {site: lab}}}", p.url))
	a.signal(t, syscall.SIGHUP)
	a.await(t, on{kind: "reloaded"})

	for selector, want := range map[string]map[string]string{
		`cfagent_experiment_rate_per_second{field="b"}`: {"experiment": "dns", "target": "sw", "site": "lab"},
		`cfagent_recorded_counter_packets_total`:        {"acl": "3100", "sequence": "20", "target": "sw", "site": "lab"},
	} {
		a.until(t, selector, func() bool { return len(p.values(t, selector)) > 1 })
		got := p.stored(t, selector)[0].Labels
		maps.DeleteFunc(got, func(name, _ string) bool { return want[name] == "" })
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", selector, diff)
		}
	}
}

func TestRemoteOutageLosesNothing(t *testing.T) {
	t.Parallel()
	p := startPrometheus(t, "")
	a := startAgent(t, files{configFile: risingGauge(t) + p.history()})
	recordMore := func() {
		before := len(a.exported(t, "1"))
		a.until(t, "more samples", func() bool { return len(a.exported(t, "1")) >= before+3 })
	}
	a.until(t, "the first samples", func() bool { return len(p.values(t, gaugeSeries)) > 2 })

	p.stop(t)
	a.await(t, on{kind: "warning", saying: "history cannot be sent to " + p.url})
	recordMore()
	a.restart(t)
	a.await(t, on{kind: "warning", saying: "history cannot be sent to " + p.url})
	recordMore()
	p.start(t)
	a.await(t, on{kind: "warning", saying: "history is being sent"})
	a.stop(t)

	if diff := cmp.Diff(slices.Concat(a.exported(t, "1")...), p.values(t, gaugeSeries)); diff != "" {
		t.Errorf("samples (-recorded +on the server):\n%s", diff)
	}
	a.none(t, on{kind: "warning", saying: "history"})
}

func TestRemoteBaselineOnSecondAgent(t *testing.T) {
	t.Parallel()
	p := startPrometheus(t, takeOldSamples)
	// No sample is near the edge of a window, so time alone changes none.
	given := files{
		"w.rule": `
			yesterday: From 26h To 22h AVG(b) ExpID: 1
			highest:   From 26h To 22h MAX(c) ExpID: 1
			first:     From 1h To 0 MIN(a) ExpID: 1
			Rule: yesterday + highest + first > 0`,
		configFile: risingGauge(t) + p.history() + "composite: [{file: w.rule, " + pulsing + "}]",
	}
	var sum, rows float64
	csv := pastSamples(25*time.Hour, 23*time.Hour, func(row int) float64 {
		v := float64(7+row*row%1009) / 8
		sum, rows = sum+v, rows+1
		return v
	})
	first := startWithHistory(t, maps.Clone(given), csv)
	want := first.await(t, on{kind: "action", rule: "w"})
	first.stop(t)
	if got := want.number(t, "yesterday"); got != sum/rows {
		t.Errorf("yesterday = %v, but the samples give %v", got, sum/rows)
	}

	second := startAgent(t, given)
	if diff := cmp.Diff(want.Values, second.await(t, on{kind: "action", rule: "w"}).Values); diff != "" {
		t.Errorf("windows (-first +second):\n%s", diff)
	}
}

func TestRemoteImportOfOldSamples(t *testing.T) {
	t.Parallel()
	p := startPrometheus(t, "")
	dataDir := fmt.Sprintf("data_dir: %q\n", workDir(t))
	importing := func(csv string) *process {
		config := "experiments: [{id: 1, metric: rtt, ping: 127.0.0.1}]\n" + p.history() + dataDir
		return cfagent(t, files{configFile: config, "past.csv": csv}, "history", "import", "-c", configFile, "past.csv")
	}
	value := func(row int) float64 { return float64(row) }
	importing(pastSamples(5*time.Minute, 0, value)).run(t)

	old := pastSamples(50*time.Hour, 49*time.Hour, value)
	refused := importing(old)
	if refused.start(t); refused.wait(t) != 1 {
		t.Error("the import did not fail")
	}
	mentions(t, refused.output(t), "in the local history", "too old", "out_of_order_time_window to 3d")

	p.stop(t)
	writeFile(t, p.dir, "prometheus.yml", takeOldSamples)
	p.start(t)
	importing(old).run(t)
	if got := p.values(t, `cfagent_experiment_rtt_milliseconds{field="b"}`); len(got) != 65 {
		t.Errorf("the server has %v", got)
	}
}
