package experiment_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/experiment"
)

const period = 10 * time.Second

// A rig is one experiment, its devices, and a log of what comes out.
type rig struct {
	t       *testing.T
	exp     *experiment.Experiment
	devices map[string]*experiment.Device
	every   time.Duration // between polls
	log     []string
}

func newRig(t *testing.T, metric experiment.Metric, inputs ...experiment.Input) *rig {
	r := &rig{t: t, devices: map[string]*experiment.Device{}, every: period}
	r.exp = experiment.New(&experiment.Spec{Name: "x", Metric: metric, Period: period, Inputs: inputs}, r)
	for _, in := range inputs {
		r.devices[in.Target] = experiment.NewDevice(in.Target, []*experiment.Experiment{r.exp}, func(p engine.Problem) {
			r.log = append(r.log, fmt.Sprint(p.Kind, ": ", p.Message))
		})
	}
	return r
}

// Append implements [experiment.Series].
func (r *rig) Append(every time.Duration, a, b, c float64) {
	text := fmt.Sprint(b)
	if a != b || c != b {
		text = fmt.Sprint(a, "/", b, "/", c)
	}
	if every != period {
		text += " every " + every.String()
	}
	r.log = append(r.log, text)
}

// readings are what one poll finds.
type readings map[collectors.Series]float64

// poll delivers readings, and checks what comes of them.
func (r *rig) poll(target string, second int, found readings, want ...string) {
	r.t.Helper()
	at := time.Unix(1e9+int64(second), 0)
	var b collectors.Batch
	for s, v := range found {
		if s.Metric == collectors.Packets || s.Metric == collectors.Bytes {
			b.Counts = append(b.Counts, collectors.Count{ID: s.ID(), At: at, Value: uint64(v), Every: r.every})
		} else {
			b.Gauges = append(b.Gauges, collectors.Gauge{ID: s.ID(), At: at, Every: r.every, Low: v, Mid: v, High: v})
		}
	}
	r.deliver(target, b, want...)
}

func (r *rig) deliver(target string, b collectors.Batch, want ...string) {
	r.t.Helper()
	r.log = nil
	if r.devices[target].Observe(b); !slices.Equal(want, r.log) {
		r.t.Errorf("got %q, want %q", r.log, want)
	}
}

func gone(s collectors.Series) collectors.Batch {
	return collectors.Batch{Gone: []collectors.ID{s.ID()}}
}

func hop(target string, capacity float64) experiment.Input {
	return experiment.Input{Target: target, Capacity: capacity, Rows: []collectors.Selector{
		{Kind: collectors.KindInterface, Metric: collectors.Bytes, Interface: "1:49", Direction: collectors.Out},
	}}
}

func port(metric collectors.Metric, direction collectors.Direction) collectors.Series {
	return collectors.Series{Kind: collectors.KindInterface, Metric: metric, Scope: collectors.Scope{Port: "1:49", Direction: direction}}
}

// link has sent some bits in all. What it has received is never to be counted.
func link(bits, speed, up float64) readings {
	return readings{
		port(collectors.Bytes, collectors.Out): bits / 8, port(collectors.Bytes, collectors.In): 3 * bits,
		port(collectors.Speed, ""): speed, port(collectors.Up, ""): up,
	}
}

