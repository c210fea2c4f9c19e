package replay_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/replay"
	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/composite"
)

const (
	epoch = 1_772_409_600 // of made-up samples, in Unix seconds
	day   = 86400
)

// invent makes up samples about a minute apart, as a world and as a samples
// file. Half fall on the edges of windows. Single samples go missing, and
// each experiment has outages of up to six hours.
func invent(t *testing.T, experiments int, length int64, value func(rng *rand.Rand, experiment int) float64) (*world, *samples.File) {
	rng := rand.New(rand.NewPCG(3, 15))
	w := &world{traces: map[int]*trace{}, known: map[scan][3]float64{}}
	csv := []byte("time")
	for e := 1; e <= experiments; e++ {
		w.traces[e], csv = new(trace), fmt.Appendf(csv, ",exp%d.a,exp%[1]d.b,exp%[1]d.c", e)
	}
	silentUntil := map[int]int64{}
	for minute := int64(epoch); minute <= epoch+length; minute += 60 {
		at := minute
		if minute > epoch && minute < epoch+length && rng.IntN(2) == 0 {
			at += rng.Int64N(40) - 35 // a late one leaves its minute empty, and doubles up in the next
		}
		csv = fmt.Appendf(csv, "\n%d", at)
		for e := 1; e <= experiments; e++ {
			if rng.IntN(250*experiments) == 0 {
				silentUntil[e] = at + rng.Int64N(min(day/4, length/50))
			}
			if at < silentUntil[e] || rng.IntN(5*experiments) == 0 {
				csv = append(csv, ",,,"...)
				continue
			}
			b, tr := value(rng, e), w.traces[e]
			tr.at = append(tr.at, at)
			for f, v := range []float64{b * (1 - rng.Float64()/4), b, b * (1 + rng.Float64()/4)} {
				v = math.Round(v*1e5) / 1e5
				tr.fields[f], csv = append(tr.fields[f], v), fmt.Appendf(csv, ",%.5f", v)
			}
		}
	}
	return w, parseSamples(t, string(csv))
}

func parseSamples(t *testing.T, csv string) *samples.File {
	f, diags := samples.Parse("s.csv", []byte(csv))
	if err := diags.Err(); err != nil {
		t.Fatal(err)
	}
	return f
}

func specOf(t *testing.T, text string) *engine.CompositeSpec {
	rule, diags := composite.Parse("r.rule", []byte(text))
	if rule == nil {
		t.Fatal(diags)
	}
	return &engine.CompositeSpec{Name: "r", Rule: rule, Settings: composite.Settings{Period: time.Minute}}
}

func evaluations(t *testing.T, spec *engine.CompositeSpec, f *samples.File) (all []engine.Evaluation) {
	run, diags := replay.Composite(spec, nil, "s.csv", f)
	if run == nil {
		t.Fatal(diags)
	}
	for e, err := range run.Steps {
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, e)
	}
	return all
}

// agree holds a replay to the oracle in each result, state and number.
func agree(t *testing.T, text string, w *world, f *samples.File, length int64) {
	o, all := newOracle(text), evaluations(t, specOf(t, text), f)
	if want := int(length/60 + 1); len(all) != want {
		t.Fatalf("%d evaluations, want %d", len(all), want)
	}
	seen, triggered := map[rules.Truth]int{}, false
	for i, e := range all {
		now, want := epoch+60*int64(i), rules.Unknown
		if result := o.eval(o["Rule"], w, now); !math.IsNaN(result) {
			want, triggered = rules.TruthOf(result == 1), result == 1
		}
		if seen[want]++; e.At.Unix() != now || e.Result != want || e.Triggered != triggered || len(e.Values) == 0 {
			t.Fatalf("minute %d: want %s, triggered %t; got %+v", i, want, triggered, e)
		}
		for _, v := range e.Values {
			want, got := o.eval(o[v.Name], w, now), v.Number.Float()
			if math.IsNaN(want) != math.IsNaN(got) || math.Abs(want-got) > 1e-9*max(math.Abs(want), 1) {
				t.Fatalf("minute %d: %s = %v, want %v", i, v.Name, got, want)
			}
		}
	}
	if t.Log(seen); len(seen) != 3 {
		t.Error("the samples must make the rule true, false and unknown")
	}
}

func TestCompositeAgainstOracle(t *testing.T) {
	const length = 15 * day
	w, f := invent(t, 8, length, func(rng *rand.Rand, _ int) float64 {
		if rng.IntN(150) == 0 {
			return 1000 + 700*rng.Float64() // rare enough to be missed when it leaves a window
		}
		return 100 + 900*rng.Float64()
	})
	each := func(t *testing.T, dir string, count int) {
		files, _ := filepath.Glob(filepath.Join(dir, "*.rule"))
		if files = slices.DeleteFunc(files, func(f string) bool { return strings.HasSuffix(f, "-as-printed.rule") }); len(files) != count {
			t.Fatalf("want %d rule files, found %v", count, files)
		}
		for _, file := range files {
			t.Run(filepath.Base(file), func(t *testing.T) {
				text, err := os.ReadFile(file)
				if err != nil {
					t.Fatal(err)
				}
				agree(t, string(text), w, f, length)
			})
		}
	}
	t.Run("fixtures", func(t *testing.T) { each(t, "testdata", 3) })
	t.Run("corpus", func(t *testing.T) {
		dir := os.Getenv("CFAGENT_CORPUS")
		if dir == "" {
			t.Skip("CFAGENT_CORPUS is not set")
		}
		each(t, filepath.Join(dir, "rules"), 7)
	})
}

