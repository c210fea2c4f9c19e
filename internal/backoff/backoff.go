// Package backoff spaces out the retries of something that keeps failing.
package backoff

import (
	"context"
	"math/rand/v2"
	"time"
)

// Backoff gives delays under a ceiling that starts at Min and doubles up to
// Max. Each is drawn from the upper half of that range, so that clients which
// failed together do not retry together. It is not safe for concurrent use.
type Backoff struct {
	Min, Max time.Duration // both positive

	ceiling time.Duration
}

// Next returns the delay before the next attempt.
func (b *Backoff) Next() time.Duration {
	if b.ceiling > b.Max/2 {
		b.ceiling = b.Max
	} else {
		b.ceiling = min(max(2*b.ceiling, b.Min), b.Max)
	}
	return b.ceiling - rand.N(b.ceiling/2+1)
}

// Wait sleeps for the next delay, and returns false if ctx ends first.
func (b *Backoff) Wait(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(b.Next()):
		return true
	}
}

// Reset starts again from Min.
func (b *Backoff) Reset() { b.ceiling = 0 }
