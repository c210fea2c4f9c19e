package remote

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/notify"
)

// startWriter runs a writer until stop is called.
func startWriter(t *testing.T, f *fake, o Options, dir string, feeds ...Feed) (w *Writer, stop func()) {
	w = NewWriter(wallClock{}, filepath.Join(dir, "sent"), f.warn)
	w.Configure(f.client(t, o), feeds)
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		if err := w.Run(ctx); err != nil {
			t.Error(err)
		}
	})
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return w, stop
}

func dnsCount(value uint64) []collectors.Count {
	id := collectors.Series{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: "dns\xff", ACL: "edge", Scope: collectors.Scope{Port: "1:49", Direction: collectors.In}}.ID()
	return []collectors.Count{{ID: id, At: time.Now(), Value: value}}
}

func TestLabelsAndLastSamples(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, spec, points := newFake(t), rtt("1"), every10s(0, 10*time.Second)
		var sent http.Header
		f.fault = func(r *http.Request) (int, string) { sent = r.Header; return 0, "" }
		o := Options{Labels: map[string]string{"site": "a"}, Write: notify.HTTPOptions{Headers: map[string]collectors.Secret{"X-Scope-Orgid": "net"}}}
		w, stop := startWriter(t, f, o, t.TempDir(), Feed{spec, measured{points}})
		time.Sleep(10*time.Second + time.Millisecond)
		w.Record("edge1", dnsCount(7))
		stop()

		var want []string
		for _, field := range "abc" {
			want = append(want, fmt.Sprintf(`__name__="cfagent_experiment_rtt_milliseconds",every="10s",experiment="wan1",field="%c",key="%.8x",name="1",site="a",target="edge1"`,
				field, sha256.Sum256([]byte(spec.Key()))))
		}
		want = append(want, `__name__="cfagent_recorded_counter_packets_total",acl="edge",direction="in",interface="1:49",name="dns�",site="a",target="edge1"`)
		if diff := cmp.Diff(want, slices.Sorted(maps.Keys(f.series))); diff != "" {
			t.Errorf("series (-want +got):\n%s", diff)
		}
		if got := sent.Get("Authorization") + " " + sent.Get("X-Scope-Orgid"); got != "Basic dTpzM2NyZXQ= net" {
			t.Errorf("credentials are %q", got)
		}
		f.checkHolds(t, spec, points)
		f.checkWarnings(t)
	})
}

func TestOutageLosesNothing(t *testing.T) {
	for _, status := range []int{http.StatusServiceUnavailable, http.StatusTooManyRequests, http.StatusUnauthorized, http.StatusFound, hang} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f, points := newFake(t), every10s(0, time.Hour)
				var feeds []Feed
				for i := range 20 {
					feeds = append(feeds, Feed{rtt(fmt.Sprint(i)), measured{points}})
				}
				f.fail(status)
				w, _ := startWriter(t, f, Options{}, t.TempDir(), feeds...)
				for i := range uint64(60) {
					w.Record("edge1", dnsCount(i))
					time.Sleep(time.Minute)
				}
				time.Sleep(time.Minute)
				const all = 20*360*3 + 60
				if s := w.Stats(); s.Queued != all || s.Failures == 0 || s.Failures > 1000 {
					t.Errorf("in the outage: %+v", s)
				}
				f.fail(0)
				time.Sleep(time.Minute)
				if s := w.Stats(); s.Queued != 0 || s.Sent != all || s.Dropped != 0 || len(f.holds(`acl="edge"`)) != 60 {
					t.Errorf("after it: %+v", s)
				}
				for _, feed := range feeds {
					f.checkHolds(t, feed.Spec, points)
				}
				f.checkWarnings(t, "cannot be sent to http://127.0.0.1: ", "is being sent")
			})
		})
	}
}

func TestRestartInOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, dir, points := newFake(t), t.TempDir(), every10s(-time.Hour, 10*time.Minute)
		feed, since := Feed{rtt("1"), measured{points}}, time.Now().Add(-sendEvery)
		_, stop := startWriter(t, f, Options{}, dir, feed)
		time.Sleep(3 * time.Minute)
		f.fail(http.StatusBadGateway)
		time.Sleep(3 * time.Minute)
		stop()
		f.fail(0)
		w, _ := startWriter(t, f, Options{}, dir, feed)
		time.Sleep(5 * time.Minute)
		f.checkHolds(t, feed.Spec, points.Between(since, time.Now()))
		if s := w.Stats(); s.Dropped != 0 {
			t.Errorf("samples were sent twice: %+v", s)
		}
	})
}

func TestBacklogFollowsReload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wrong, right, points := newFake(t), newFake(t), every10s(0, time.Minute)
		feed := Feed{rtt("1"), measured{points}}
		wrong.fail(http.StatusNotFound)
		w, _ := startWriter(t, wrong, Options{}, t.TempDir(), feed)
		time.Sleep(time.Minute)
		w.Configure(right.client(t, Options{}), []Feed{feed})
		time.Sleep(time.Minute)
		right.checkHolds(t, feed.Spec, points)
	})
}

func TestFullBufferDropsOldest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFake(t)
		w, stop := startWriter(t, f, Options{Buffer: 3}, t.TempDir())
		for i := range uint64(10) {
			w.Record("edge1", dnsCount(i))
			time.Sleep(time.Millisecond)
		}
		stop()
		if got := f.holds(); len(got) != 3 || got[0].Value != 7 || w.Stats() != (notify.Stats{Sent: 3, Dropped: 7}) {
			t.Errorf("the server has %v after %+v", got, w.Stats())
		}
		f.checkWarnings(t, "buffer is full")
	})
}

func TestRefusalCostsNoOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, points := newFake(t), every10s(0, 10*time.Minute)
		behind, other := Feed{rtt("1"), measured{points}}, Feed{rtt("2"), measured{points}}
		// Another agent has already written the tenth measurement.
		if err := f.client(t, Options{}).Backfill(t.Context(), []Feed{{behind.Spec, points[9:10]}}, time.Now(), points[9].At); err != nil {
			t.Fatal(err)
		}
		f.fail(http.StatusServiceUnavailable)
		w, _ := startWriter(t, f, Options{}, t.TempDir(), behind, other)
		time.Sleep(10 * time.Minute)
		f.fail(0)
		time.Sleep(time.Minute)
		f.checkHolds(t, behind.Spec, points[9:])
		f.checkHolds(t, other.Spec, points)
		if s := w.Stats(); s.Dropped != 30 || s.Sent != 330 || s.Queued != 0 {
			t.Errorf("%+v", s)
		}
		f.checkWarnings(t, "cannot be sent", "already has later samples; a longer out_of_order_time_window", "is being sent")
	})
}

func TestBacklogTooOldInPart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, points := newFake(t), every10s(0, 90*time.Minute)
		f.oldest = time.Hour
		f.fail(http.StatusServiceUnavailable)
		feed := Feed{rtt("1"), measured{points}}
		w, _ := startWriter(t, f, Options{}, t.TempDir(), feed)
		time.Sleep(90 * time.Minute)
		f.fail(0)
		time.Sleep(time.Minute)
		dropped := int(w.Stats().Dropped) / 3
		if dropped < 179 || dropped > 181 { // half an hour, give or take the wait to retry
			t.Errorf("%d measurements were dropped", dropped)
		}
		f.checkHolds(t, feed.Spec, points[dropped:])
	})
}

func TestBackfill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const span = 13 * time.Hour
		f, points := newFake(t), every10s(-span, 0)
		server, spec := f.client(t, Options{}), rtt("1")
		backfill := func() error {
			return server.Backfill(t.Context(), []Feed{{spec, points}}, points[0].At.Add(-time.Millisecond), time.Now())
		}
		f.oldest = time.Hour
		if err := backfill(); err == nil || !strings.Contains(err.Error(), "too old for it; set storage.tsdb.out_of_order_time_window to 1d") {
			t.Errorf("got %v", err)
		}
		f.with(func() { f.oldest = 0 })
		for range 2 { // the fake refuses whatever is sent twice
			if err := backfill(); err != nil {
				t.Fatal(err)
			}
			f.checkHolds(t, spec, points)
		}
	})
}
