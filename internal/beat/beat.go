// Package beat gathers a fleet's periodic work on shared instants. Waking an
// idle process is a large part of what a poll costs, so switches should share
// wake-ups; but not too many at once, or an alert waits behind the others.
package beat

import "time"

// Every is the time between beats. It divides half a second, so work that
// starts on a beat stays on them.
const Every = 50 * time.Millisecond

// first is a round time, for the sake of fake clocks, with a monotonic reading.
var first = func(now time.Time) time.Time { return now.Add(now.Truncate(Every).Sub(now)) }(time.Now())

// Next returns the first beat that is not before t.
func Next(t time.Time) time.Time {
	return t.Add((Every - t.Sub(first)%Every) % Every)
}
