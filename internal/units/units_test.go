package units_test

import (
	"strings"
	"testing"
	"time"

	"github.com/cfagent/cfagent/internal/units"
)

const day = 24 * time.Hour

func TestParseDuration(t *testing.T) {
	for in, want := range map[string]time.Duration{
		"0": 0, "0s": 0, "500ms": 500 * time.Millisecond, ".5s": 500 * time.Millisecond, "3us": 3 * time.Microsecond,
		"1h30m": 90 * time.Minute, "1 H 30 m": 90 * time.Minute, "1.5h": 90 * time.Minute, "7d": 7 * day, "2w": 14 * day,
		"2 sec": 2 * time.Second, "1 Day 30 Mins": day + 30*time.Minute,
	} {
		if got, err := units.ParseDuration(in); got != want || err != nil {
			t.Errorf("ParseDuration(%q) = %v, %v, want %v", in, got, err, want)
		}
	}
}

func TestParseDurationErrors(t *testing.T) {
	for in, want := range map[string]string{
		"": "not a duration", "-5s": "not a duration", "soon": "not a duration", "5s!": "not a duration",
		"10": "as in 10s", "1h30": "needs a unit", "3mo": "needs a unit", "1,5s": "has a comma",
		"20000w": "too long", strings.Repeat("9", 400) + "s": "too long",
	} {
		if _, err := units.ParseDuration(in); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("ParseDuration(%q): error %v, want %q", in, err, want)
		}
	}
}

func TestFormatDurationRoundTrips(t *testing.T) {
	for want, d := range map[string]time.Duration{
		"0s": 0, "5ns": 5, "1.5µs": 1500, "250ms": 250 * time.Millisecond, "1m": time.Minute,
		"1m1.5s": 61500 * time.Millisecond, "1h5s": time.Hour + 5*time.Second, "15d1h": 15*day + time.Hour,
	} {
		if got := units.FormatDuration(d); got != want {
			t.Errorf("FormatDuration(%v) = %q, want %q", d, got, want)
		}
		if back, err := units.ParseDuration(want); back != d || err != nil {
			t.Errorf("ParseDuration(%q) = %v, %v, want %v", want, back, err, d)
		}
	}
}
