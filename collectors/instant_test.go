package collectors_test

import (
	"testing"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

func TestInstantAgreesWithTime(t *testing.T) {
	now := time.Now()
	times := []time.Time{
		time.Date(1900, 1, 1, 0, 0, 0, 1, time.UTC), time.Unix(0, 0), now, now.Add(time.Nanosecond), time.Date(2191, 12, 31, 0, 0, 0, 0, time.UTC),
	}
	for _, a := range times {
		at := collectors.InstantOf(a)
		if back := at.Time(a.Truncate(time.Hour)); at <= 0 || back.Sub(a).Abs() > time.Minute {
			t.Errorf("%v became %d, and then %v", a, at, back)
		}
	}
	for _, pair := range [][2]time.Time{{times[0], times[1]}, {times[0], times[4]}, {times[2], times[3]}} {
		if got, want := collectors.InstantOf(pair[1]).Sub(collectors.InstantOf(pair[0])), pair[1].Sub(pair[0]); got != want {
			t.Errorf("from %v to %v is %v, want %v", pair[0], pair[1], got, want)
		}
	}
	if never := collectors.Instant(0).Time(now); !never.IsZero() {
		t.Errorf("the zero Instant is %v", never)
	}
}
