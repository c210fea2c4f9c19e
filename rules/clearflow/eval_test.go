package clearflow_test

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

var (
	epoch  = time.Unix(1_700_000_000, 0)
	absent clearflow.Input
)

func exact(n uint64) clearflow.Input   { return clearflow.Input{N: n, Quality: clearflow.Exact} }
func atLeast(n uint64) clearflow.Input { return clearflow.Input{N: n, Quality: clearflow.AtLeast} }

// series is one operand over successive evaluations.
type series = []clearflow.Input

func totals(readings ...uint64) (s series) {
	for _, n := range readings {
		s = append(s, exact(n))
	}
	return s
}

func deltas(readings ...uint64) series {
	s := series{absent}
	for i, n := range readings[1:] {
		s = append(s, exact(n-readings[i]))
	}
	return s
}

// instance is a rule with its state, evaluated once a period.
type instance struct {
	*clearflow.Rule
	clearflow.State
	clearflow.Verdict
	now time.Time
}

func newInstance(tb testing.TB, body string) *instance {
	tb.Helper()
	return &instance{Rule: mustParse(tb, "entry r { "+body+" }").Rules[0], now: epoch}
}

func (x *instance) step(in ...clearflow.Input) {
	x.now = x.now.Add(x.Period)
	x.Eval(x.now, in, &x.State, &x.Verdict)
}

func TestEval(t *testing.T) {
	for _, tt := range []struct {
		name, condition string
		operands        []series
		want            string // a letter for each evaluation: true, false or unknown
	}{
		// The vendor's four tables.
		{"count table", "{ count a > 1000000; }", []series{totals(384625, 769250, 1153875, 1538500)}, "fftt"},
		{"delta table", "{ delta a >= 100; hysteresis 10; }",
			[]series{deltas(397, 467, 547, 657, 757, 852, 932, 1031, 1131, 1230)}, "ufftttfftt"},
		{"delta-ratio table", "{ delta-ratio a b >= 5; min-value 100; hysteresis 1; }", []series{
			deltas(110, 537, 1478, 3953, 6261, 8574, 12171, 17511),
			deltas(20, 90, 325, 737, 1307, 2078, 2977, 4042)}, "uffttfft"},
		{"ratio table", "{ ratio a b >= 5; min-value 100; hysteresis 1; }", []series{
			totals(427, 941, 2475, 2308, 2313, 3597, 5340),
			totals(70, 235, 412, 570, 771, 899, 1065)}, "ffttfft"},

		{"falling hysteresis", "{ delta a < 10; hysteresis 5; }", []series{totals(10, 9, 14, 15, 10)}, "fttff"},
		{"hysteresis above the threshold", "{ delta a < 10; hysteresis 11; }", []series{totals(9, 10)}, "tf"},
		{"hysteresis before its expression", "{ hysteresis 5; delta a > 10; }", []series{totals(11, 6, 5)}, "ttf"},
		{"release level", "{ delta a >= 10; threshold 8; }", []series{totals(8, 10, 8, 7)}, "fttf"},
		{"unknown keeps hysteresis", "{ delta a >= 100; hysteresis 10; }", []series{{exact(100), absent, exact(95)}}, "tut"},
		{"lower bound, rising", "{ delta a > 10; }", []series{{atLeast(10), atLeast(11)}}, "ut"},
		{"lower bound, falling", "{ delta a <= 10; }", []series{{atLeast(10), atLeast(11)}}, "uf"},
		{"above 2^53", "{ count a > 9007199254740992; }", []series{totals(1<<53, 1<<53+1)}, "ft"},
		{"release above 2^64", "{ count a < 0xffffffffffffffff; hysteresis 9; }", []series{totals(1<<64-1, 0, 1<<64-1)}, "ftt"},
		{"tenths", "{ ratio a b >= 0.3; hysteresis 0.1; }", []series{totals(3, 2, 1), totals(10, 10, 10)}, "ttf"},
		{"strict tenths", "{ ratio a b > 0.3; hysteresis 0.1; }", []series{totals(3, 4, 2), totals(10, 10, 10)}, "ftf"},
		{"default min-value", "{ ratio a b < 5; }", []series{totals(0, 1, 1), totals(1, 0, 1)}, "fft"},
		{"zero divisor", "{ ratio a b >= 0; min-value 0; }", []series{totals(1, 0, 0), totals(0, 0, 1)}, "fft"},
		{"min-value needs one operand", "{ ratio a b > 1; min-value 5; }",
			[]series{{exact(4), exact(5), atLeast(4), atLeast(99)}, {absent, absent, exact(5), exact(5)}}, "fuuu"},
		{"all", "{ count a > 0; count b > 0; }", []series{totals(0, 1, 1), {absent, absent, exact(1)}}, "fut"},
		{"any", "match any { count a > 0; count b > 0; }", []series{totals(1, 0, 0), {absent, absent, exact(0)}}, "tuf"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			x := newInstance(t, "if "+tt.condition+" then { }")
			var got strings.Builder
			for i := range tt.operands[0] {
				var in []clearflow.Input
				for _, s := range tt.operands {
					in = append(in, s[i])
				}
				x.step(in...)
				got.WriteByte(x.Result.String()[0])
				if want := strings.HasSuffix(strings.TrimRight(tt.want[:i+1], "u"), "t"); x.Triggered() != want {
					t.Errorf("evaluation %d: triggered is %v", i+1, !want)
				}
			}
			if got.String() != tt.want {
				t.Errorf("results %s, want %s", &got, tt.want)
			}
		})
	}
}

