package engine_test

import (
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

var start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// rig drives a Switch as the agent does, and logs what comes out.
type rig struct {
	*engine.Switch
	now time.Time
	log []string
}

func newRig(tb testing.TB, policy string, adjust func(*engine.Binding)) *rig {
	p, diags := clearflow.Parse("p.pol", []byte(policy))
	if err := diags.Err(); err != nil {
		tb.Fatal(err)
	}
	b := engine.Binding{Policy: p, Counters: map[string][]collectors.Selector{}}
	for _, name := range engine.CountersOf(p) {
		b.Counters[name] = []collectors.Selector{{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: name}}
	}
	if adjust != nil {
		adjust(&b)
	}
	r := &rig{now: start}
	r.Switch = engine.NewSwitch([]engine.Binding{b}, start, 0, r)
	return r
}

func (r *rig) Evaluated(e engine.Evaluation) {
	if e.Change == "" && len(e.Actions) == 0 {
		return
	}
	words := []string{fmt.Sprint(e.At.Sub(start).Seconds()), string(e.Change), e.Rule, e.Scope.Interface(), string(e.Scope.Direction)}
	if e.Change == engine.Triggered || e.Change == engine.Cleared {
		words = append(words, e.Values.String())
	}
	for _, a := range e.Actions {
		words = append(words, a.String())
	}
	r.log = append(r.log, strings.Join(strings.Fields(strings.Join(append(words, e.Reason), " ")), " "))
}

func (r *rig) Problem(p engine.Problem) { r.log = append(r.log, string(p.Kind)+": "+p.Message) }

// advance ticks up to a time, in seconds.
func (r *rig) advance(seconds float64) {
	until, tick := start.Add(time.Duration(seconds*1e9)), r.TickInterval()
	for next := start.Add(r.now.Sub(start).Truncate(tick) + tick); next.Before(until); next = next.Add(tick) {
		r.Tick(next)
	}
	r.now = until
}

// seriesOf reads "name", "name@port", "name@port>out", "name@*" (every port),
// with "acl/" before it, or "#part" or "#shadow" after it.
func seriesOf(text string) collectors.ID {
	s := collectors.Series{Kind: collectors.KindCounter, Metric: collectors.Packets}
	text, s.Part, _ = strings.Cut(text, "#")
	s.Shadow = s.Part == "shadow"
	if acl, rest, ok := strings.Cut(text, "/"); ok {
		s.ACL, text = acl, rest
	}
	text, direction, _ := strings.Cut(text, ">")
	name, port, bound := strings.Cut(text, "@")
	if s.Name, s.Port = name, strings.Trim(port, "*"); bound {
		s.Direction = collectors.In
	}
	if direction != "" {
		s.Direction = collectors.Direction(direction)
	}
	return s.ID()
}

// play takes one batch to a line: seconds, then "series=value", "-series" for
// one that is gone, or "down".
func (r *rig) play(tb testing.TB, every time.Duration, script string) {
	for line := range strings.Lines(strings.TrimSpace(script)) {
		words := strings.Fields(line)
		seconds, err := strconv.ParseFloat(words[0], 64)
		if err != nil {
			tb.Fatal(err)
		}
		r.advance(seconds)
		var b collectors.Batch
		for _, word := range words[1:] {
			name, text, _ := strings.Cut(word, "=")
			value, _ := strconv.ParseUint(text, 10, 64)
			switch {
			case word == "down":
				b.Err = errors.New("no answer")
			case word[0] == '-':
				b.Gone = append(b.Gone, seriesOf(word[1:]))
			default:
				b.Counts = append(b.Counts, collectors.Count{ID: seriesOf(name), At: r.now, Value: value, Every: every})
			}
		}
		r.Observe("snmp", b)
		r.Evaluate(r.now)
	}
}

const flood = `entry r { if { delta a >= 100; } then { } }`

func TestSwitch(t *testing.T) {
	const global = `entry r { if { delta a >= 100; global-rule; } then { } }`
	for _, tc := range []struct {
		name, policy, script string
		every                time.Duration // default 5s
		adjust               func(*engine.Binding)
		want                 []string
	}{{
		name: "each interface and direction alone", policy: flood,
		script: `
			0 a@1=0 a@2=0 a@2>out=0
			5 a@1=60 a@2=60 a@2>out=100
			10 a@1=200 a@2=120 a@2>out=100`,
		want: []string{"5 triggered r 2 out delta a=100", "10 triggered r 1 in delta a=140", "10 cleared r 2 out delta a=0"},
	}, {
		name:   "a switch-wide counter joins each interface",
		policy: `entry r { if { delta a >= 100; count w > 5; } then { syslog "$port $w" INFO; } }`,
		script: "0 a@1=0 a@2=0 w=0 \n 5 a@1=100 a@2=0 w=6",
		want:   []string{`5 triggered r 1 in delta a=100, count w=6 syslog "1 6" INFO`},
	}, {
		name:   "a switch-wide counter alone",
		policy: `entry r { if { count w > 5; } then { syslog "$port $vlanName" INFO; } }`,
		script: "0 w=6",
		want:   []string{`0 triggered r count w=6 syslog "all all" INFO`},
	}, {
		name:   "an interface without all the counters has no instance",
		policy: `entry r { if match any { delta a >= 100; delta b >= 100; } then { } }`,
		script: "0 a@1=0 b@1=0 a@2=0 \n 5 a@1=0 b@1=100 a@2=999",
		want:   []string{"5 triggered r 1 in delta a=0, delta b=100"},
	}, {
		name:   "true or missing is true",
		policy: `entry r { if match any { delta a >= 100; delta b >= 100; } then { } }`,
		script: "0 a@1=0 \n 5 a@1=100 \n 10 a@1=100 \n 15 a@1=100",
		want:   []string{"5 triggered r 1 in delta a=100, delta b=unknown"},
	}, {
		name: "only the interfaces listed", policy: flood,
		adjust: func(b *engine.Binding) { b.Interfaces = []string{"2"} },
		script: "0 a@1=0 a@2=0 \n 5 a@1=500 a@2=500",
		want:   []string{"5 triggered r 2 in delta a=500"},
	}, {
		name: "silence is not calm", policy: flood,
		script: `
			0 a=0
			5 a=500
			10 down
			40 a=4000
			45 a=4500
			50 a=4500`,
		want: []string{"5 triggered r delta a=500", "20 stale r no answer", "45 fresh r", "50 cleared r delta a=0"},
	}, {
		name: "a switch that never answers goes stale", policy: flood,
		script: "1 down \n 20 a@1=0 \n 25 a@1=0",
		want:   []string{"15 stale r no answer", "20 fresh r"},
	}, {
		name:   "a clear is neither a flood nor a lull",
		policy: flood + `entry quiet { if { delta a < 10; } then { } }`,
		script: "0 a=9000 \n 5 a=9050 \n 10 a=2 \n 15 a=52",
	}, {
		name: "a global rule adds deltas", policy: global,
		script: "0 a@1=0 a@2=7000 \n 5 a@1=50 a@2=7050 \n 10 a@1=60 a@2=7060",
		want:   []string{"5 triggered r in delta a=100", "10 cleared r in delta a=20"},
	}, {
		name: "a port that joins brings no spike, and hides no flood", policy: global,
		script: "0 a@1=0 \n 5 a@1=10 a@2=900000 \n 10 a@1=500 a@2=900000 a@3=5",
		want:   []string{"10 triggered r in delta a=490"},
	}, {
		name: "a row that blinks does not end a flood; one that stays away does", policy: global,
		script: `
			0 a@1=0 a@2=0
			5 a@1=1 a@2=500
			10 a@1=2 -a@2
			15 a@1=3 a@2=0
			20 a@1=4 a@2=400
			25 a@1=5 -a@2
			30 a@1=6
			35 a@1=7`,
		want: []string{"5 triggered r in delta a=501", "35 cleared r in delta a=1"},
	}, {
		name: "line cards are added once all have reported", policy: flood,
		script: `
			0 a#0=1000
			0.1 a#1=5
			5 a#0=1000
			5.1 a#1=5
			10 a#0=1060
			10.1 a#1=65`,
		want: []string{"10.1 triggered r delta a=120"},
	}, {
		name:   "waiting for a lost sample does not delay later rounds",
		policy: `entry r { if match any { delta a >= 100; delta b >= 100; } then { } }`,
		script: "1 a=0 b=0 \n 6 a=0 b=0 \n 11 a=0 \n 16 a=0 b=0 \n 21 a=100 b=0",
		want:   []string{"21 triggered r delta a=100, delta b=0"},
	}, {
		name: "a block that freezes the counter does not hide the flood", policy: flood,
		script: `
			0 a@1=0 a@2=0
			5 a@1=500 a@2=0
			5.1 a@1#shadow=0
			10 a@1=510 a@2=0
			10.1 a@1#shadow=490
			15 a@1=510 a@2=0
			20 a@1=510 a@2=0
			20.1 a@1#shadow=1400
			25 a@1=510 a@2=0
			25.1 a@1#shadow=1410`,
		want: []string{"5 triggered r 1 in delta a=500", "25.1 cleared r 1 in delta a=10"},
	}, {
		name: "a block that counts beside the counter does not double it", policy: flood,
		script: "0 a=0 \n 5 a=500 \n 5.1 a#shadow=0 \n 10 a=560 \n 10.1 a#shadow=60",
		want:   []string{"5 triggered r delta a=500", "10.1 cleared r delta a=60"},
	}, {
		name: "an aggregate is not added to its interfaces", policy: global,
		script: "0 f/a=0 f/a@1=0 \n 5 f/a=60 f/a@1=60",
	}, {
		name: "an ACL on all ports is added to those on one", policy: global,
		script: "0 a@*=0 a@1=0 \n 5 a@*=60 a@1=60",
		want:   []string{"5 triggered r in delta a=120"},
	}, {
		name: "a name in two filters", policy: flood,
		script: "0 x/a=0 y/a=0 \n 5 x/a=500 y/a=0 \n 10 x/a=1000 -y/a \n 15 x/a=1500",
		want: []string{
			`ambiguous: counter "a" fits several filters: x, y; pick one with acl:, or with entries:`,
			"15 triggered r delta a=500",
		},
	}, {
		name: "a counter that lacks one of its rows can trigger but not clear", policy: flood,
		adjust: func(b *engine.Binding) {
			row := b.Counters["a"][0]
			b.Counters["a"] = []collectors.Selector{row, row}
			b.Counters["a"][1].Name = "other"
		},
		script: "0 a=0 \n 5 a=100 \n 10 a=100",
		want:   []string{"5 triggered r delta a=100"},
	}, {
		name:   "rules of different periods share samples",
		policy: `entry fast { if { delta a >= 100; period 2; } then { } } entry slow { if { delta a >= 300; period 6; } then { } }`,
		every:  2 * time.Second,
		script: "0 a=0 \n 2 a=0 \n 4 a=0 \n 6 a=200 \n 8 a=300 \n 10 a=400 \n 12 a=500",
		want:   []string{"6 triggered fast delta a=200", "12 triggered slow delta a=300"},
	}, {
		name: "slow samples are scaled, and not stale", policy: flood,
		every:  20 * time.Second,
		script: "0 a=0 \n 20 a=396 \n 40 a=796 \n 60 a=1196",
		want:   []string{"40 triggered r delta a=100"},
	}, {
		name: "close samples are merged", policy: flood,
		script: "0 a=0 \n 5 a=50 \n 6 a=90 \n 10 a=100",
	}, {
		name:   "a true count follows its rule, wherever it stands in the file",
		policy: `entry long { if { rule-true-count r >= 2; } then { } }` + flood,
		script: "0 a@1=0 a@2=0 \n 5 a@1=100 a@2=0 \n 10 a@1=200 a@2=0 \n 15 a@1=200 a@2=0",
		want: []string{
			"5 triggered r 1 in delta a=100", "10 triggered long 1 in rule-true-count r=2",
			"15 cleared r 1 in delta a=0", "15 cleared long 1 in rule-true-count r=0",
		},
	}, {
		name:   "the true count of a silent rule is unknown",
		policy: flood + `entry calm { if { rule-true-count r < 1; } then { } }`,
		script: "0 a=0 \n 16",
		want:   []string{"15 stale r no new sample of a", "15 stale calm rule r has no result"},
	}, {
		name:   "a port that has left does not hold up a sum of true counts",
		policy: flood + `entry long { if { rule-true-count r >= 1; global-rule; } then { } }`,
		script: "0 a@1=0 a@2=0 \n 5 a@1=100 a@2=0 \n 10 a@1=200 -a@2 \n 15 a@1=200 \n 20 a@1=200 \n 25 a@1=200",
		want: []string{
			"5 triggered r 1 in delta a=100", "5 triggered long in rule-true-count r=1", "15 cleared r 1 in delta a=0",
			"22.5 stale r 2 in no new sample of a", "25 cleared long in rule-true-count r=0",
		},
	}, {
		name:   "a message repeats while the rule is true",
		policy: `entry r { if { delta a >= 100; } then { syslog "$ruleValue" WARN 12; deny r2; } }`,
		script: "0 a=0 \n 5 a=100 \n 9.9 a=200 \n 14.9 a=300 \n 20 a=403 \n 25 a=503",
		want:   []string{`5 triggered r delta a=100 syslog "100" WARN deny r2`, `14.9 r syslog "100" WARN`, `25 r syslog "100" WARN`},
	}, {
		name: "a port that has gone is retired after an hour, or a day if it is triggered", policy: flood,
		script: "0 a@1=0 a@2=0 \n 5 a@1=0 a@2=100 \n 10 -a@1 -a@2 \n 88000",
		want: []string{
			"5 triggered r 2 in delta a=100", "20 stale r 1 in no new sample of a", "20 stale r 2 in no new sample of a",
			"3610 retired r 1 in no new sample of a", "86410 retired r 2 in no new sample of a",
		},
	}} {
		t.Run(tc.name, func(t *testing.T) {
			r := newRig(t, tc.policy, tc.adjust)
			if tc.every == 0 {
				tc.every = 5 * time.Second
			}
			r.play(t, tc.every, tc.script)
			if diff := cmp.Diff(tc.want, r.log); diff != "" {
				t.Errorf("events (-want +got):\n%s", diff)
			}
		})
	}
}

func TestRecall(t *testing.T) {
	const policy = `entry r { if { delta a >= 100; hysteresis 50; } then { } } entry long { if { rule-true-count r >= 3; } then { } }`
	before := newRig(t, policy, nil)
	before.play(t, 5*time.Second, "0 a@1=0 a@2=0 \n 5 a@1=100 a@2=0 \n 10 a@1=200 a@2=0 \n 15 a@1=300 a@2=0")

	after := newRig(t, policy, nil)
	after.Recall(maps.Collect(before.Memories))
	after.play(t, 5*time.Second, "0 a@1=900 a@2=0 \n 5 a@1=960 a@2=60 \n 10 a@1=1000 a@2=60")
	want := []string{"10 cleared r 1 in delta a=40", "10 cleared long 1 in rule-true-count r=0"}
	if diff := cmp.Diff(want, after.log); diff != "" {
		t.Errorf("events (-want +got):\n%s", diff)
	}
}

func TestRuleThatIsNoLongerGlobalIsRetired(t *testing.T) {
	before := newRig(t, `entry r { if { delta a >= 100; global-rule; } then { } }`, nil)
	before.play(t, 5*time.Second, "0 a@1=0 a@2=0 \n 5 a@1=60 a@2=60")

	after := newRig(t, `entry r { if { delta a >= 100; } then { } }`, nil)
	after.Recall(maps.Collect(before.Memories))
	after.play(t, 5*time.Second, "0 a@1=0 a@2=0 \n 5 a@1=1 a@2=1 \n 10 a@1=2 a@2=2 \n 15 a@1=3 a@2=3 \n 20 a@1=4 a@2=4")
	if len(after.log) != 2 || !strings.Contains(after.log[1], "retired r in") {
		t.Errorf("events = %q, want the global instance to go stale and be retired", after.log)
	}
}

func TestHysteresisThatHasEndedIsNotRecalled(t *testing.T) {
	const policy = `entry r { if { delta a >= 100; hysteresis 50; delta b >= 100; } then { } }`
	stored := map[engine.Instance]rules.Memory{}
	for _, script := range []string{"0 a=0 b=0 \n 5 a=100 b=0", "0 a=0 b=0 \n 5 a=0 b=0", "0 a=0 b=0 \n 5 a=60 b=100"} {
		r := newRig(t, policy, nil)
		r.Recall(stored)
		r.play(t, 5*time.Second, script)
		maps.Insert(stored, r.Memories)
		if len(r.log) > 0 {
			t.Errorf("%q gave %q, want nothing", script, r.log)
		}
	}
}

func TestNeedsAreSharedAtTheShortestPeriod(t *testing.T) {
	r := newRig(t, flood+`entry fast { if { count a > 1; period 2; } then { syslog "$b" INFO; } } entry e { if { } then { count b; } } entry f { if { } then { count a; } }`,
		func(b *engine.Binding) { b.Interfaces = []string{"1", "2"} })
	var got []string
	for _, n := range r.Needs() {
		got = append(got, fmt.Sprint(n.Selector, " ", n.Every))
	}
	want := []string{`counter "a" on "1" 2s`, `counter "a" on "2" 2s`, `counter "b" on "1" 2s`, `counter "b" on "2" 2s`}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("needs (-want +got):\n%s", diff)
	}
}

