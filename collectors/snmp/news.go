package snmp

import (
	"cmp"
	"time"
)

// usualInterval stands in for that of a probe that gives none, until it has been observed.
const usualInterval = time.Minute

// sighting is a result as it was read.
type sighting struct {
	result
	at  time.Time
	old bool // it is not known to be recent, and nobody saw it arrive
}

// news decides which sightings of a probe are samples. A result stays readable
// until the next test, and for ever if there is none.
type news struct {
	poll time.Duration // how often the probe is read

	looked  time.Time // the latest sighting
	stamp   string    // of the latest result
	old     bool      // it was not a sample
	arrived time.Time // when it was first seen
	sampled time.Time // the latest sample, or else the first sighting
	// gaps are the latest two between results. MIBs give the pause between
	// tests, which leaves out the time that a test takes.
	gaps   [2]time.Duration
	paced  bool     // the time from arrived to the next result is such a gap
	unsure sighting // the first of a result that has yet to settle
}

// interval returns how often a new sample is to be expected.
func (n *news) interval(r *result) time.Duration {
	interval := r.interval
	if observed := min(n.gaps[0], n.gaps[1]); interval == 0 || observed > interval+n.poll {
		interval = cmp.Or(observed.Round(n.poll), usualInterval)
	}
	return max(interval, n.poll)
}

// overdue returns the age at which a result should have been replaced.
func (n *news) overdue(r *result) time.Duration { return n.interval(r)*3/2 + n.poll }

// watching reports whether a result that is new at some time must be recent.
func (n *news) watching(r *result, now time.Time) bool { return now.Sub(n.looked) <= n.overdue(r) }

// stalled reports whether the probe has gone for too long without a sample.
func (n *news) stalled(s *sighting) bool {
	return s.at.Sub(n.sampled) > 3*n.interval(&s.result)+settling
}

// take reports whether a sighting is a sample.
func (n *news) take(s *sighting) (sample bool) {
	watching := n.watching(&s.result, s.at)
	if n.looked = s.at; !watching {
		n.sampled, n.paced, n.unsure.stamp = s.at, false, ""
	}
	switch {
	case !n.settled(s) || !s.tested:
	case s.stamp != n.stamp:
		if n.paced {
			n.gaps = [2]time.Duration{n.gaps[1], s.at.Sub(n.arrived)}
		}
		n.stamp, n.old, n.arrived, n.paced = s.stamp, s.old, s.at, watching && !s.unstamped
		sample = !s.old
	case s.failed && s.running && !n.old:
		// The path is still down. If failures have stamps, the next is given time to show.
		sample = s.at.Sub(n.sampled) >= n.interval(&s.result)-n.poll/2 &&
			(s.unstamped || s.at.Sub(n.arrived) > n.overdue(&s.result))
	}
	if sample {
		n.sampled = s.at
	}
	return sample
}

func (n *news) settled(s *sighting) bool {
	if s.settle == 0 {
		n.unsure.stamp = ""
		return true
	}
	if n.unsure.stamp != s.stamp {
		n.unsure = *s
	}
	s.old = n.unsure.old
	return s.at.Sub(n.unsure.at) > s.settle
}
