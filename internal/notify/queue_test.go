package notify_test

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/internal/notify"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is a running queue, and its receiver and log.
type rig struct {
	*notify.Queue
	stop func()

	mu       sync.Mutex
	down     bool
	delay    time.Duration
	received []string
	log      strings.Builder
	closed   bool
}

func newRig(t *testing.T, size int, down bool, delay time.Duration) *rig {
	r := &rig{down: down, delay: delay}
	r.Queue = notify.NewQueue("test", r, size, slog.New(slog.NewTextHandler(&r.log, nil)))
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- r.Run(ctx) }()
	r.stop = func() {
		cancel()
		if err := <-done; err != nil || !r.closed {
			t.Errorf("Run = %v, sender closed: %v", err, r.closed)
		}
	}
	return r
}

func (r *rig) Send(ctx context.Context, m notify.Message) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(r.delay):
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.down:
		return errors.New("down")
	case m.Text == "bad":
		return notify.Permanent(errors.New("refused"))
	}
	r.received = append(r.received, m.Text+m.Values.String())
	return nil
}

func (r *rig) Close() error {
	r.closed = true
	return nil
}

func (r *rig) post(texts ...string) {
	for _, text := range texts {
		r.Post(notify.Message{Text: text})
	}
}

func (r *rig) expect(t *testing.T, received []string, stats notify.Stats, logged map[string]int) {
	t.Helper()
	if diff := cmp.Diff(received, r.received) + cmp.Diff(stats, r.Stats()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	for text, want := range logged {
		if got := strings.Count(r.log.String(), text); got != want {
			t.Errorf("%q is logged %d times, want %d:\n%s", text, got, want, &r.log)
		}
	}
}

func TestQueueOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 3, true, 0)
		for i := range 100 {
			r.post(strconv.Itoa(i))
			time.Sleep(time.Second)
		}
		r.mu.Lock()
		r.down = false
		r.mu.Unlock()
		time.Sleep(11 * time.Second)
		failures := r.Stats().Failures
		if failures < 10 || failures > 30 {
			t.Errorf("%d attempts in 100 s, want one every 5 to 10 s", failures)
		}
		r.stop()
		r.expect(t,
			[]string{"this receiver missed 97 of the agent's messagesdropped=97", "97", "98", "99"},
			notify.Stats{Sent: 3, Dropped: 97, Failures: failures},
			map[string]int{"cannot notify": 1, "again": 1, "were dropped": 3, "unsent": 0})
	})
}

func TestQueueSkipsWhatIsRefusedForGood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 0, false, 0)
		r.post("a", "bad", "b")
		r.stop()
		r.expect(t,
			[]string{"a", "this receiver missed 1 of the agent's messagesdropped=1", "b"},
			notify.Stats{Sent: 2, Dropped: 1, Failures: 1},
			map[string]int{"refused": 1, "dropped=1": 1})
	})
}

func TestQueueOverloadLeavesRoomForMessages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 2, false, time.Second)
		for range 1000 {
			r.post("m")
			time.Sleep(100 * time.Millisecond)
		}
		time.Sleep(time.Minute)
		r.stop()
		s := r.Stats()
		if notices := len(r.received) - int(s.Sent); notices != 3 || s.Sent+s.Dropped != 1000 {
			t.Errorf("%d notices and %+v; want one a minute, one at the end, and every message counted", notices, s)
		}
	})
}

func TestQueueFlushIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 10, false, 900*time.Millisecond)
		r.post("a", "b", "c", "d")
		start := time.Now()
		r.stop()
		if took := time.Since(start); took != 2*time.Second {
			t.Errorf("stopping took %v, want 2s", took)
		}
		r.expect(t, []string{"a", "b"}, notify.Stats{Sent: 2, Failures: 1, Queued: 2}, map[string]int{"unsent=2": 1})
	})
}

func TestQueueDoesNotWaitForADeadReceiver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 10, true, 0)
		r.post("a")
		synctest.Wait()
		start := time.Now()
		r.stop()
		if took := time.Since(start); took != 0 {
			t.Errorf("stopping took %v", took)
		}
		r.expect(t, nil, notify.Stats{Failures: 2, Queued: 1}, map[string]int{"unsent=1": 1})
	})
}
