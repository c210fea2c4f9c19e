package gnmiclient

import (
	"context"
	"sync"
	"time"
)

// DefaultRPCs is how many RPCs a minute to allow a device. The lowest known
// limit is SR Linux's 60, which all of its clients share.
const DefaultRPCs = 40

// Budget limits how many RPCs start in any one minute. All connections to a
// device should share one. It is safe for concurrent use.
type Budget struct {
	mu     sync.Mutex
	starts []time.Time // a ring of the latest
	oldest int
}

// NewBudget returns a budget of perMinute RPCs, which must be positive.
func NewBudget(perMinute int) *Budget {
	return &Budget{starts: make([]time.Time, perMinute)}
}

// Wait returns when one more RPC may start, or with ctx's error.
func (b *Budget) Wait(ctx context.Context) error {
	for ctx.Err() == nil {
		wait := b.take()
		if wait <= 0 {
			return nil
		}
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
	return ctx.Err()
}

// Until returns how long it is until n RPCs may start together, or as many as
// the budget allows. It spends none.
func (b *Budget) Until(n int) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	last := (b.oldest + min(n, len(b.starts)) - 1) % len(b.starts)
	return max(time.Until(b.starts[last].Add(time.Minute)), 0)
}

// take spends one RPC, or says how long it is until one is free.
func (b *Budget) take() time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	wait := time.Until(b.starts[b.oldest].Add(time.Minute))
	if wait <= 0 {
		b.starts[b.oldest] = time.Now()
		b.oldest = (b.oldest + 1) % len(b.starts)
	}
	return wait
}
