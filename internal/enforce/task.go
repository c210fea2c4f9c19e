package enforce

import (
	"context"
	"time"

	"github.com/cfagent/cfagent/internal/backoff"
)

const (
	firstRetry = time.Second
	lastRetry  = 30 * time.Second
	// reminder is how often trouble that goes on is reported again.
	reminder = time.Hour
	// planTimeouts is how many requests' worth of time a plan may take.
	planTimeouts = 8
)

var never = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// task is the place of a site or a command in the queue of work. The
// Enforcer's lock guards it.
type task struct {
	due   time.Time
	turn  uint64 // among tasks that are due, the lowest goes first
	retry backoff.Backoff

	trouble   string // what last went wrong; "" after a success
	troubleAt time.Time
}

// enqueue has t done as soon as those asked for before it.
func (e *Enforcer) enqueue(t *task) {
	if now := time.Now(); t.due.After(now) || t.turn == 0 {
		e.turn++
		t.due, t.turn = now, e.turn
	}
	signal(e.wake)
}

// requeue has t done again after a while, or sooner if that has been asked for.
func (e *Enforcer) requeue(t *task, after time.Duration) {
	if due := time.Now().Add(after); due.Before(t.due) {
		e.turn++
		t.due, t.turn = due, e.turn
	}
}

// fail requeues t with backoff, and reports r if it is news.
func (e *Enforcer) fail(t *task, r Report) {
	t.retry.Min, t.retry.Max = firstRetry, lastRetry
	e.requeue(t, t.retry.Next())
	// The words of one failure vary, with ports and timings, from try to try.
	if t.trouble == "" || time.Since(t.troubleAt) >= reminder {
		t.troubleAt = time.Now()
		e.report(r)
	}
	t.trouble = r.Message
}

func (t *task) succeed() {
	t.trouble = ""
	t.retry.Reset()
}

// limited bounds a driver's call, in case it does not bound itself.
func limited(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, planTimeouts*timeout)
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}