func TestLink(t *testing.T) {
	const noSpeed = `warning: experiment x: interface "1:49" gives no speed, so set its capacity`
	for _, tc := range []struct {
		name       string
		capacity   float64
		then       readings // ten seconds after 8000 bits
		used, free string
	}{
		{"a fifth in use", 0, link(10000, 1000, 1), "20", "800"},
		{"idle", 0, link(8000, 1000, 1), "0", "1000"},
		{"a bundle that lost a member", 0, link(10000, 500, 1), "40", "300"},
		{"shaped", 250, link(10000, 1000, 1), "80", "50"},
		{"a burst over the capacity", 100, link(10000, 1000, 1), "200", "0"},
		{"down", 0, link(8000, 1000, 0), "", "0"},
		{"no speed", 0, link(10000, 0, 1), noSpeed, noSpeed},
		{"no speed, but a capacity", 400, link(10000, 0, 1), "50", "200"},
		{"cleared", 0, link(80, 1000, 1), "", ""},
	} {
		for metric, want := range map[experiment.Metric]string{experiment.Utilization: tc.used, experiment.AvailableBandwidth: tc.free} {
			t.Run(tc.name+"/"+string(metric), func(t *testing.T) {
				r := newRig(t, metric, hop("sw", tc.capacity))
				r.poll("sw", 0, link(8000, 1000, 1))
				r.poll("sw", 10, tc.then, slices.Collect(strings.Lines(want))...)
			})
		}
	}
}

func TestLinkLosesItsFigures(t *testing.T) {
	r := newRig(t, experiment.AvailableBandwidth, hop("sw", 0))
	sent := port(collectors.Bytes, collectors.Out)
	r.poll("sw", 0, link(0, 1000, 0))
	r.deliver("sw", gone(port(collectors.Up, "")))
	r.poll("sw", 10, readings{sent: 250}, "800")
	r.deliver("sw", gone(port(collectors.Speed, "")))
	r.poll("sw", 20, readings{sent: 500}, `warning: experiment x: interface "1:49" gives no speed, so set its capacity`)
	r.poll("sw", 30, readings{sent: 750}) // said once
}

func TestPath(t *testing.T) {
	// The fast hop is the busier, and the slow one has less to spare.
	fast := func(second int) readings { return link(float64(second)*8000, 10000, 1) }
	slow := func(second int) readings { return link(float64(second)*400, 1000, 1) }
	for metric, want := range map[experiment.Metric]string{experiment.Utilization: "80", experiment.AvailableBandwidth: "600"} {
		t.Run(string(metric), func(t *testing.T) {
			r := newRig(t, metric, hop("fast", 0), hop("slow", 0))
			r.poll("fast", 0, fast(0))
			r.poll("slow", 3, slow(3))
			r.poll("fast", 10, fast(10))
			r.poll("slow", 13, slow(13), want)
			// A silent hop may be the tightest, so the path has no figure.
			r.poll("fast", 20, fast(20))
			r.poll("fast", 30, fast(30))
			// Nor does an old figure stand in for one.
			r.poll("slow", 53, slow(53))
			r.poll("fast", 60, fast(60), want)
		})
	}
}

func counter(names ...string) experiment.Input {
	in := experiment.Input{Target: "sw", Counter: names[0]}
	for _, name := range names {
		in.Rows = append(in.Rows, collectors.Selector{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: name})
	}
	return in
}

func hits(name, acl, card string) collectors.Series {
	return collectors.Series{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: name, ACL: acl, Part: card}
}

func TestRate(t *testing.T) {
	dns := hits("dns", "edge", "")
	r := newRig(t, experiment.Rate, counter("dns"))
	r.poll("sw", 0, readings{dns: 5000, hits("web", "edge", ""): 0})
	r.poll("sw", 10, readings{dns: 5025, hits("web", "edge", ""): 999}, "2.5")
	r.poll("sw", 30, readings{dns: 5085}, "3") // a missed poll is no spike
	r.poll("sw", 40, readings{dns: 7})         // cleared
	r.poll("sw", 50, readings{dns: 7}, "0")
	r.poll("sw", 110, readings{dns: 9000}) // over five intervals
	r.poll("sw", 120, readings{dns: 9100}, "10")
	r.deliver("sw", collectors.Batch{Counts: []collectors.Count{{ID: dns.ID(), At: time.Unix(1e9+130, 0), Value: 1e6, Every: period, Epoch: 1}}})
}

