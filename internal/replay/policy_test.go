package replay_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/replay"
	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/rules/clearflow"
)

// run returns "values result triggered" for each evaluation.
func run(t *testing.T, policy, csv string) []string {
	t.Helper()
	p, diags := clearflow.Parse("p.pol", []byte(policy))
	f, more := samples.Parse("s.csv", []byte(csv))
	if err := append(diags, more...).Err(); err != nil {
		t.Fatal(err)
	}
	run, diags := replay.Policy(p, "s.csv", f)
	if err := diags.Err(); err != nil {
		return []string{err.Error()}
	}
	var got []string
	for e, err := range run.Steps {
		if err != nil {
			t.Fatal(err)
		}
		got = append(got, fmt.Sprint(e.Values[0].Number, " ", e.Result, " ", e.Triggered))
	}
	return got
}

const delta = `entry r { if { delta counter1 >= 100; hysteresis 10; } then { } }`

func TestPolicy(t *testing.T) {
	const unknown = "unknown unknown false"
	for _, tc := range []struct {
		name, policy, csv string
		want              []string
	}{
		{"the vendor's delta table", delta, "counter1\n397\n467\n547\n657\n757\n852\n932\n1031\n1131\n1230\n", []string{
			unknown, "70 false false", "80 false false", "110 true true", "100 true true",
			"95 true true", "80 false false", "99 false false", "100 true true", "99 true true",
		}},
		{"jitter", delta, "time,counter1\n0,0\n5.2,52\n9.9,99\n14.8,148\n", []string{unknown, "50 false false", "50 false false", "50 false false"}},
		{"rows faster than the period", delta, "time,counter1\n0,0\n1,9\n4,40\n5,50\n5.4,999\n10,1050\n", []string{unknown, "50 false false", "1000 true true"}},
		{"rows slower than the period", `entry r { if { delta counter1 > 5; period 1; } then { } }`, "time,counter1\n0,0\n6,60\n12,120\n", []string{
			unknown, unknown, unknown, unknown, unknown, unknown, "10 true true",
			"unknown unknown true", "unknown unknown true", "unknown unknown true", "unknown unknown true", "unknown unknown true", "10 true true",
		}},
		{"a misspelt column", delta, "countr1\n1\n", []string{`s.csv: no column for counter "counter1" (did you mean "countr1"?)`}},
		{"a fraction", delta, "counter1\n1\n2.5\n", []string{"s.csv:3: counter1 is 2.5, but a counter is a whole number that is not negative"}},
		{"a year out of range", delta, "time,counter1\n1026-01-01T00:00:00Z,1\n", []string{
			"s.csv: the samples run from the year 1026 to 1026, but must lie between 1901 and 2190; is a time mistyped?",
		}},
		{"a mistyped year", delta, "time,counter1\n2026-01-01T00:00:00Z,1\n2062-01-01T00:00:00Z,2\n", []string{
			"s.csv: the samples run from 2026-01-01 to 2062-01-01, which is over 100000000 periods of 5s; is a time mistyped?",
		}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			if diff := cmp.Diff(tc.want, run(t, tc.policy, tc.csv)); diff != "" {
				t.Errorf("evaluations (-want +got):\n%s", diff)
			}
		})
	}
}

// TestPolicyAgainstModel holds the whole chain, from the text of a policy and
// of its samples to the verdicts, to a model that does the obvious thing.
func TestPolicyAgainstModel(t *testing.T) {
	for seed := range uint64(400) {
		rng := rand.New(rand.NewPCG(seed, 0))
		m := model{op: []string{">", ">=", "<", "<="}[rng.IntN(4)], threshold: float64(rng.IntN(40)) / 2, hysteresis: float64(rng.IntN(12)) / 2}
		csv, total := "time,c\n", 1000
		var want []string
		for row, silent := 0, 0; row < 80; row++ {
			total += rng.IntN(25)
			switch chance := rng.IntN(100); {
			case row < 45: // most rows must be regular for the interval to be plain
			case chance < 8:
				total = 1 + rng.IntN(20)
			case chance < 20 && silent == 0:
				silent = 1 + rng.IntN(7)
			}
			if silent > 0 {
				silent--
				csv += fmt.Sprintf("%d,\n", row*5)
				want = append(want, m.unknown())
			} else {
				csv += fmt.Sprintf("%d,%d\n", row*5, total)
				want = append(want, m.sample(row, total))
			}
		}
		policy := fmt.Sprintf("entry r { if { delta c %s %v; hysteresis %v; } then { } }", m.op, m.threshold, m.hysteresis)
		if diff := cmp.Diff(want, run(t, policy, csv)); diff != "" {
			t.Fatalf("seed %d: %s\n%s\n(-model +replay):\n%s", seed, policy, strings.TrimSpace(csv), diff)
		}
	}
}

type model struct {
	op                    string
	threshold, hysteresis float64
	row, total            int
	triggered             bool
}

func (m *model) unknown() string { return fmt.Sprint("unknown unknown ", m.triggered) }

func (m *model) sample(row, total int) string {
	periods, step := row-m.row, total-m.total
	m.row, m.total = row, total
	if periods == 0 || periods > 5 || step < 0 {
		return m.unknown()
	}
	delta := math.Round(float64(step) / float64(periods))
	if step > 0 {
		delta = max(delta, 1)
	}
	slack := 0.0
	if m.triggered && m.hysteresis <= m.threshold {
		slack = m.hysteresis
	}
	m.triggered = map[string]bool{
		">": delta > m.threshold-slack, ">=": delta >= m.threshold-slack,
		"<": delta < m.threshold+slack, "<=": delta <= m.threshold+slack,
	}[m.op]
	return fmt.Sprint(delta, " ", m.triggered, " ", m.triggered)
}

// BenchmarkCounters replays three rows through a rule for each of many counters.
func BenchmarkCounters(b *testing.B) {
	for _, n := range []int{300, 3000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			var policy, header []byte
			for i := range n {
				policy = fmt.Appendf(policy, "entry r%d { if { delta c%[1]d > 9; } then { } }\n", i)
				header = fmt.Appendf(header, ",c%d", i)
			}
			p, _ := clearflow.Parse("p.pol", policy)
			f, _ := samples.Parse("s.csv", append(header[1:], strings.Repeat("\n1"+strings.Repeat(",1", n-1), 3)...))
			for b.Loop() {
				run, diags := replay.Policy(p, "s.csv", f)
				if run == nil {
					b.Fatal(diags)
				}
				for _, err := range run.Steps {
					if err != nil {
						b.Fatal(err)
					}
				}
			}
		})
	}
}
