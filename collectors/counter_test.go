package collectors_test

import (
	"math"
	"math/big"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/collectors"
)

const period = 5 * time.Second

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

type sample struct {
	seconds float64
	value   uint64
	epoch   uint32
}

// deltas gives the delta, or the break, between each sample and the one before.
func deltas(samples []sample, wraps bool) []string {
	var c collectors.Counter
	var got []string
	for _, s := range samples {
		before := c.Reading()
		c.Add(collectors.Count{At: epoch.Add(time.Duration(s.seconds * 1e9)), Value: s.value, Epoch: s.epoch, Every: period, Wraps: wraps})
		delta, broke := c.Reading().Delta(before, period, period)
		if broke == collectors.NoBreak {
			got = append(got, strconv.FormatUint(delta, 10))
		} else {
			got = append(got, broke.String())
		}
	}
	return got[1:]
}

func TestCounter(t *testing.T) {
	const top = 1 << 32
	fell, broke := collectors.Fell.String(), collectors.Discontinuity.String()
	for _, tc := range []struct {
		name    string
		wraps   bool
		samples []sample
		want    []string
	}{
		{"steady", false, []sample{{0, 397, 0}, {5, 467, 0}, {10, 547, 0}}, []string{"70", "80"}},
		{"a late poll is no spike", false, []sample{{0, 0, 0}, {7.5, 150, 0}, {10, 200, 0}}, []string{"100", "100"}},
		{"a missed poll is no spike", false, []sample{{0, 0, 0}, {10, 200, 0}}, []string{"100"}},
		{"one packet never rounds to none", false, []sample{{0, 0, 0}, {25, 1, 0}, {50, 1, 0}}, []string{"1", "0"}},
		{"exact above 2^53", false, []sample{{0, 1<<63 + 1, 0}, {5, 1<<63 + 4, 0}}, []string{"3"}},
		{"saturates", false, []sample{{0, 0, 0}, {2.5, math.MaxUint64, 0}}, []string{"18446744073709551615"}},
		{"over five intervals", false, []sample{{0, 0, 0}, {25.1, 500, 0}, {30.1, 600, 0}}, []string{collectors.Gap.String(), "100"}},
		{"a clear gives a new baseline", false, []sample{{0, 9000, 0}, {5, 40, 0}, {10, 140, 0}}, []string{fell, "100"}},
		{"a reboot to a higher count", false, []sample{{0, 10, 1}, {5, 1e9, 2}, {10, 1e9 + 7, 2}}, []string{broke, "7"}},
		{"a passing zero", false, []sample{{0, 1e9, 0}, {5, 0, 0}, {10, 1e9 + 200, 0}, {15, 1e9 + 300, 0}}, []string{fell, fell, "100"}},
		{"a passing zero in a young counter", false, []sample{{0, 900, 0}, {5, 1000, 0}, {10, 0, 0}, {15, 1200, 0}, {20, 1300, 0}}, []string{"100", fell, fell, "100"}},
		{"zeros for a while", false, []sample{{0, 1e9, 0}, {5, 0, 0}, {10, 0, 0}, {15, 1e9 + 300, 0}}, []string{fell, "0", fell}},
		{"a flood after a clear", false, []sample{{0, 400, 0}, {5, 500, 0}, {10, 0, 0}, {15, 90000, 0}}, []string{"100", fell, "90000"}},
		{"a passing zero before the rate is known", false, []sample{{0, 6000, 0}, {5, 0, 0}, {10, 7000, 0}, {15, 0, 0}, {20, 8000, 0}}, []string{fell, fell, fell, fell}},
		{"a 32-bit wrap", true, []sample{{0, top - 150, 0}, {5, top - 50, 0}, {10, 50, 0}}, []string{"100", "100"}},
		{"a flood that wraps", true, []sample{{0, top - 150, 0}, {5, top - 50, 0}, {10, 1e6, 0}}, []string{"100", "1000050"}},
		{"a clear near the top is no wrap", true, []sample{{0, 4e9, 0}, {5, 4e9 + 100, 0}, {10, 50, 0}}, []string{"100", fell}},
		{"no wrap without proof of continuity", false, []sample{{0, top - 150, 0}, {5, top - 50, 0}, {10, 50, 0}}, []string{"100", fell}},
		{"two wraps may fit", true, []sample{{0, 0, 0}, {5, 3e9, 0}, {15, 4e8, 0}}, []string{"3000000000", collectors.Overrun.String()}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			if diff := cmp.Diff(tc.want, deltas(tc.samples, tc.wraps)); diff != "" {
				t.Errorf("deltas (-want +got):\n%s", diff)
			}
		})
	}
}

func TestCounterIgnoresOldSamples(t *testing.T) {
	var c collectors.Counter
	c.Add(collectors.Count{At: epoch.Add(period), Value: 200})
	want := c.Reading()
	c.Add(collectors.Count{At: epoch, Value: 100})
	if got := c.Reading(); got != want {
		t.Errorf("reading = %+v, want %+v", got, want)
	}
}

func TestBreakBetweenReadings(t *testing.T) {
	var c collectors.Counter
	c.Add(collectors.Count{At: epoch, Value: 100})
	before := c.Reading()
	c.Add(collectors.Count{At: epoch.Add(time.Second), Value: 3})
	c.Add(collectors.Count{At: epoch.Add(period), Value: 5000})
	if _, broke := c.Reading().Delta(before, period, time.Second); broke != collectors.Fell {
		t.Errorf("break = %q, want %q", broke, collectors.Fell)
	}
}

func TestScalingMatchesBigIntegers(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		step, elapsed := rng.Uint64()>>(2+rng.UintN(62)), period/2+time.Duration(rng.Int64N(int64(4*period)))
		var c collectors.Counter
		c.Add(collectors.Count{At: epoch, Value: 1})
		before := c.Reading()
		c.Add(collectors.Count{At: epoch.Add(elapsed), Value: 1 + step})
		got, _ := c.Reading().Delta(before, period, period)

		exact := new(big.Rat).Mul(new(big.Rat).SetUint64(step), big.NewRat(int64(period), int64(elapsed)))
		want := exact.FloatString(0)
		if want == "0" && step > 0 {
			want = "1"
		}
		if strconv.FormatUint(got, 10) != want {
			t.Fatalf("%d in %s gives %d a period, want %s", step, elapsed, got, want)
		}
	}
}

func TestCached(t *testing.T) {
	for _, tc := range []struct {
		name  string
		value func(second int) uint64
		want  bool
	}{
		{"refreshed every 15 s", func(s int) uint64 { return uint64(s/15) * 1500 }, true},
		{"refreshed every 7 s", func(s int) uint64 { return uint64(s/7) * 700 }, true},
		{"live", func(s int) uint64 { return uint64(s) * 100 }, false},
		{"idle", func(int) uint64 { return 7 }, false},
		{"a keepalive every 15 s", func(s int) uint64 { return uint64(s / 15) }, false},
		{"bursts at odd times", func(s int) uint64 { return uint64(math.Log2(float64(s+1))) * 1000 }, false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			var c collectors.Counter
			got := false
			for s := 0; s < 200; s += 5 {
				c.Add(collectors.Count{At: epoch.Add(time.Duration(s) * time.Second), Value: tc.value(s), Every: period})
				_, cached := c.Cached()
				got = got || cached
			}
			if got != tc.want {
				t.Errorf("cached = %v, want %v", got, tc.want)
			}
		})
	}
}
