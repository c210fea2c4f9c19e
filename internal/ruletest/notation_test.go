package ruletest

import (
	"testing"
	"time"
)

func FuzzNotation(f *testing.F) {
	f.Add("(900M for 8h, (1/2/3, gap) for 1h) for 2d, -1e3", false)
	f.Add("18446744073709551615, +20k for 1m, reset", true)
	f.Fuzz(func(t *testing.T, text string, counters bool) {
		list, err := parseSteps(text, time.Minute, counters)
		if err != nil {
			return
		}
		n := 0
		if list.expand(list.intervals(), func(sample) { n++ }); n == 0 || n != list.intervals() || n > maxSamples {
			t.Errorf("%d samples for %d intervals", n, list.intervals())
		}
	})
}
