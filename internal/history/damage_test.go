package history_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/cfagent/cfagent/internal/history"
	"github.com/cfagent/cfagent/internal/window"
)

func TestTornLog(t *testing.T) {
	for name, tear := range map[string]func([]byte) []byte{
		"cut short":   func(b []byte) []byte { return b[:len(b)-3] },
		"overwritten": func(b []byte) []byte { b[len(b)-3] ^= 0xff; return b },
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, func(t *testing.T, dir string) {
				a := run(t, dir)
				want := a.measure(10, time.Second)[:9]
				time.Sleep(time.Second)
				written := must(os.ReadFile(glob(t, crashed(t, dir), "experiments/wal/00000000")[0]))(t)
				a.stop()
				a = run(t, dir) // a later segment, which must be kept
				want = append(want, a.measure(10, time.Second)...)
				a.stop()

				torn := tear(written)
				check(t, os.WriteFile(glob(t, dir, "experiments/wal/00000000")[0], torn, 0o600))
				wantPoints(t, want, archived(t, dir))
				wantDamaged(t, dir)

				a = run(t, dir)
				a.wantWarnings("00000000 is damaged after byte")
				if kept := must(os.ReadFile(glob(t, dir, "damaged/*")[0]))(t); !bytes.Equal(kept, torn) {
					t.Error("the copy differs from the damaged file")
				}
				want = append(want, a.measure(2, time.Second)...)
				a.stop()
				a = run(t, dir)
				wantPoints(t, want, read(t, a.Experiment(key)))
				a.wantWarnings()
			})
		})
	}
}

func wantDamaged(t *testing.T, dir string) {
	t.Helper()
	archive := must(history.OpenArchive(dir))(t)
	defer archive.Close()
	if got := archive.Damaged(); len(got) != 1 {
		t.Errorf("Damaged = %q, want one file", got)
	}
}

func TestRecordBeingWrittenIsNoDamage(t *testing.T) {
	bubble(t, func(t *testing.T, dir string) {
		want := run(t, dir).measure(3, time.Second)[:2]
		time.Sleep(time.Second)
		dir = crashed(t, dir)
		path := glob(t, dir, "experiments/wal/00000000")[0]
		check(t, os.Truncate(path, must(os.Stat(path))(t).Size()-3))
		wantPoints(t, want, archived(t, dir))
		archive := must(history.OpenArchive(dir))(t)
		defer archive.Close()
		if got := archive.Damaged(); len(got) > 0 {
			t.Errorf("Damaged = %q", got)
		}
	})
}

// twoBlocks imports a block from days ago and a recent one, and returns the
// folder of the first and the points of the second.
func twoBlocks(t *testing.T, dir string) (string, window.Points) {
	t.Helper()
	importPoints(t, dir, pointsIn(start.Add(-73*time.Hour), start.Add(-72*time.Hour-time.Minute), time.Minute))
	old := filepath.Dir(glob(t, dir, "experiments/*/meta.json")[0])
	recent := pointsIn(start.Add(-time.Hour), start.Add(-time.Minute), time.Minute)
	importPoints(t, dir, recent)
	return old, recent
}

func overwrite(t *testing.T, path string, offset int64) {
	t.Helper()
	f := must(os.OpenFile(path, os.O_WRONLY, 0))(t)
	must(f.WriteAt([]byte("rot"), offset))(t)
	check(t, f.Close())
}

func TestTornBlock(t *testing.T) {
	for _, file := range []string{"meta.json", "index", "chunks/000001", "tombstones"} {
		t.Run(file, func(t *testing.T) {
			bubble(t, func(t *testing.T, dir string) {
				block, want := twoBlocks(t, dir)
				path := filepath.Join(block, file)
				check(t, os.Truncate(path, must(os.Stat(path))(t).Size()/2))

				a := run(t, dir)
				a.wantWarnings(block + " is damaged")
				glob(t, dir, "damaged/experiments-"+filepath.Base(block)+"/"+file)
				wantPoints(t, slices.Concat(want, a.measure(2, time.Second)), read(t, a.Experiment(key)))
			})
		})
	}
}

func TestBlockRotsWhileRunning(t *testing.T) {
	bubble(t, func(t *testing.T, dir string) {
		block, want := twoBlocks(t, dir)
		a := run(t, dir)
		overwrite(t, filepath.Join(block, "chunks/000001"), 30)
		if err := a.Experiment(key).Read(always, forever, window.A, func(int64, time.Duration, float64) {}); err == nil {
			t.Error("a damaged chunk was read")
		}
		want = append(want, a.measure(3, time.Second)...)
		wantPoints(t, want, read(t, a.Experiment(key)))
		a.wantWarnings(block + " is damaged")
	})
}

func TestDamagedChunkCacheLosesNothing(t *testing.T) {
	for _, offset := range []int64{0, 60} {
		bubble(t, func(t *testing.T, dir string) {
			a := run(t, dir)
			want := a.measure(600, time.Second)
			a.stop()
			overwrite(t, glob(t, dir, "experiments/chunks_head/*")[0], offset)
			wantPoints(t, want, read(t, run(t, dir).Experiment(key)))
		})
	}
}

func TestFolderThatCannotBeMade(t *testing.T) {
	bubble(t, func(t *testing.T, dir string) {
		check(t, os.WriteFile(dir, nil, 0o600))
		a := run(t, dir)
		want := a.measure(8192+1024, time.Second)
		a.wantWarnings("cannot be written")
		if s := must(window.New(a.Experiment(key), window.B, time.Minute).Slide(a.Now().Add(-time.Minute), a.Now()))(t); s.Count != 60 {
			t.Errorf("the last minute has %d samples", s.Count)
		}

		check(t, os.Remove(dir))
		time.Sleep(2 * time.Minute)
		a.wantWarnings("being written again")
		s := a.Stats()
		if s.Appended < 8192 || s.Dropped == 0 || s.Failures == 0 {
			t.Errorf("Stats = %+v", s)
		}
		wantPoints(t, want[s.Dropped:], archived(t, dir))
	})
}
