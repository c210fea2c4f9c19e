package history_test

import (
	"math"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/history"
)

var (
	dns = collectors.Series{
		Kind: collectors.KindCounter, Metric: collectors.Packets,
		Scope: collectors.Scope{Port: "1:49", VLAN: "v\"10\xff", Direction: collectors.In},
		Name:  "dnsPkts", ACL: "EDGE-IN", Type: "ipv4", Sequence: "20", Part: "slot 1",
	}.ID()
	bare = collectors.Series{Name: "crc"}.ID()
)

func wantCounts(t *testing.T, dir string, after, through time.Time, want []collectors.Count) {
	t.Helper()
	a := must(history.OpenArchive(dir))(t)
	defer a.Close()
	var got []collectors.Count
	for batch, err := range a.Counts("edge1", after, through) {
		check(t, err)
		got = append(got, batch...)
	}
	if diff := cmp.Diff(want, got, cmp.Transformer("Value", collectors.ID.Value)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestCountsComeBackExactly(t *testing.T) {
	bubble(t, func(t *testing.T, dir string) {
		a := run(t, dir)
		var want []collectors.Count
		record := func(c collectors.Count, epochRead uint32) {
			time.Sleep(time.Second)
			c.At = time.Now()
			a.Counters("edge1").Record([]collectors.Count{c})
			a.Counters("edge2").Record([]collectors.Count{c})
			c.Epoch = epochRead
			want = append(want, c)
		}
		record(collectors.Count{ID: dns, Value: 7, Every: 5 * time.Second, Epoch: 4}, 0)
		record(collectors.Count{ID: bare, Value: 1, Wraps: true}, 0)
		record(collectors.Count{ID: dns, Value: 1<<53 + 1, Every: 5 * time.Second, Epoch: 4}, 0)
		record(collectors.Count{ID: dns, Value: math.MaxUint64, Every: time.Minute, Epoch: 4}, 0)
		record(collectors.Count{ID: dns, Value: 0, Every: 5 * time.Second, Epoch: 9}, 1)
		record(collectors.Count{ID: bare, Value: 2, Wraps: true}, 0)
		record(collectors.Count{ID: dns, Value: 3, Every: 5 * time.Second, Epoch: 9}, 1)
		a.Counters("edge1").Record(want[:1]) // too late
		a.stop()
		if s := a.Stats(); s.Appended != 14 || s.Dropped != 1 {
			t.Errorf("Stats = %+v", s)
		}

		time.Sleep(time.Second)
		a = run(t, dir)
		record(collectors.Count{ID: dns, Value: 4, Every: 5 * time.Second, Epoch: 9}, 2)
		a.stop()
		wantCounts(t, dir, always, forever, want)
	})
}

func TestArchiveBesideARunningAgent(t *testing.T) {
	bubble(t, func(t *testing.T, dir string) {
		a := run(t, dir)
		var want []collectors.Count
		for i := range uint64(8 * 60) {
			time.Sleep(time.Minute)
			want = append(want,
				collectors.Count{ID: dns, At: time.Now().Add(-time.Second), Value: i * i, Every: time.Minute},
				collectors.Count{ID: bare, At: time.Now(), Value: i, Every: time.Minute})
			a.Counters("edge1").Record(want[len(want)-2:])
		}
		points := a.measure(2, time.Second)
		time.Sleep(time.Second)
		glob(t, dir, "counters/*/meta.json")

		files := func() (all []string) {
			for _, path := range slices.Concat(glob(t, dir, "*"), glob(t, dir, "*/*"), glob(t, dir, "*/*/*")) {
				all = append(all, path, must(os.Stat(path))(t).ModTime().String())
			}
			return all
		}
		before := files()
		wantCounts(t, dir, always, forever, want)
		wantCounts(t, dir, want[100].At, want[800].At, want[101:801])
		wantPoints(t, points, archived(t, dir))

		archive := must(history.OpenArchive(dir))(t)
		if first, last := archive.Span(); !first.Equal(want[0].At) || !last.Equal(points[1].At) {
			t.Errorf("Span = %v, %v", first, last)
		}
		for _, err := range archive.Counts("edge1", always, forever) {
			check(t, err)
			break // it must let go of its blocks, or this would hang
		}
		check(t, archive.Close())
		if diff := cmp.Diff(before, files()); diff != "" {
			t.Errorf("files changed (-before +after):\n%s", diff)
		}
	})
}

func TestCountersGiveWayUnderTheCap(t *testing.T) {
	bubble(t, func(t *testing.T, dir string) {
		points := pointsIn(start.Add(-2*day), start, time.Hour)
		importPoints(t, dir, points)
		// Room for the experiments, but not for both.
		a := newAgent(t, history.Options{Dir: dir, Needed: 3 * day, MaxSize: 400_000}).run()
		for i := range uint64(6 * 60) {
			time.Sleep(time.Minute)
			a.Counters("edge1").Record([]collectors.Count{{ID: dns, At: time.Now(), Value: i}})
		}
		a.stop()
		a.wantWarnings("over its max_size")
		wantPoints(t, points, archived(t, dir))
	})
}

func TestFullQueueDrops(t *testing.T) {
	s := history.New(history.Options{Dir: t.TempDir()})
	counts := make([]collectors.Count, 1<<16)
	for range 1<<21/len(counts) + 1 { // the limit that the manual states
		s.Counters("edge1").Record(counts)
	}
	if got := s.Stats().Dropped; got != 1<<16 {
		t.Errorf("dropped %d, want %d", got, 1<<16)
	}
}