func TestMissingIsReportedOnce(t *testing.T) {
	r := newRig(t, flood, nil)
	lacking := collectors.Batch{Missing: []collectors.Missing{{Selector: r.Needs()[0].Selector, Reason: "try b"}}}
	r.Observe("snmp", lacking)
	r.Observe("snmp", lacking)
	r.play(t, 5*time.Second, "16 a=0 \n 21 a=0 \n 26 -a")
	r.Observe("snmp", lacking)
	const report = `missing: counter "a", needed by r, is missing: try b`
	want := []string{report, `15 stale r counter "a" is missing: try b`, "21 fresh r", report}
	if diff := cmp.Diff(want, r.log); diff != "" {
		t.Errorf("events (-want +got):\n%s", diff)
	}
}

func TestOutagesAreKeptByLink(t *testing.T) {
	r := newRig(t, flood, nil)
	resetAt := func(seconds float64, value uint64) bool {
		r.advance(seconds)
		return r.Observe("snmp", collectors.Batch{Counts: []collectors.Count{{ID: seriesOf("a"), At: r.now, Value: value, Every: 5 * time.Second}}})
	}
	down := collectors.Batch{Err: errors.New("no answer")}
	resetAt(0, 900)
	if r.Observe("gnmi", down); resetAt(5, 50) {
		t.Error("a cleared counter was taken for a reboot, though its own link never failed")
	}
	if r.Observe("snmp", down); !resetAt(15, 10) {
		t.Error("a counter that fell across an outage of its link was not taken for a reboot")
	}
}

