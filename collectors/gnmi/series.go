package gnmi

import (
	"time"

	"github.com/cfagent/cfagent/collectors"
)

// series is a figure that a need wants, for as long as one stream has it.
type series struct {
	id     collectors.ID
	stream *stream
	cell   *cell // for a gauge, the first of those that feed it
	pace   *pace

	interval time.Duration // as asked for
	beat     beat          // of what the device sends whether or not it has changed
	heard    instant
	flowed   time.Duration // the stream's flow at that time
	at       instant       // of the latest sample delivered

	owner     bool // no other row has the same name
	started   bool // this stream has delivered a sample
	delivered bool // some stream has
	retired   bool
	held      bool // it has news that is yet to be delivered

	count counter
	probe probe
}

// hear takes the cell's new value.
func (s *series) hear(c *cell) {
	wait, expected := c.heard-s.heard, s.beat.every
	if s.started && (!s.stream.sparing || !c.changed) {
		if s.beat.observe(wait); s.beat.settled {
			s.pace.send = s.beat.every
			if !s.stream.sparing && s.beat.every > s.interval {
				s.stream.slow(s.interval, s.beat.every)
			}
		}
	}
	s.heard, s.flowed = c.heard, s.stream.flow
	switch {
	case !s.owner:
	case c.leaf.counts():
		s.hearCount(wait, expected)
	case c.row.table.Kind == collectors.KindProbe:
		s.held = true
	default:
		s.hearLevel(c.changed)
	}
}

// advance delivers what time, rather than a value, has made due.
func (s *series) advance(now instant) {
	switch {
	case !s.owner:
	case s.cell.leaf.counts():
		s.advanceCount(now)
	case s.cell.row.table.Kind == collectors.KindProbe:
		s.advanceProbe(now)
	default:
		s.advanceLevel()
	}
}

// due reports whether an interval has passed since the latest sample, give or
// take the jitter of a network.
func (s *series) due(at instant, every time.Duration) bool { return at-s.at >= every-every/20 }

// expired reports whether the device has long sent the rest of the stream
// without this series. SAMPLE need not send deletes.
func (s *series) expired() bool {
	const turns = 4
	silence := s.stream.flow - s.flowed
	switch {
	case s.beat.settled:
		return silence > turns*s.beat.every
	case !s.cell.leaf.counts(): // it may be sent only when it changes
		return false
	case s.pace.send > 0:
		return silence > turns*max(s.pace.send, s.beat.every)
	}
	return !s.stream.sparing && silence > max(turns*s.beat.every, 2*longestRefresh)
}
