package history_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/cfagent/cfagent/internal/history"
)

// runSkewed runs a store whose wall clock is off by as much as skew holds.
func runSkewed(t *testing.T, dir string, skew *atomic.Int64) *agent {
	wall := func() time.Time { return time.Now().Add(time.Duration(skew.Load())) }
	return newAgent(t, history.Options{Dir: dir, Retention: 8 * day, Clock: wall}).run()
}

func wantNow(t *testing.T, a *agent, want time.Time) {
	t.Helper()
	if got := a.Now(); !got.Equal(want) {
		t.Errorf("Now = %v, want %v", got.UTC(), want.UTC())
	}
}

func TestClockStepChangesNothing(t *testing.T) {
	for _, step := range []time.Duration{day, -day, 10 * year, -10 * year} {
		bubble(t, func(t *testing.T, dir string) {
			want := pointsIn(start.Add(-2*day), start, time.Hour)
			importPoints(t, dir, want)
			time.Sleep(time.Second)
			var skew atomic.Int64
			a := runSkewed(t, dir, &skew)
			skew.Store(int64(step))
			want = append(want, a.measure(3, time.Minute)...)
			wantNow(t, a, time.Now())
			a.wantWarnings("was stepped")
			skew.Store(0)
			time.Sleep(time.Minute)
			a.wantWarnings("agrees with history again")
			wantPoints(t, want, archived(t, dir))
		})
	}
}

func TestImplausibleClockAtStart(t *testing.T) {
	for warning, off := range map[string]time.Duration{
		"is before 2020":              time.Unix(0, 0).Sub(start),
		"is before the newest sample": -day,
		"is over a year past":         10 * year,
	} {
		t.Run(warning, func(t *testing.T) {
			bubble(t, func(t *testing.T, dir string) {
				want := pointsIn(start.Add(-2*day), start, time.Hour)
				importPoints(t, dir, want)
				time.Sleep(time.Hour)
				var skew atomic.Int64
				skew.Store(int64(off))
				a := runSkewed(t, dir, &skew)
				wantNow(t, a, start.Add(time.Millisecond))
				want = append(want, a.measure(3, time.Minute)...)
				a.wantWarnings(warning)

				skew.Store(0)
				time.Sleep(11 * time.Second)
				wantNow(t, a, time.Now())
				want = append(want, a.measure(3, time.Minute)...)
				a.wantWarnings("plausible again")
				a.stop()
				wantPoints(t, want, archived(t, dir))
			})
		})
	}
}

func TestFirstStartIn1970(t *testing.T) {
	bubble(t, func(t *testing.T, dir string) {
		var skew atomic.Int64
		skew.Store(int64(time.Unix(0, 0).Sub(start)))
		a := runSkewed(t, dir, &skew)
		wantPoints(t, a.measure(3, time.Minute), read(t, a.Experiment(key)))
		skew.Store(0)
		time.Sleep(11 * time.Second)
		wantNow(t, a, time.Now())
		want := a.measure(5, time.Minute)
		a.stop()
		a.wantWarnings("is before 2020", "plausible again")
		wantPoints(t, want, read(t, run(t, dir).Experiment(key)).Between(start, forever))
	})
}
