package snmp

import "time"

const (
	tick = 10 * time.Millisecond // of sysUpTime
	// An uptime is in step if it is within slack, and one part in driftShare,
	// of the monotonic clock.
	slack      = 2 * time.Second
	driftShare = 20
	// probation is how long an uptime must behave to be believed again.
	probation = 10 * time.Minute
)

// span is the time from sending a request to receiving its reply.
type span struct{ sent, received time.Time }

func (s span) middle() time.Time { return s.sent.Add(s.received.Sub(s.sent) / 2) }

func (s span) clamp(t time.Time) time.Time {
	switch {
	case t.Before(s.sent):
		return s.sent
	case t.After(s.received):
		return s.received
	}
	return t
}

// clock compares a device's uptime with the monotonic clock, to tell when each
// reply was made and whether the device has restarted.
type clock struct {
	restarts uint32
	doubt    string // why the uptime proves nothing; "" if it is believed

	ticks   uint32    // the latest uptime
	seen    span      // the exchange that carried it
	at      time.Time // when the device read it
	moved   time.Time // when it was first seen at that value
	jumped  time.Time // when it last ran forward out of step
	doubted time.Time
}

func (c *clock) trusted() bool { return c.doubt == "" }

// booted returns when the device started, or zero if the uptime proves nothing.
// It starts over when the uptime wraps.
func (c *clock) booted() time.Time {
	if !c.trusted() || c.at.IsZero() {
		return time.Time{}
	}
	return c.at.Add(-time.Duration(c.ticks) * tick)
}

// justStarted reports whether the device may still be filling in its tables.
func (c *clock) justStarted() bool { return !c.at.IsZero() && time.Duration(c.ticks)*tick < settling }

func (c *clock) distrust(why string, now time.Time) { c.doubt, c.doubted = why, now }

// observe takes the uptime in a reply, and returns when the reply was made.
func (c *clock) observe(ticks uint32, s span) (at time.Time, restarted bool) {
	at = s.middle()
	if !c.at.IsZero() {
		// Signed and modulo 2^32, so the wrap at 497 days is one more step.
		step := time.Duration(int32(ticks-c.ticks)) * tick
		if restarted = c.judge(ticks, step, s); restarted {
			c.restarts++
		} else if c.trusted() {
			at = s.clamp(c.at.Add(step))
		}
	}
	if ticks != c.ticks || c.at.IsZero() {
		c.moved = s.received
	}
	c.ticks, c.seen, c.at = ticks, s, at
	return at, restarted
}

// judge reports whether a step of the uptime shows a restart.
func (c *clock) judge(ticks uint32, step time.Duration, s span) bool {
	least, most := s.sent.Sub(c.seen.received), s.received.Sub(c.seen.sent)
	tolerance := slack + most/driftShare
	inStep := least-tolerance <= step && step <= most+tolerance
	young := time.Duration(ticks)*tick <= most+tolerance // it could have started since the last reply
	now := s.received

	switch {
	case step == 0:
		if s.sent.Sub(c.moved) > slack {
			c.distrust("stands still", now)
		}
		return false
	case inStep && (step > 0 || !young):
		if now.Sub(c.doubted) > probation {
			c.doubt = ""
		}
		return false
	case ticks < c.ticks:
		return true
	case !c.trusted():
		c.doubted = now
		return false
	case young:
		return true
	}
	// One jump forward may be a standby taking over; more are a bad clock.
	again := !c.jumped.IsZero() && now.Sub(c.jumped) <= max(probation, 2*most)
	if c.jumped = now; again {
		c.distrust("runs at the wrong rate", now)
	}
	return !again
}

// blank is set while a counter reads 0 just after the agent started. Until its
// cache is first renewed net-snmp serves some counters so, and the step from
// there to the real total is not traffic.
type blank bool

// fills takes the counter's next value, and reports whether it is that step.
func (b *blank) fills(value uint64, c *clock) bool {
	was := bool(*b)
	*b = blank(value == 0 && c.justStarted())
	return was && value > 0 && c.trusted() // a frozen uptime is young for ever
}