// Experiments 1 to 30 are round-trip times and 31 to 60 bandwidths; the last of
// each is the direct path.
func TestOverlayOfThirtyPaths(t *testing.T) {
	const length = day / 2
	lines := []string{"D0: 1 Mins", "D1: 0 Mins", "C0: V30 > VC0", "Rule: CC0"}
	var legs, conditions []string
	for i := 1; i <= 60; i++ {
		lines = append(lines, fmt.Sprintf("V%d: From D0 To D1 AVG( b ) + 0.00 ExpID: %[1]d", i))
	}
	for i := 1; i < 30; i++ {
		legs, conditions = append(legs, fmt.Sprint("V", i)), append(conditions, fmt.Sprint("C", i))
		lines = append(lines, fmt.Sprintf("C%d: V60 <= V%d", i, 30+i))
	}
	lines = append(lines, "VC0: "+strings.Join(legs, " + "), "CC0: C0 && "+strings.Join(conditions, " && "))
	w, f := invent(t, 60, length, func(rng *rand.Rand, experiment int) float64 {
		switch experiment {
		case 30:
			return 29 * (100 + 100*rng.Float64())
		case 60:
			return 80 + 40*rng.Float64()
		}
		return 100 + 100*rng.Float64()
	})
	agree(t, strings.Join(lines, "\n"), w, f, length)
}

// Each sample is its own time in hours, so a window's MAX says where it ends.
func TestCalendarDays(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	const rule = "now: From 1h To 0 MAX(b) ExpID: 1\nday: now - (From 1d1h To 1d MAX(b) ExpID: 1)\n" +
		"hours: now - (From 25h To 24h MAX(b) ExpID: 1)\nRule: day > hours"
	for _, tc := range []struct {
		name, friday string
		zone         *time.Location
		want         []float64 // the length of the day up to noon UTC on Saturday, Sunday and Monday
	}{
		{"spring", "2026-03-27", berlin, []float64{24, 23, 24}},
		{"autumn", "2026-10-23", berlin, []float64{24, 25, 24}},
		{"no zone", "2026-03-27", nil, []float64{24, 24, 24}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			start, _ := time.Parse(time.DateOnly, tc.friday)
			csv := []byte("time,exp1\n")
			for hour := range int64(96) {
				csv = fmt.Appendf(csv, "%d,%d\n", start.Unix()+3600*hour, hour)
			}
			spec := specOf(t, rule)
			spec.Period, spec.Zone = time.Hour, tc.zone
			var got []float64
			for hour, e := range evaluations(t, spec, parseSamples(t, string(csv))) {
				if hour > 24 && e.Values[2].Number.Float() != 24 {
					t.Errorf("hour %d: 24h is %s hours", hour, e.Values[2].Number)
				}
				if hour > 24 && hour%24 == 12 {
					got = append(got, e.Values[1].Number.Float())
				}
			}
			if diff := cmp.Diff(tc.want, got); diff != "" {
				t.Errorf("hours in a day (-want +got):\n%s", diff)
			}
		})
	}
}

func TestCompositeColumns(t *testing.T) {
	const rule = "a: From 1m To 0 MAX(a) ExpID: 2\nb: From 1m To 0 MAX(b) ExpID: 2\nc: From 1m To 0 MAX(c) ExpID: 2\nRule: a + b + c > 0"
	for _, tc := range []struct {
		name, csv string
		aliases   []string
		want      string
	}{
		{"one column", "EXP2\n5", nil, "a=5, b=5, c=5"},
		{"three", "exp2.c,exp2.a,exp2.b\n9,1,5", nil, "a=1, b=5, c=9"},
		{"b stands in", "exp2,exp2.c\n5,9", nil, "a=5, b=5, c=9"},
		{"no b", "exp2.a,exp2.c\n1,9", nil, "exp2 has columns for a and c, but none for b"},
		{"an alias", "exp2,exp7\n5,6", []string{"wan", "exp7"}, "a=6, b=6, c=6"},
		{"another experiment's column", "exp2\n5", []string{"wan", "exp7"}, "ExpID 2 is not bound: s.csv has no column wan"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			run, diags := replay.Composite(specOf(t, rule), func(string) []string { return tc.aliases }, "s.csv", parseSamples(t, tc.csv))
			got := diags.Error()
			if run != nil {
				for e, err := range run.Steps {
					if got = e.Values.String(); err != nil {
						t.Fatal(err)
					}
				}
			}
			if !strings.Contains(got, tc.want) {
				t.Errorf("got %q, want %q", got, tc.want)
			}
		})
	}
}
