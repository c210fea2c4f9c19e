package gnmi

import (
	"time"

	"github.com/cfagent/cfagent/collectors"
)

// counter is what it takes to turn a device's messages about a total into
// samples that are evenly and truly timed.
type counter struct {
	clock   clock
	value   uint64
	epoch   uint32
	read    instant // when the latest new reading was heard
	release instant // what is held waits until then, for the rest of a burst
	streak  uint8   // see pace.observe
	unused  bool    // it was at 0 when first seen, so no flood was under way
	moved   bool    // there has been a second reading
	idle    bool    // the latest message only repeated a reading
}

// hearCount takes a total that came after a wait, where expected was usual.
func (s *series) hearCount(wait, expected time.Duration) {
	c, n, st := s.cell, &s.count, s.stream
	if !s.started {
		*n = counter{value: c.count, epoch: st.run.out.newEpoch(), read: c.heard, unused: c.count == 0 && !s.delivered}
		n.clock.set(c.stamp, c.heard)
		s.sample(c.heard)
		return
	}
	// Without timestamps, the first of a burst cannot be told from a late sample.
	late := wait > expected+expected/2
	if c.count == n.value && (st.sparing || c.stamp != 0 && c.stamp == n.clock.stamp) {
		if !st.sparing {
			s.hearRepeat(late)
		}
		return
	}

	gap := time.Duration(c.stamp - n.clock.stamp)
	switch {
	case st.sparing && (c.stamp == 0 || gap <= 0):
		gap = c.heard - n.read
	case c.stamp != 0 && (gap == 0 || gap > max(longestRefresh, 2*wait)):
		s.pace.lastChange = true
	}
	s.pace.observe(gap, &n.streak)
	lag := s.lag()
	if lag > 0 && s.pace.regular {
		st.slow(s.interval, lag)
	}
	// The age of a first reading shows only now, when it is too late to date it.
	misdated := !n.moved && !s.pace.lastChange && n.clock.stamp != 0 && gap-gap/10 > c.heard-s.at
	timed := false
	if misdated || n.idle && lag == 0 {
		n.clock.set(c.stamp, c.heard)
	} else {
		timed = n.clock.place(c.stamp, c.heard, wait, expected)
	}
	n.value, n.read, n.moved, n.idle, s.held = c.count, c.heard, true, false, true
	if misdated {
		n.epoch = st.run.out.newEpoch()
		s.sample(c.heard)
		return
	}
	if !timed && (late || st.sparing && wait > 2*s.interval) {
		n.release = c.heard + st.settle
	}
	s.deliverHeld(c.heard)
}

// hearRepeat takes a reading that has been sent before, timestamp and all:
// either the counter is idle, or the device has not looked at it again.
func (s *series) hearRepeat(late bool) {
	n, now := &s.count, s.heard
	if now-n.read > max(firstRefresh, 2*s.pace.refresh) {
		s.pace.lastChange = true
	}
	if lag := s.lag(); lag > 0 {
		s.deliverHeld(now)
		s.standLagging(now, lag)
		return
	}
	// The wall clock only ever cuts the wait short. If it is wrong to, the
	// second reading shows it.
	age := s.stream.run.start.Add(now).Sub(time.Unix(0, n.clock.stamp))
	if s.pace.refresh == 0 && !s.pace.lastChange && age < firstRefresh && !n.unused {
		return
	}
	if late {
		n.release = now + s.stream.settle
	}
	n.clock.taken, n.idle, s.held = now, true, true
	s.deliverHeld(now)
}

// lag is the interval at which the device reads the counter, if that is longer
// than the one at which it sends it; else 0.
func (s *series) lag() time.Duration {
	if s.stream.sparing {
		return s.pace.lag(s.interval)
	}
	return s.pace.lag(s.beat.every)
}

// deliverHeld delivers the latest reading, unless it would cover less time
// than its traffic took.
func (s *series) deliverHeld(now instant) {
	at, lag := s.count.clock.taken, s.lag()
	if lag > 0 {
		at = max(at, s.at+lag-lag/100)
	}
	early := s.stream.onChange && !s.due(at, s.interval)
	if s.held && now >= s.count.release && at > s.at && at <= s.heard && !early {
		s.sample(at)
	}
}

// standLagging repeats the value for a reading that should have come by now.
func (s *series) standLagging(proof instant, lag time.Duration) {
	if !s.held && proof-s.at >= lag+lag/4 {
		s.sample(max(s.at+lag, proof-lag/2))
	}
}

func (s *series) advanceCount(now instant) {
	st := s.stream
	if s.held {
		s.deliverHeld(now)
	}
	if !st.sparing || now < s.count.release {
		return
	}
	// The device would have spoken, so the value stood until the stream was
	// last proved alive, and no later.
	lag := s.lag()
	switch every, taken := max(lag, s.interval), s.count.clock.taken; {
	case s.held && s.due(st.proof, every):
		s.sample(max(taken, min(s.at+every, st.proof)))
	case s.held && taken > s.at && now-st.heard > s.beat.every+s.beat.every/2:
		s.sample(taken) // no heartbeat has come to vouch for more
	case lag > 0:
		s.standLagging(st.proof, lag)
	case s.held:
	case !st.onChange:
		s.standSuppressed(now)
	case s.due(st.proof, every):
		s.sample(st.proof)
	}
}

// standSuppressed repeats the value for its heartbeat, or for the latest turn
// that the device has let pass. A faster series proves nothing between turns,
// nor for one that fell in a pause of the whole stream and may have been skipped.
func (s *series) standSuppressed(now instant) {
	st, jitter := s.stream, s.stream.list.shortest/20
	switch turn := s.at + (st.proof - s.at + jitter).Truncate(s.interval); {
	case s.due(s.heard, s.interval):
		s.sample(s.heard)
	case turn > s.at && turn+jitter >= st.resumed && now-turn >= s.interval/20:
		s.sample(min(turn, st.proof))
	}
}

func (s *series) sample(at instant) {
	every := s.beat.every
	if s.stream.sparing {
		every = s.interval
		if s.started {
			every = actual(at-s.at, s.interval)
		}
	}
	s.at, s.held, s.started, s.delivered = at, false, true, true
	r := s.stream.run
	r.out.batch.Counts = append(r.out.batch.Counts, collectors.Count{
		ID: s.id, At: r.start.Add(at), Value: s.count.value, Every: max(every, s.lag()), Epoch: s.count.epoch,
	})
}
