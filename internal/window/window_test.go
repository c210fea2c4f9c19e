package window_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/cfagent/cfagent/internal/window"
)

const day = 24 * time.Hour

var start = time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)

func TestSlide(t *testing.T) {
	at := func(s int) time.Time { return start.Add(time.Duration(s) * time.Second) }
	points := window.Points{
		{At: at(10), Every: 10 * time.Second, A: 1, B: 2, C: 0.1},
		{At: at(20), Every: 10 * time.Second, A: math.NaN(), B: 8, C: 0.1},
		{At: at(30), Every: 10 * time.Second, A: -3, B: 5, C: 0.1},
	}
	tests := []struct {
		name     string
		field    window.Field
		from, to int
		want     window.Summary
	}{
		{"all", window.B, 0, 30, window.Summary{Count: 3, Min: 2, Max: 8, Mean: 5, Coverage: 1}},
		{"the start is left out", window.B, 10, 30, window.Summary{Count: 2, Min: 5, Max: 8, Mean: 6.5, Coverage: 1}},
		{"half covered", window.B, 0, 60, window.Summary{Count: 3, Min: 2, Max: 8, Mean: 5, Coverage: 0.5}},
		{"coverage stops at 1", window.B, 19, 20, window.Summary{Count: 1, Min: 8, Max: 8, Mean: 8, Coverage: 1}},
		{"NaN is no sample", window.A, 0, 40, window.Summary{Count: 2, Min: -3, Max: 1, Mean: -1, Coverage: 0.5}},
		{"the mean of equals is exact", window.C, 0, 30, window.Summary{Count: 3, Min: 0.1, Max: 0.1, Mean: 0.1, Coverage: 1}},
		{"between samples", window.B, 11, 19, window.Summary{}},
		{"after the last", window.B, 30, 90, window.Summary{}},
		{"reversed", window.B, 30, 0, window.Summary{}},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			got, err := window.New(points, tt.field, 30*time.Second).Slide(at(tt.from), at(tt.to))
			if diff := cmp.Diff(tt.want, got); err != nil || diff != "" {
				t.Errorf("error %v, (-want +got):\n%s", err, diff)
			}
		})
	}
}

// live shows points up to a time that moves, and can be made to fail.
type live struct {
	points window.Points
	now    time.Time
	fails  func() bool
}

var errRead = errors.New("read failed")

func (l *live) Horizon() time.Time { return l.now }

func (l *live) Read(after, through time.Time, f window.Field, each func(int64, time.Duration, float64)) error {
	points := l.points.Between(after, through).Between(after, l.now)
	var err error
	if l.fails != nil && l.fails() {
		points, err = points[:len(points)/2], errRead
	}
	return errors.Join(points.Read(after, through, f, each), err)
}

func bruteForce(points window.Points, f window.Field, from, to, now time.Time) window.Summary {
	s := window.Summary{Min: math.Inf(1), Max: math.Inf(-1)}
	for _, p := range points {
		if v := p.Value(f); p.At.After(from) && !p.At.After(to) && !p.At.After(now) {
			s.Count++
			s.Min, s.Max, s.Mean = min(s.Min, v), max(s.Max, v), s.Mean+v
			s.Coverage += p.Every.Seconds()
		}
	}
	if s.Count == 0 {
		return window.Summary{}
	}
	s.Mean /= float64(s.Count)
	s.Coverage = min(s.Coverage/to.Sub(from).Seconds(), 1)
	return s
}

