package snmp

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/beat"
)

// firstPollWithin bounds the wait for the first poll, however long the interval.
const firstPollWithin = 2 * time.Second

// intervals is a set of sampling intervals, such as those that a poll serves.
type intervals []time.Duration

func (set intervals) has(every time.Duration) bool { return slices.Contains(set, every) }

// serves reports whether the set has the interval of any of the needs.
func (set intervals) serves(needs []collectors.Need) bool {
	return slices.ContainsFunc(needs, func(need collectors.Need) bool { return set.has(need.Every) })
}

// schedule says when to poll. Each interval ticks on a fixed grid. The grids
// share an origin, so that ticks coincide where they can, and the origin
// depends on the address, so that devices are not all polled at once.
type schedule struct {
	origin time.Time
	every  intervals   // shortest first
	ticks  []time.Time // the next of each interval
	due    intervals
	least  time.Duration // between two polls for one interval
}

func newSchedule(start time.Time, address string, every intervals, minInterval time.Duration) *schedule {
	every = slices.Compact(slices.Sorted(slices.Values(every)))
	hash := sha256.Sum256([]byte(address))
	share := func(d time.Duration) time.Duration {
		return d / (1 << 16) * time.Duration(binary.BigEndian.Uint16(hash[:]))
	}
	first := beat.Next(start.Add(share(min(every[0], firstPollWithin))))
	return &schedule{
		origin: beat.Next(start.Add(share(every[0]))),
		every:  every,
		least:  minInterval / 10 * 9, // timers fire a little late
		ticks:  slices.Repeat([]time.Time{first}, len(every)),
	}
}

// next returns the time of the next poll.
func (s *schedule) next() time.Time { return slices.MinFunc(s.ticks, time.Time.Compare) }

// take returns the intervals whose ticks have come.
func (s *schedule) take(now time.Time) intervals {
	s.due = s.due[:0]
	for i, every := range s.every {
		if !s.ticks[i].After(now) {
			s.due = append(s.due, every)
		}
	}
	return s.due
}

// done moves on the intervals last taken, skipping the ticks that went by
// during the poll, which it counts. One that was late is not followed by another at once.
func (s *schedule) done(began, now time.Time) (missed int) {
	for i, every := range s.every {
		if s.due.has(every) {
			missed = max(missed, int(now.Sub(s.ticks[i])/every))
			s.ticks[i] = s.tickAfter(began.Add(max(every/2, s.least, now.Sub(began))), every)
		}
	}
	return missed
}

func (s *schedule) tickAfter(t time.Time, every time.Duration) time.Time {
	if t.Before(s.origin) {
		return s.origin
	}
	return s.origin.Add(t.Sub(s.origin).Truncate(every) + every)
}

// patience returns how long a poll that begins now may wait on silence, if the
// device is to be tried again within two periods.
func (s *schedule) patience(now time.Time) time.Duration {
	period := s.every[0]
	return s.tickAfter(now.Add(period), period).Sub(now) - period/10
}
