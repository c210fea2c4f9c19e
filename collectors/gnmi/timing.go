package gnmi

import "time"

const (
	// longestRefresh is the slowest that a device is believed to read its
	// hardware. Timestamps further apart are those of last changes.
	longestRefresh = 65 * time.Second
	// firstRefresh is how long the first refresh of a value is waited for,
	// before a timestamp that stands still is taken for an idle counter's.
	firstRefresh = 35 * time.Second
	// longestDelay is the most that a message is believed to have been on its way.
	longestDelay = time.Minute
)

// near reports whether a is within 1/n of b.
func near(a, b, n time.Duration) bool { return (a - b).Abs() <= b/n }

// actual returns the interval that a measured gap stands for.
func actual(gap, asked time.Duration) time.Duration {
	switch {
	case gap <= asked+asked/4:
		return asked
	case gap >= 4*time.Second:
		return gap.Round(time.Second)
	}
	return gap.Round(min(100*time.Millisecond, asked))
}

// beat measures how often a device really sends something.
type beat struct {
	asked, every time.Duration
	gap          time.Duration // the latest
	settled      bool          // two gaps in a row have agreed
}

// observe believes each gap until two agree, so that a slow device is known
// from its second sample; after that, one stall changes nothing.
func (b *beat) observe(gap time.Duration) {
	if gap < b.asked/4 {
		return // the rest of a round, or of a burst
	}
	gap = actual(gap, b.asked)
	agrees := near(gap, b.gap, 5)
	if (agrees || !b.settled) && (!near(gap, b.every, 8) || gap == b.asked) {
		b.every = gap
	}
	b.gap, b.settled = gap, b.settled || agrees
}

// pace is what the rows of a table have shown of how the device keeps it.
type pace struct {
	send time.Duration // the latest settled beat of any row; 0 if there is none
	// refresh is the shortest time seen between two readings of a counter: the
	// device can be that fast. If that is longer than between its messages, it
	// sends stale values.
	refresh    time.Duration
	regular    bool // a counter has kept to refresh three times running
	lastChange bool // timestamps may stand still because counters do
}

// observe takes the time between two readings of a counter, and that
// counter's streak of regular ones.
func (p *pace) observe(gap time.Duration, streak *uint8) {
	switch {
	case gap <= 0 || gap > longestRefresh:
		*streak = 0
	case p.refresh > 0 && near(gap, p.refresh, 5):
		*streak = min(*streak+1, 3)
		p.regular = p.regular || *streak == 3
	case p.refresh == 0 || gap < p.refresh:
		p.refresh, p.regular, *streak = gap, false, 1
	default:
		*streak = 0
	}
}

// lag returns the interval at which counters are really read, if that is
// longer than every; else 0. Where silence may be idleness, sparse traffic
// looks the same, and only a steady beat is believed.
func (p *pace) lag(every time.Duration) time.Duration {
	if p.refresh > every+every/4 && (p.regular || !p.lastChange) {
		return actual(p.refresh, every)
	}
	return 0
}

// clock places one counter's timestamps on the agent's clock. Each counter
// has its own, as line cards and sensors do not agree.
type clock struct {
	stamp  int64
	taken  instant // the time that stamp stands for
	steady uint8   // how many samples running have kept step
}

// set starts again from a sample's arrival.
func (c *clock) set(stamp int64, heard instant) { *c = clock{stamp: stamp, taken: heard} }

// place moves the clock on to a sample that was heard after a wait, and
// reports whether its timestamp was of use. Never being later than an
// arrival, the clock finds the least delay that there has been.
func (c *clock) place(stamp int64, heard instant, wait, every time.Duration) bool {
	gap := time.Duration(stamp - c.stamp)
	onTime, inStep := near(wait, every, 10), near(gap, wait, 20)
	stepped := onTime && !inStep && c.steady >= 2
	if stamp == 0 || c.stamp == 0 || gap <= 0 || stepped {
		c.set(stamp, heard)
		return false
	}
	gap = min(gap, heard-c.taken)
	taken := c.taken + gap + gap/5000 // room for a clock that runs slow
	if onTime {
		taken = max(taken, c.taken+every*3/4) // a change early in an interval is no faster for that
		if heard-taken > every/2 {
			taken += gap / 50 // what arrives on time is not that late
		}
	}
	if heard-taken > longestDelay {
		c.set(stamp, heard)
		return false
	}
	c.stamp, c.taken, c.steady = stamp, min(taken, heard), min(c.steady+1, 2)
	if !inStep {
		c.steady = 0
	}
	return true
}
