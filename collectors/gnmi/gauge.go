package gnmi

import (
	"cmp"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

// gauge is what is remembered of a probe, from one stream to the next.
type gauge struct {
	result result
	found  instant       // when that was new
	every  time.Duration // between results; 0 until there have been two
}

// result tells one run of a probe from another.
type result struct {
	known          bool
	round, mark    uint64
	stamp          int64
	low, mid, high float64
}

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

// advanceProbe delivers a result once all of its leaves have had time to come.
func (s *series) advanceProbe(now instant) {
	r := s.cell.row
	if quiet := now-r.heard >= s.stream.settle; s.held && (quiet || s.due(now, 2*s.probeEvery())) {
		s.takeResult()
	}
	// While a path is down its results are all alike, and may not be sent.
	if proof, every := s.stream.proof, s.probeEvery(); !s.held && r.failed() && s.due(proof, every) {
		s.measure(proof, every)
	}
}

func (s *series) takeResult() {
	r, g := s.cell.row, &s.gauge
	latest := result{known: true, round: r.round}
	switch c := r.find(asResult); {
	case c != nil:
		latest.mark = c.count
	case r.table.Round == "":
		// Only the timestamp, of the newest leaf, can say that the same
		// figures were measured again.
		for _, c := range r.cells {
			if c != nil {
				latest.stamp = max(latest.stamp, c.stamp)
			}
		}
		fallthrough
	default:
		latest.low, latest.mid, latest.high, _ = r.measure(s.cell.leaf.metric)
	}
	running := s.started
	if s.held, s.started = false, true; latest == g.result {
		return
	}
	gap := r.heard - g.found
	if own := time.Duration(nanoseconds(int64(latest.mark)) - nanoseconds(int64(g.result.mark))); g.result.known && own > 0 && own < 24*time.Hour {
		gap = own
	}
	if running && g.result.known {
		g.every = actual(gap, s.interval)
	}
	g.result, g.found = latest, r.heard
	s.measure(r.heard, s.probeEvery())
}

func (s *series) probeEvery() time.Duration {
	return max(cmp.Or(s.cell.row.table.Every, s.gauge.every), s.interval)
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
