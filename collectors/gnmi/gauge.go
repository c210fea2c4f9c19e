package gnmi

import (
	"time"

	"github.com/cfagent/cfagent/collectors"
)

// hearLevel takes a value that holds until it changes, such as a speed.
func (s *series) hearLevel(changed bool) {
	s.held = s.held || changed
	if !s.started || s.due(s.heard, s.interval) || s.held && !s.stream.onChange && s.heard > s.at {
		s.measure(s.heard, s.levelEvery(s.heard))
	}
}

func (s *series) advanceLevel() {
	if proof := s.stream.proof; s.due(proof, s.interval) {
		s.measure(proof, s.levelEvery(proof))
	}
}

func (s *series) levelEvery(at instant) time.Duration {
	if !s.started {
		return s.interval
	}
	return actual(at-s.at, s.interval)
}

// measure delivers the row's figure, if it has one.
func (s *series) measure(at instant, every time.Duration) {
	s.at, s.held, s.started = at, false, true
	if low, mid, high, ok := s.cell.row.measure(s.cell.leaf.metric); ok {
		r := s.stream.run
		s.delivered = true
		r.out.batch.Gauges = append(r.out.batch.Gauges, collectors.Gauge{
			ID: s.id, At: r.start.Add(at), Every: every, Low: low, Mid: mid, High: high,
		})
	}
}
