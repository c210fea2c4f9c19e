package history_test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/internal/history"
	"github.com/cfagent/cfagent/internal/window"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	day  = 24 * time.Hour
	year = 365 * day
	key  = "rtt edge1 200"
)

var (
	start   = time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	always  = time.Unix(-1e9, 0)
	forever = time.Unix(1e10, 0)
)

// bubble runs test in fake time, from start, with a folder for its history.
func bubble(t *testing.T, test func(t *testing.T, dir string)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(start))
		test(t, filepath.Join(t.TempDir(), "history"))
	})
}

// agent is a store with what it has warned of.
type agent struct {
	*history.Store
	t    testing.TB
	stop func()

	mu       sync.Mutex
	warnings []string
}

func newAgent(tb testing.TB, o history.Options) *agent {
	a := &agent{t: tb}
	o.Warn = func(message string) {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.warnings = append(a.warnings, message)
	}
	a.Store = history.New(o)
	return a
}

func (a *agent) run() *agent {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- a.Run(ctx) }()
	a.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			a.t.Errorf("Run: %v", err)
		}
	})
	a.t.Cleanup(a.stop)
	<-a.Ready()
	return a
}

func run(tb testing.TB, dir string) *agent { return newAgent(tb, history.Options{Dir: dir}).run() }

// wantWarnings checks the warnings since the last call, by a phrase of each.
func (a *agent) wantWarnings(phrases ...string) {
	a.t.Helper()
	a.mu.Lock()
	defer a.mu.Unlock()
	ok := len(a.warnings) == len(phrases)
	for i := 0; ok && i < len(phrases); i++ {
		ok = strings.Contains(a.warnings[i], phrases[i])
	}
	if !ok {
		a.t.Errorf("warnings are %q, want %q", a.warnings, phrases)
	}
	a.warnings = nil
}

// measure appends n points, each after a wait of every, and returns them.
func (a *agent) measure(n int, every time.Duration) (points window.Points) {
	for range n {
		time.Sleep(every)
		p := pointAt(a.Now(), every)
		a.Experiment(key).Append(every, p.A, p.B, p.C)
		points = append(points, p)
	}
	return points
}

// pointAt makes up a point; in some, a or c differs from b.
func pointAt(at time.Time, every time.Duration) window.Point {
	n := at.UnixMilli() / every.Milliseconds()
	b := float64(n%1009) / 7
	return window.Point{At: at, Every: every, A: b - float64(n%2), B: b, C: b + float64(n%3)}
}

// pointsIn makes up the points in (after, through].
func pointsIn(after, through time.Time, every time.Duration) (points window.Points) {
	for at := after.Add(every); !at.After(through); at = at.Add(every) {
		points = append(points, pointAt(at, every))
	}
	return points
}

func must[T any](v T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		check(tb, err)
		return v
	}
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func importPoints(tb testing.TB, dir string, points window.Points) history.ImportResult {
	tb.Helper()
	return must(history.Import(tb.Context(), dir, map[string][]window.Point{key: points}, nil))(tb)
}

// read returns all that a source holds, by reading it field by field.
func read(t *testing.T, src window.Source) (points window.Points) {
	t.Helper()
	check(t, src.Read(always, forever, window.B, func(at int64, every time.Duration, v float64) {
		points = append(points, window.Point{At: time.UnixMilli(at), Every: every, B: v})
	}))
	var a, c int
	check(t, src.Read(always, forever, window.A, func(_ int64, _ time.Duration, v float64) { points[a].A = v; a++ }))
	check(t, src.Read(always, forever, window.C, func(_ int64, _ time.Duration, v float64) { points[c].C = v; c++ }))
	return points
}

// archived returns all that an archive of dir holds.
func archived(t *testing.T, dir string) (points window.Points) {
	t.Helper()
	a := must(history.OpenArchive(dir))(t)
	defer a.Close()
	for p, err := range a.Points(key, always, forever) {
		check(t, err)
		points = append(points, p)
	}
	wantPoints(t, points, read(t, a.Experiment(key)))
	return points
}

func wantPoints(t *testing.T, want, got window.Points) {
	t.Helper()
	for i := range min(len(want), len(got)) {
		w, g := want[i], got[i]
		if w.At, g.At = w.At.UTC(), g.At.UTC(); w != g && !cmp.Equal(w, g, cmpopts.EquateNaNs()) {
			t.Fatalf("point %d is %+v, want %+v", i, g, w)
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d points, want %d", len(got), len(want))
	}
}

// crashed copies the files of a running store, as kill -9 would leave them.
func crashed(t *testing.T, dir string) string {
	t.Helper()
	synctest.Wait()
	left := filepath.Join(t.TempDir(), "history")
	check(t, os.CopyFS(left, os.DirFS(dir)))
	return left
}

func glob(t *testing.T, dir, pattern string) []string {
	t.Helper()
	paths := must(filepath.Glob(filepath.Join(dir, pattern)))(t)
	if len(paths) == 0 {
		t.Fatalf("no %s in %s", pattern, dir)
	}
	return paths
}