func TestPeriodInWhichABlockIsLiftedHasNoRate(t *testing.T) {
	dns := hits("dns", "edge", "")
	block := dns
	block.Shadow = true
	r := newRig(t, experiment.Rate, counter("dns"))
	r.poll("sw", 0, readings{dns: 5000, block: 0})
	r.poll("sw", 10, readings{dns: 5000, block: 1000}, "100")
	r.devices["sw"].Lifted(block.ID(), time.Unix(1e9+19, 0))
	r.deliver("sw", gone(block))
	r.poll("sw", 20, readings{dns: 5100})
	r.poll("sw", 30, readings{dns: 6100}, "100")
}

func TestPolicyIsReapplied(t *testing.T) {
	total := hits("dns", "edge", "")
	first, second := total, total
	first.Port, second.Port = "1", "2"
	t.Run("on one port of a sum", func(t *testing.T) {
		r := newRig(t, experiment.Rate, counter("dns"))
		r.poll("sw", 0, readings{first: 0, second: 0})
		r.poll("sw", 10, readings{first: 2000, second: 100}, "210")
		r.deliver("sw", gone(first))
		r.poll("sw", 20, readings{second: 200})
		r.poll("sw", 30, readings{second: 300})
		r.poll("sw", 40, readings{second: 400}, "10") // it has left for good
	})
	t.Run("on the one port that is watched", func(t *testing.T) {
		r := newRig(t, experiment.Rate, counter("dns"))
		r.poll("sw", 0, readings{first: 0, total: 0})
		r.poll("sw", 10, readings{first: 100, total: 5000}, "10")
		r.deliver("sw", gone(first))
		for second := 20; second <= 60; second += 10 {
			r.poll("sw", second, readings{total: 500 * float64(second)})
		}
	})
}

func TestLineCards(t *testing.T) {
	one, two := hits("dns", "edge", "1"), hits("dns", "edge", "2")
	r := newRig(t, experiment.Rate, counter("dns"))
	r.poll("sw", 0, readings{one: 1000, two: 9000})
	r.poll("sw", 10, readings{one: 1100})
	r.poll("sw", 10, readings{two: 9200}, "30")
	r.poll("sw", 20, readings{one: 1200, two: 5}) // one card restarted
	r.poll("sw", 30, readings{one: 1300, two: 55}, "15")
	r.deliver("sw", gone(two))
	r.poll("sw", 40, readings{one: 1400})           // it may be back
	r.poll("sw", 50, readings{one: 1500, two: 1e6}) // its total is not ten seconds' traffic
	r.poll("sw", 60, readings{one: 1600, two: 1e6 + 10}, "11")
}

func TestSumLacksARow(t *testing.T) {
	v4, v6 := hits("v4", "", ""), hits("v6", "", "")
	r := newRig(t, experiment.Rate, counter("v4", "v6"))
	r.poll("sw", 0, readings{v4: 0})
	r.poll("sw", 10, readings{v4: 10})
	missing := collectors.Batch{Missing: []collectors.Missing{{Selector: counter("v6").Rows[0], Reason: "it has only v4"}}}
	r.deliver("sw", missing, `missing: experiment x: counter "v6" is missing: it has only v4`)
	r.deliver("sw", missing)
	r.poll("sw", 20, readings{v4: 20, v6: 0})
	r.poll("sw", 30, readings{v4: 30, v6: 20}, "3")
}

func TestAmbiguousCounter(t *testing.T) {
	both := readings{hits("dns", "a", ""): 1, hits("dns", "b", ""): 1}
	r := newRig(t, experiment.Rate, counter("dns"))
	r.poll("sw", 0, both)
	r.poll("sw", 10, both, `ambiguous: experiment x: counter "dns" fits several filters: a, b; pick one with acl:, or with entries:`)
	r.poll("sw", 20, both)
}

