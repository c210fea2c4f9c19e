package remote

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/experiment"
	"github.com/cfagent/cfagent/internal/window"
)

const day = 24 * time.Hour

// store puts field b of the points on the server.
func (f *fake) store(t *testing.T, o Options, spec *experiment.Spec, points window.Points) {
	var samples []sample
	for _, p := range points {
		samples = append(samples, sample{experimentSeries{spec, window.B, p.Every}, p.At.UnixMilli(), p.B})
	}
	if err := f.client(t, o).send(t.Context(), samples); err != nil {
		t.Error(err)
	}
}

func (f *fake) takeRequests() (n int) {
	f.with(func() { n, f.requests = f.requests, 0 })
	return n
}

func readAll(src window.Source, after, through time.Time) (lines []string, err error) {
	err = src.Read(after, through, window.B, func(at int64, every time.Duration, v float64) {
		lines = append(lines, fmt.Sprint(at, every, v))
	})
	return lines, err
}

func TestMerge(t *testing.T) {
	for _, halfOpen := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			f, all := newFake(t), every10s(-10*time.Minute, time.Minute)
			f.halfOpen = halfOpen
			o, renamed := Options{Labels: map[string]string{"site": "a"}}, rtt("1")
			renamed.Name = "earlier"
			for i := range 10 {
				all[i].Every = time.Minute
			}
			f.store(t, o, renamed, all[:20])
			f.store(t, o, rtt("1"), all[15:45])
			f.store(t, o, rtt("1"), every10s(5*time.Second, time.Minute)) // after the start
			f.store(t, o, rtt("2"), every10s(-55*time.Second, 0))
			f.store(t, Options{Labels: map[string]string{"site": "b"}}, rtt("1"), every10s(-55*time.Second, 0))

			past := f.client(t, o).Past(t.Context(), wallClock{})
			feed := Feed{rtt("1"), measured{slices.Concat(all[5:8], all[40:])}}
			for _, ends := range [][2]int{{0, 65}, {3, 4}, {9, 44}, {50, 65}} { // each falls on a sample
				after, through := all[ends[0]].At, all[ends[1]].At
				want, _ := readAll(all, after, through)
				got, err := readAll(past.Source(feed), after, through)
				if diff := cmp.Diff(want, got); diff != "" || err != nil {
					t.Errorf("half open %t, %v: %v (-want +got):\n%s", halfOpen, ends, err, diff)
				}
			}
		})
	}
}

func TestWindowsAndTheirRequests(t *testing.T) {
	for _, tc := range []struct {
		name               string
		from, to           time.Duration
		atFirst, inOneHour int
	}{
		{"fortnight", 14 * day, 0, 5, 1},
		{"yesterday", day + time.Hour, day, 1, 0},
		{"last minutes", 5 * time.Minute, 0, 1, 0},
	} {
		t.Run(tc.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f, all := newFake(t), every10s(-tc.from-time.Hour, 2*time.Hour)
				before := all.Between(time.Time{}, time.Now())
				f.store(t, Options{}, rtt("1"), before)
				f.takeRequests()
				src := f.client(t, Options{Shared: true}).Past(t.Context(), wallClock{}).Source(Feed{rtt("1"), measured{all[len(before):]}})
				w, whole := window.New(src, window.B, tc.from-tc.to), window.New(all, window.B, tc.from-tc.to)
				for minute := range 61 {
					from, to := time.Now().Add(-tc.from), time.Now().Add(-tc.to)
					want, _ := whole.Slide(from, to)
					if got, err := w.Slide(from, to); got != want || err != nil {
						t.Fatalf("minute %d: got %+v, %v; want %+v", minute, got, err, want)
					}
					if minute == 0 {
						if n := f.takeRequests(); n > tc.atFirst || f.largest > mostPerQuery+1 {
							t.Errorf("%d requests at first, of up to %d samples", n, f.largest)
						}
					}
					time.Sleep(time.Minute)
				}
				if n := f.takeRequests(); n > tc.inOneHour {
					t.Errorf("%d requests in the next hour", n)
				}
			})
		})
	}
}

func TestLastSamplesOfPreviousOwner(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, points := newFake(t), every10s(-time.Minute, 0)
		time.AfterFunc(sendEvery, func() { f.store(t, Options{}, rtt("1"), points) })
		src := f.client(t, Options{Shared: true}).Past(t.Context(), wallClock{}).Source(Feed{rtt("1"), measured{}})
		if got, err := readAll(src, time.Now().Add(-time.Hour), time.Now()); len(got) != len(points) || err != nil {
			t.Errorf("got %q, %v", got, err)
		}
	})
}

func TestServerCannotBeQueried(t *testing.T) {
	for _, tc := range []struct {
		status     int
		body, want string
	}{
		{http.StatusServiceUnavailable, "s3cret", "answered 503"},
		{http.StatusOK, "<html>s3cret", "not the result of a query"},
		{http.StatusOK, `{"data":{"resultType":"matrix","result":[{"values":[[1,"x"]]}]}}`, "not the result of a query"},
		{http.StatusOK, `{"warnings":["a store is down"],"data":{"resultType":"matrix"}}`, "may be incomplete"},
		{hang, "", "no answer within 10s"},
	} {
		for _, shared := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				f, all, start := newFake(t), every10s(-time.Minute, 0), time.Now()
				f.store(t, Options{}, rtt("1"), all)
				f.with(func() { f.fault = func(*http.Request) (int, string) { return tc.status, tc.body } })
				src := f.client(t, Options{Shared: shared}).Past(t.Context(), wallClock{}).Source(Feed{rtt("1"), measured{all[4:]}})
				for range 3 {
					got, err := readAll(src, start.Add(-time.Hour), start)
					if shared && (!errors.Is(err, ErrUnreadable) || !strings.Contains(err.Error(), tc.want)) || !shared && (err != nil || len(got) != 2) {
						t.Errorf("%s, shared %t: got %q, %v", tc.want, shared, got, err)
					}
				}
				if waited := time.Since(start); waited > settleTime+usualTimeout {
					t.Errorf("%s: waited %s", tc.want, waited)
				}
				f.fail(0)
				time.Sleep(usualTimeout)
				if got, err := readAll(src, start.Add(-time.Hour), start); err != nil || len(got) != len(all) {
					t.Errorf("%s, once it is back: got %q, %v", tc.want, got, err)
				}
				f.checkWarnings(t, tc.want, "is being read")
			})
		}
	}
}

// Falling back on the local history here would have a stopping rule act on part of a window.
func TestReadEndsWithTheRule(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFake(t)
		f.fail(hang)
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(settleTime+time.Second, cancel)
		src := f.client(t, Options{}).Past(ctx, wallClock{}).Source(Feed{rtt("1"), measured{}})
		if _, err := readAll(src, time.Now().Add(-time.Hour), time.Now()); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		f.checkWarnings(t)
	})
}
