package agent

import (
	"context"
	"log/slog"
	"maps"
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
	dropped int    // since the last drain
	lost    uint64 // in all
	counts  map[string]uint64
}

func newFeed(consume func(Event), log *slog.Logger) *feed {
	return &feed{consume: consume, log: log, wake: make(chan struct{}, 1), counts: map[string]uint64{}}
}

func (f *feed) post(e Event) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.counts[string(e.Kind)]++
	switch {
	case f.consume == nil:
		return
	case len(f.waiting) < feedLimit:
		f.waiting = append(f.waiting, e)
	default:
		f.dropped++
		f.lost++
	}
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

// totals returns how many events there have been of each kind, and how many were dropped.
func (f *feed) totals() (map[string]uint64, uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return maps.Clone(f.counts), f.lost
}