func TestStaleBlamesOnlyALinkThatIsDownAndFeedsTheRule(t *testing.T) {
	down, gauges := collectors.Batch{Err: errors.New("probes are down")}, collectors.Batch{Gauges: []collectors.Gauge{{}}}
	for name, tc := range map[string]struct {
		other        []collectors.Batch
		script, want string
	}{
		"it feeds other rules":         {[]collectors.Batch{down}, "0 a=0 \n 5 a=0 \n 21 b=0", "20 stale r no new sample of a"},
		"it may have had the counter":  {[]collectors.Batch{down}, "16 b=0", "15 stale r probes are down"},
		"it is back, with only gauges": {[]collectors.Batch{down, gauges}, "16 b=0", "15 stale r no new sample of a"},
	} {
		r := newRig(t, flood, nil)
		for _, b := range tc.other {
			r.Observe("other", b)
		}
		r.play(t, 5*time.Second, tc.script)
		if diff := cmp.Diff([]string{tc.want}, r.log); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func TestCachedCountersWarnOnce(t *testing.T) {
	r := newRig(t, `entry r { if { delta a > 9999; } then { } }`, nil)
	for s := 0; s < 300; s += 5 {
		r.play(t, 5*time.Second, fmt.Sprintf("%d a@1=%d a@2=%[2]d", s, s/10*1000))
	}
	if len(r.log) != 1 || !strings.Contains(r.log[0], "for about 10s") || !strings.Contains(r.log[0], "min_interval") {
		t.Errorf("events = %q, want one warning about a 10s cache", r.log)
	}
}

func BenchmarkPoll(b *testing.B) {
	r := newRig(b, flood, nil)
	var batch collectors.Batch
	for port := range 256 {
		batch.Counts = append(batch.Counts, collectors.Count{ID: seriesOf(fmt.Sprint("a@", port)), Every: 5 * time.Second})
	}
	b.ReportAllocs()
	for b.Loop() {
		r.now = r.now.Add(5 * time.Second)
		for i := range batch.Counts {
			batch.Counts[i].At = r.now
			batch.Counts[i].Value += 10
		}
		r.Observe("snmp", batch)
		r.Evaluate(r.now)
	}
}
