package history_test

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/history"
	"github.com/cfagent/cfagent/internal/window"
)

func TestImportAroundRecordedSamples(t *testing.T) {
	// The agent records from start for four hours, and is stopped for six.
	tests := []struct {
		name           string
		from, to       time.Duration
		added, skipped int
	}{
		{"before", -2 * day, -time.Hour, 47 * 60, 0},
		{"over", time.Hour, 3 * time.Hour, 0, 120},
		{"after", 5 * time.Hour, 9 * time.Hour, 240, 0},
		{"all around, up to now", -day, 10 * time.Hour, 30 * 60, 240},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			bubble(t, func(t *testing.T, dir string) {
				a := run(t, dir)
				recorded := a.measure(240, time.Minute)
				a.stop()
				const offset = 20 * time.Second
				time.Sleep(6*time.Hour + offset)

				given := pointsIn(start.Add(tt.from+offset), start.Add(tt.to+offset), time.Minute)
				for _, want := range []history.ImportResult{{Added: tt.added, Skipped: tt.skipped}, {Skipped: len(given)}} {
					if diff := cmp.Diff(want, importPoints(t, dir, given)); diff != "" {
						t.Errorf("(-want +got):\n%s", diff)
					}
				}
				want := slices.Concat(given.Between(always, start.Add(offset)), recorded, given.Between(start.Add(4*time.Hour+offset), forever))
				for _, n := range []int{2, 200} { // the longer run compacts
					a = run(t, dir)
					want = append(want, a.measure(n, time.Minute)...)
					a.stop()
					a.wantWarnings()
				}
				wantPoints(t, want, read(t, run(t, dir).Experiment(key)))
			})
		})
	}
}

func TestImportSortsAndReportsProgress(t *testing.T) {
	bubble(t, func(t *testing.T, dir string) {
		want := pointsIn(start.Add(-3*day), start, time.Hour)
		given := append(slices.Clone(want), want[0])
		slices.Reverse(given)
		var done []int
		got := must(history.Import(t.Context(), dir, map[string][]window.Point{key: given, "other": want[70:], "none": nil}, func(n, total int) {
			if done = append(done, n); total != 75 {
				t.Errorf("total is %d, want 75", total)
			}
		}))(t)
		if got.Added != 74 || got.Skipped != 1 || len(done) < 3 || !slices.IsSorted(done) || done[len(done)-1] != 75 {
			t.Errorf("Import = %+v, with progress %v", got, done)
		}
		wantPoints(t, want, archived(t, dir))
	})
}

func TestImportRefuses(t *testing.T) {
	for want, at := range map[string]time.Time{
		"2026-03-01T00:00:01Z is in the future": start.Add(time.Second),
		"is over a year old":                    start.Add(-2 * year),
	} {
		bubble(t, func(t *testing.T, dir string) {
			_, err := history.Import(t.Context(), dir, map[string][]window.Point{key: pointsIn(at.Add(-time.Hour), at, time.Minute)}, nil)
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("Import: %v, want %q", err, want)
			}
			if _, err := history.OpenArchive(dir); !errors.Is(err, os.ErrNotExist) {
				t.Errorf("OpenArchive: %v, want no history", err)
			}
		})
	}
}

func TestInterruptedImportCanBeRepeated(t *testing.T) {
	bubble(t, func(t *testing.T, dir string) {
		want := pointsIn(start.Add(-3*day), start, time.Hour)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		first, err := history.Import(ctx, dir, map[string][]window.Point{key: want}, func(done, _ int) {
			if done > 0 {
				cancel()
			}
		})
		if second := importPoints(t, dir, want); !errors.Is(err, context.Canceled) || first.Added == 0 || second.Skipped != first.Added {
			t.Errorf("first %+v, %v; then %+v", first, err, second)
		}
		wantPoints(t, want, archived(t, dir))
	})
}
