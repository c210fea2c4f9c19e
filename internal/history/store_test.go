package history_test

import (
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cfagent/cfagent/internal/history"
	"github.com/cfagent/cfagent/internal/window"
)

func TestSamplesOutlastCompactionAndRestart(t *testing.T) {
	bubble(t, func(t *testing.T, dir string) {
		a := run(t, dir)
		a.Experiment("another").Append(time.Second, 1, 1, 1)
		want := slices.Concat(a.measure(1500, 15*time.Second), a.measure(100, time.Minute), a.measure(500, 15*time.Second))
		wantPoints(t, want, read(t, a.Experiment(key))) // the last is not yet written
		a.stop()
		glob(t, dir, "experiments/*/meta.json")
		if s := a.Stats(); s.Appended != 2101 || s.Dropped != 0 || s.Failures != 0 || s.Bytes == 0 {
			t.Errorf("Stats = %+v", s)
		}
		a.wantWarnings()
		wantPoints(t, want, archived(t, dir))

		a = run(t, dir)
		want = append(want, a.measure(3, time.Second)...)
		wantPoints(t, want, read(t, a.Experiment(key)))
		a.wantWarnings()
	})
}

func TestWindowsAreTheSameAfterACrash(t *testing.T) {
	bubble(t, func(t *testing.T, dir string) {
		a := run(t, dir)
		slide := func(w *window.Window, now time.Time) window.Summary {
			return must(w.Slide(now.Add(-4*time.Hour), now))(t)
		}
		w := window.New(a.Experiment(key), window.C, 4*time.Hour)
		for range 1300 {
			a.measure(1, 15*time.Second)
			slide(w, a.Now())
		}
		now := a.Now()
		want := slide(w, now)
		time.Sleep(250 * time.Millisecond)

		b := run(t, crashed(t, dir))
		if got := slide(window.New(b.Experiment(key), window.C, 4*time.Hour), now); got != want || got.Count != 960 {
			t.Errorf("after the crash %+v, before it %+v; want 960 samples", got, want)
		}
		b.wantWarnings()
	})
}

func TestStamps(t *testing.T) {
	bubble(t, func(t *testing.T, dir string) {
		a := newAgent(t, history.Options{Dir: dir})
		x := a.Experiment(key)
		time.Sleep(time.Second)
		x.Append(4980*time.Millisecond, 1, 1, 1) // before the store runs
		if _, err := window.New(x, window.B, time.Minute).Slide(start, time.Now()); err == nil {
			t.Error("a window was read before the store was ready")
		}
		time.Sleep(time.Second)
		a.run()
		read(t, x)
		x.Append(60300*time.Millisecond, 2, math.NaN(), 2) // this instant has been read
		x.Append(0, 3, 3, math.NaN())

		want := window.Points{
			{At: start.Add(time.Second), Every: 5 * time.Second, A: 1, B: 1, C: 1},
			{At: start.Add(2001 * time.Millisecond), Every: time.Minute, A: 2, B: math.NaN(), C: 2},
			{At: start.Add(2002 * time.Millisecond), A: 3, B: 3, C: math.NaN()},
		}
		wantPoints(t, want, read(t, x))
		a.stop()
		wantPoints(t, want, archived(t, dir))
	})
}

func TestWindowMissesNothingAppendedMeanwhile(t *testing.T) {
	const n = 5000
	x := run(t, t.TempDir()).Experiment(key)
	w, from := window.New(x, window.B, time.Hour), time.Now().Add(-time.Minute)
	var wg sync.WaitGroup
	wg.Go(func() {
		for range n {
			x.Append(time.Second, 1, 1, 1)
		}
	})
	for range n {
		must(w.Slide(from, x.Horizon()))(t)
	}
	wg.Wait()
	if s := must(w.Slide(from, x.Horizon()))(t); s.Count != n {
		t.Errorf("the window holds %d samples, want %d", s.Count, n)
	}
}

func TestLimits(t *testing.T) {
	tests := []struct {
		name              string
		retention, needed time.Duration
		maxSize           int64
		least, most       time.Duration // of history kept
		warnings          []string
	}{
		{name: "none", least: 9 * day, most: 11 * day},
		{name: "retention", retention: 3 * day, needed: day, least: 3 * day, most: 4 * day},
		{name: "a window outreaches retention", retention: day, needed: 5 * day, least: 5 * day, most: 6 * day},
		{name: "the cap spares the window", needed: day, maxSize: 1_000_000, least: day, most: 9 * day},
		{name: "the cap cuts the window", needed: 10 * day, maxSize: 1_000_000, least: day, most: 9 * day, warnings: []string{"too small for the longest window, of 10d"}},
		{name: "the cap cannot be met", maxSize: 1, warnings: []string{"over its max_size"}},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			bubble(t, func(t *testing.T, dir string) {
				importPoints(t, dir, pointsIn(start.Add(-10*day), start, 15*time.Second))
				a := run(t, dir)
				a.SetLimits(tt.retention, tt.needed, tt.maxSize)
				recent := a.measure(5, time.Minute)

				points := read(t, a.Experiment(key))
				if kept := start.Sub(points[0].At); kept > tt.most || tt.least > 0 && kept < tt.least {
					t.Errorf("kept %v, want %v to %v", kept, tt.least, tt.most)
				}
				if size := a.Stats().Bytes; tt.maxSize > 1 && size > tt.maxSize {
					t.Errorf("history takes %d bytes", size)
				}
				a.wantWarnings(tt.warnings...)
				a.stop()
				wantPoints(t, recent, read(t, run(t, dir).Experiment(key)).Between(start, forever))
			})
		})
	}
}
