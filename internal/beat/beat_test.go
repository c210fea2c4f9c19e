package beat_test

import (
	"testing"
	"time"

	"github.com/cfagent/cfagent/internal/beat"
)

func TestNext(t *testing.T) {
	for _, year := range []int{2000, 2100} { // before and after the process began
		round := time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
		for after, want := range map[time.Duration]time.Duration{0: 0, 1: beat.Every, beat.Every: beat.Every, beat.Every + 1: 2 * beat.Every} {
			if got := beat.Next(round.Add(after)).Sub(round); got != want {
				t.Errorf("in %d, the beat from %v on is at %v, want %v", year, after, got, want)
			}
		}
	}
}
