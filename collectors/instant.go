package collectors

import "time"

// Instant is a time from 1900 to 2191 in one word, where a [time.Time] takes
// three: a fleet keeps several for each counter. Later instants are greater,
// and the zero value is before them all.
type Instant int64

// origin is the start of 1900 on both of the process's clocks.
var origin = func(now time.Time) time.Time {
	return now.Add(time.Date(1900, 1, 1, 0, 0, 0, 0, time.UTC).Sub(now))
}(time.Now())

// InstantOf converts t, by its monotonic reading if it has one. Do not compare
// the results of times with and without: they differ by each step of the clock.
func InstantOf(t time.Time) Instant { return Instant(t.Sub(origin)) }

// Add returns i+d.
func (i Instant) Add(d time.Duration) Instant { return i + Instant(d) }

// Sub returns i-j.
func (i Instant) Sub(j Instant) time.Duration { return time.Duration(i - j) }

// Time converts i back. It counts from now, so that the result agrees with a
// wall clock that has been set since.
func (i Instant) Time(now time.Time) time.Time {
	if i == 0 {
		return time.Time{}
	}
	return now.Add(i.Sub(InstantOf(now)))
}
