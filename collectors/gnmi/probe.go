package gnmi

import (
	"cmp"
	"time"
)

// usualInterval stands in for a probe's own, until that has been observed.
const usualInterval = time.Minute

// probe decides which sightings of a probe's row are samples. A result is sent
// until the next run, and for ever if there is none. It outlasts a stream.
type probe struct {
	result result
	found  instant       // when that was new
	old    bool          // it was overdue even then, so it is no sample
	gap    time.Duration // between the latest two results
	every  time.Duration // 0 until there have been two

	pending instant // since when leaves have been coming without a pause; 0 if they are not
}

// result tells one run of a probe from another. A message's timestamp cannot:
// it is new each time the device sends, or else only when the figures are.
type result struct {
	known       bool
	round, mark uint64
	figures     [len(figures)]float64 // only if there is no mark
}

var figures = [...]role{asRTT, asRTTMin, asRTTMax, asJitter, asLoss, asFailed}

func (r *row) result() result {
	latest := result{known: true, round: r.round}
	if c := r.find(asResult); c != nil {
		latest.mark = c.count
		return latest
	}
	for i, as := range figures {
		latest.figures[i] = r.number(as, 0)
	}
	return latest
}

// ran returns the device's timestamp of the run, or 0 if it gives none.
func (r result) ran() int64 { return nanoseconds(int64(r.mark)) }

// age returns how old the row's result was when it was sent, by the device's
// clock alone; 0 if that cannot be told.
func (r *row) age() time.Duration {
	if ran := r.result().ran(); ran != 0 {
		return time.Duration(max(r.find(asResult).stamp-ran, 0))
	}
	return 0
}

// advanceProbe delivers a result once all of its leaves have had time to come.
func (s *series) advanceProbe(now instant) {
	r, p := s.cell.row, &s.probe
	if s.held {
		p.pending = cmp.Or(p.pending, now)
		if quiet := now-r.heard >= s.stream.settle; quiet || now-p.pending >= s.interval {
			s.takeResult()
		}
	}
	// While a path is down its results are all alike, and may not be sent. If
	// they are dated or numbered, the next is given time to show.
	proof, every := s.stream.proof, s.probeEvery()
	awaited := (p.result.mark != 0 || p.result.round != 0) && proof-p.found <= s.overdue(every)
	if !s.held && r.failed() && !p.old && !awaited && s.due(proof, every) {
		s.measure(proof, every)
	}
}

func (s *series) takeResult() {
	r, p := s.cell.row, &s.probe
	latest, watching := r.result(), s.started
	p.pending = 0
	if s.held, s.started = false, true; latest == p.result {
		return
	}
	if watching && p.result.known {
		gap := r.heard - p.found
		if own := time.Duration(latest.ran() - p.result.ran()); own > 0 && own < 24*time.Hour {
			gap = own
		}
		// One long gap may be a pause, or runs that all gave the same figures.
		p.every, p.gap = actual(min(gap, cmp.Or(p.gap, usualInterval)), s.interval), gap
	}
	p.result, p.found = latest, r.heard
	if p.old = !watching && r.age() > s.overdue(max(s.probeEvery(), usualInterval)); !p.old {
		s.measure(r.heard, s.probeEvery())
	}
}

func (s *series) probeEvery() time.Duration {
	return max(cmp.Or(s.cell.row.table.Every, s.probe.every), s.interval)
}

// overdue returns the age by which a result should have been replaced.
func (s *series) overdue(every time.Duration) time.Duration { return every*3/2 + s.interval }