func TestValues(t *testing.T) {
	x := newInstance(t, "if { delta a > 1; delta-ratio a b > 1; delta a < 99; ratio c a > 1; rule-true-count r < 5; } then { }")
	in := []clearflow.Input{exact(15), exact(2), absent, exact(40), exact(3)}
	x.step(in...)
	const want = "delta a=15, delta-ratio a b=7.5, delta b=2, ratio c a=unknown, count c=unknown, count a=40, rule-true-count r=3"
	if got := x.Values(in, &x.Verdict).String(); got != want {
		t.Errorf("values:\n got %s\nwant %s", got, want)
	}
}

func TestExpand(t *testing.T) {
	x := newInstance(t, `if { delta a >= 100.5; hysteresis 10; period 2; } then {
		syslog "$policyName/$ruleName: $ruleValue of $ruleThreshold in $ruleInterval s" 2;
		snmptrap 1 "$port $vlanName $a $B $nope";
		deny e;
	} else { cli "enable ports $port"; }`)
	for _, tt := range []struct {
		delta uint64
		want  []string
	}{
		{0, nil},
		{101, []string{`syslog "p/r: 101 of 100.5 in 2 s" INFO`, `snmptrap 1 "1:7 all 9000 unknown unknownKeyword[$nope]"`, "deny e"}},
		{95, []string{`syslog "p/r: 95 of 100.5 in 2 s" INFO`}},
		{90, []string{`cli "enable ports 1:7"`}},
	} {
		in := []clearflow.Input{exact(tt.delta), exact(9000), absent}
		x.step(in...)
		var got []string
		for _, a := range x.Expand(&x.Verdict, in, clearflow.Place{Policy: "p", Port: "1:7"}) {
			got = append(got, a.String())
		}
		if diff := cmp.Diff(tt.want, got); diff != "" {
			t.Errorf("delta %d (-want +got):\n%s", tt.delta, diff)
		}
	}
}

const typicalRule = `if match any { delta a >= 40000; hysteresis 5000; delta-ratio a b > 7.5; min-value 200; }
	then { syslog "$ruleValue"; }`

func TestEvalDoesNotAllocate(t *testing.T) {
	x := newInstance(t, typicalRule)
	in := totals(50000, 300)
	if n := testing.AllocsPerRun(100, func() { x.step(in...) }); n != 0 || x.Result != rules.True {
		t.Errorf("%v allocations and result %v, want none and true", n, x.Result)
	}
}

func BenchmarkEval(b *testing.B) {
	x := newInstance(b, typicalRule)
	in := totals(50000, 300)
	b.ReportAllocs()
	for b.Loop() {
		x.step(in...)
	}
}
