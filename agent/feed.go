package agent

import (
	"context"
	"log/slog"
	"sync"
)

// feedLimit lets every rule of a large fleet go stale at once without loss.
const feedLimit = 200_000

// feed hands events to a consumer that may be slow, such as a pipe that
// nobody reads. It holds no memory while the consumer keeps up.
type feed struct {
	consume func(Event)
	log     *slog.Logger
	wake    chan struct{}

	mu      sync.Mutex
	waiting []Event
	dropped int
}

func newFeed(consume func(Event), log *slog.Logger) *feed {
	return &feed{consume: consume, log: log, wake: make(chan struct{}, 1)}
}

func (f *feed) post(e Event) {
	if f.consume == nil {
		return
	}
	f.mu.Lock()
	if len(f.waiting) < feedLimit {
		f.waiting = append(f.waiting, e)
	} else {
		f.dropped++
	}
	f.mu.Unlock()
	select {
	case f.wake <- struct{}{}:
	default:
	}
}

// run delivers events until ctx ends, and then those still waiting.
func (f *feed) run(ctx context.Context) error {
	for {
		select {
		case <-f.wake:
			f.drain()
		case <-ctx.Done():
			f.drain()
			return nil
		}
	}
}

func (f *feed) drain() {
	f.mu.Lock()
	events, dropped := f.waiting, f.dropped
	f.waiting, f.dropped = nil, 0
	f.mu.Unlock()
	for _, e := range events {
		f.consume(e)
	}
	if dropped > 0 {
		f.log.Warn("events were dropped because their reader fell behind", "dropped", dropped)
	}
}
