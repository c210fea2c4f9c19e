package backoff_test

import (
	"context"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cfagent/cfagent/internal/backoff"
)

func TestDelaysDoubleUpToMax(t *testing.T) {
	b := backoff.Backoff{Min: time.Second, Max: 5 * time.Second}
	seen := map[time.Duration]bool{}
	for range 100 {
		for _, seconds := range []time.Duration{1, 2, 4, 5, 5} {
			d, ceiling := b.Next(), seconds*time.Second
			if d < ceiling/2 || d > ceiling {
				t.Fatalf("delay %v, want %v to %v", d, ceiling/2, ceiling)
			}
			seen[d] = true
		}
		b.Reset()
	}
	if len(seen) < 100 {
		t.Errorf("only %d distinct delays: no jitter", len(seen))
	}
}

func TestNoOverflow(t *testing.T) {
	b := backoff.Backoff{Min: time.Second, Max: math.MaxInt64}
	for range 100 {
		if d := b.Next(); d < b.Min/2 {
			t.Fatalf("delay %v", d)
		}
	}
}

func TestWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := backoff.Backoff{Min: time.Minute, Max: time.Hour}
		start := time.Now()
		if !b.Wait(t.Context()) || time.Since(start) < b.Min/2 {
			t.Errorf("Wait gave up, or took only %v", time.Since(start))
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if b.Wait(ctx) {
			t.Error("Wait outlasted its context")
		}
	})
}