// What a sample stands for must be the time between samples, or coverage is wrong.
func TestPolledAtAnotherPace(t *testing.T) {
	for _, tc := range []struct {
		every, apart int
		suffix       string
	}{{2, 10, ""}, {4, 8, " every 8s"}, {6, 12, " every 12s"}, {30, 30, " every 30s"}} {
		t.Run(fmt.Sprint(tc.every), func(t *testing.T) {
			load := collectors.Series{Kind: collectors.KindCounter, Metric: collectors.Value, Name: "load"}
			rate := newRig(t, experiment.Rate, counter("dns"))
			gauge := newRig(t, experiment.Gauge, experiment.Input{Target: "sw", Rows: []collectors.Selector{{Kind: load.Kind, Metric: load.Metric, Name: "load"}}})
			rate.every, gauge.every = time.Duration(tc.every)*time.Second, time.Duration(tc.every)*time.Second
			for second := 0; second <= 60; second += tc.every {
				var want []string
				if second%tc.apart == 0 {
					want = []string{"7" + tc.suffix}
				}
				if gauge.poll("sw", second, readings{load: 7}, want...); second == 0 {
					want = nil
				}
				rate.poll("sw", second, readings{hits("dns", "", ""): float64(7 * second)}, want...)
			}
		})
	}
}

func TestProbe(t *testing.T) {
	for metric, want := range map[experiment.Metric]string{experiment.RTT: "8/10/25", experiment.Jitter: "2", experiment.Loss: "20"} {
		for every, suffix := range map[time.Duration]string{period: "", time.Minute: " every 1m0s", time.Second: " every 1s"} {
			result := func(name string, m collectors.Metric, low, mid, high float64) collectors.Gauge {
				id := collectors.Series{Kind: collectors.KindProbe, Metric: m, Name: name}.ID()
				return collectors.Gauge{ID: id, At: time.Unix(1e9, 0), Every: every, Low: low, Mid: mid, High: high}
			}
			r := newRig(t, metric, experiment.Input{Rows: []collectors.Selector{{Kind: collectors.KindProbe, Metric: collectors.Metric(metric), Name: "200"}}})
			r.deliver("", collectors.Batch{Gauges: []collectors.Gauge{
				result("200", collectors.RTT, 8, 10, 25), result("200", collectors.Jitter, 2, 2, 2),
				result("200", collectors.Loss, 20, 20, 20), result("201", collectors.Loss, 100, 100, 100),
			}}, want+suffix)
		}
	}
}

func TestNeeds(t *testing.T) {
	var got []string
	for _, need := range newRig(t, experiment.Utilization, hop("a", 0), hop("b", 0)).devices["a"].Needs() {
		got = append(got, fmt.Sprint(need.Metric, " of ", need.Selector, " every ", need.Every))
	}
	want := []string{`bytes of interface "1:49" every 10s`, `speed of interface "1:49" every 10s`, `up of interface "1:49" every 10s`}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("needs (-want +got):\n%s", diff)
	}
}

// Stored histories are filed under these very strings: a change loses them.
func TestKey(t *testing.T) {
	row := collectors.Selector{
		Kind: collectors.KindCounter, Metric: collectors.Bytes, Name: `a"b`, ACL: "IN", Type: "ipv4", Sequence: "20", Interface: "1:1", Direction: collectors.In,
	}
	for want, spec := range map[string]experiment.Spec{
		`available_bandwidth{target="a"[kind="interface",metric="bytes",interface="1:49",direction="out"]}` +
			`{target="b",capacity="2500000000"[kind="interface",metric="bytes",interface="1:49",direction="out"]}`: {
			ID: 7, Name: "wan", Period: time.Hour, Metric: experiment.AvailableBandwidth, Inputs: []experiment.Input{hop("b", 2.5e9), hop("a", 0)},
		},
		`rate{target="sw"[kind="counter",metric="packets",name="v4"][kind="counter",metric="packets",name="v6"]}`: {
			Metric: experiment.Rate, Inputs: []experiment.Input{counter("v6", "v4")},
		},
		`rate{detail="d"[kind="counter",metric="bytes",name="a\"b",acl="IN",type="ipv4",sequence="20",interface="1:1",direction="in"]}`: {
			Metric: experiment.Rate, Inputs: []experiment.Input{{Detail: "d", Rows: []collectors.Selector{row}}},
		},
	} {
		if got := spec.Key(); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}