func TestSlideAgreesWithBruteForce(t *testing.T) {
	for seed := range uint64(60) {
		r := rand.New(rand.NewPCG(seed, 0))
		// A grain of 1024 ms puts samples and ends on the buckets' borders.
		grain := []time.Duration{time.Millisecond, 1024 * time.Millisecond}[seed%2]
		upTo := func(d time.Duration) time.Duration { return grain * time.Duration(r.Int64N(int64(d/grain))) }
		origin := time.UnixMilli([]int64{1 << 40, -1 << 20, 0}[seed%3])

		var points window.Points
		for at := origin; len(points) < 1500; {
			if at = at.Add(grain + upTo(6*time.Second)); r.IntN(200) == 0 {
				at = at.Add(upTo(10 * time.Minute))
			}
			v := r.Float64() * math.Pow(10, float64(r.IntN(12)))
			points = append(points, window.Point{At: at, Every: upTo(5 * time.Second), A: -v, B: v, C: 2 * v})
		}
		field := window.Field(r.IntN(3))
		length := grain + upTo([]time.Duration{10 * time.Second, 3 * time.Minute, time.Hour}[r.IntN(3)])
		shift := upTo(20*time.Minute) * time.Duration(r.IntN(2))
		src := &live{points: points, now: origin, fails: func() bool { return r.IntN(8) == 0 }}
		w := window.New(src, field, length)

		for step := range 400 {
			src.now = src.now.Add(upTo(30 * time.Second))
			to := src.now.Add(-shift)
			from := to.Add(-length)
			switch r.IntN(30) {
			case 0:
				from = from.Add(upTo(2*time.Hour) - 3600*1024*time.Millisecond)
			case 1:
				to = to.Add(upTo(time.Hour) - 1800*1024*time.Millisecond)
			case 2:
				back := upTo(time.Hour)
				from, to = from.Add(-back), to.Add(-back)
			}
			got, err := w.Slide(from, to)
			if errors.Is(err, errRead) {
				continue
			}
			if diff := cmp.Diff(bruteForce(points, field, from, to, src.now), got, cmpopts.EquateApprox(1e-12, 0)); err != nil || diff != "" {
				t.Fatalf("seed %d, step %d: error %v, (-want +got):\n%s", seed, step, err, diff)
			}
			// As after a restart, or in a replay.
			fresh, err := window.New(points.Between(origin, src.now), field, length).Slide(from, to)
			if err != nil || fresh != got {
				t.Fatalf("seed %d, step %d: a new window gives %+v, %v; the old one %+v", seed, step, fresh, err, got)
			}
		}
	}
}

// endless has a sample every five seconds.
type endless struct {
	now            time.Time
	reads, samples int
}

const every = 5 * time.Second

func (e *endless) Horizon() time.Time { return e.now }

func (e *endless) Read(after, through time.Time, _ window.Field, each func(int64, time.Duration, float64)) error {
	e.reads++
	step := every.Milliseconds()
	for at := (after.UnixMilli()/step + 1) * step; at <= through.UnixMilli(); at += step {
		e.samples++
		each(at, every, float64(at%977))
	}
	return nil
}

// fortnight returns a 14-day window's source and a function that moves it on by one sample.
func fortnight(tb testing.TB, shift time.Duration) (*endless, func()) {
	tb.Helper()
	src := &endless{now: start}
	w := window.New(src, window.B, 14*day)
	return src, func() {
		src.now = src.now.Add(every)
		s, err := w.Slide(src.now.Add(-shift-14*day), src.now.Add(-shift))
		if err != nil || s.Count != 241920 {
			tb.Fatalf("Slide = %+v, %v; want 241920 samples", s, err)
		}
	}
}

var shifts = map[string]time.Duration{"unshifted": 0, "shifted": 7 * day}

func TestEachEdgeReadsASampleOnce(t *testing.T) {
	const steps, bucket = 20_000, 500
	for name, shift := range shifts {
		t.Run(name, func(t *testing.T) {
			src, step := fortnight(t, shift)
			step()
			if src.samples > 241920+2*bucket {
				t.Errorf("building read %d samples", src.samples)
			}
			src.reads, src.samples = 0, 0
			for range steps {
				step()
			}
			if src.samples > 2*(steps+bucket) {
				t.Errorf("%d steps read %d samples", steps, src.samples)
			}
			if shift > 0 && src.reads > steps/100 {
				t.Errorf("%d steps made %d reads", steps, src.reads)
			}
			if n := testing.AllocsPerRun(3, func() {
				for range 2 * bucket {
					step()
				}
			}); n > 0 {
				t.Errorf("%d steps made %v allocations", 2*bucket, n)
			}
		})
	}
}

func BenchmarkSlide(b *testing.B) {
	for name, shift := range shifts {
		b.Run(name, func(b *testing.B) {
			_, step := fortnight(b, shift)
			step()
			b.ReportAllocs()
			for b.Loop() {
				step()
			}
		})
	}
}

func BenchmarkBuild(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		_, step := fortnight(b, 0)
		step()
	}
}
