package collectors

import "time"

// Count is one sample of a counter.
type Count struct {
	ID ID
	// At is when the counter had this value, on the agent's monotonic clock,
	// refined by the device's own where that keeps step.
	At    time.Time
	Value uint64
	// Every is the interval at which the series is really sampled, which may
	// be longer than was asked for.
	Every time.Duration
	// Epoch changes whenever the collector cannot vouch that the counter ran
	// on from its last sample: a reboot, a renumbered interface, a row that
	// vanished and came back.
	Epoch uint32
	// Wraps is set for a 32-bit counter on a device known not to have
	// restarted, the one case where a fall need not be a reset.
	Wraps bool
}

// Gauge is one measurement. Low and High equal Mid where the source gives a
// single figure.
type Gauge struct {
	ID             ID
	At             time.Time
	Every          time.Duration // how often a new measurement is to be expected
	Low, Mid, High float64
}

// Batch is what a collector learned from one poll or message. Its slices are
// valid only until the function that receives it returns.
type Batch struct {
	Counts []Count
	Gauges []Gauge
	// Gone lists needed series that the device no longer has. A series that
	// merely could not be read is not gone.
	Gone []ID
	// Missing lists needs that nothing answers. It may repeat from batch to batch.
	Missing []Missing
	// Warnings are for the operator; a collector gives each one once.
	Warnings []string
	// Restarted is set when the device is found to have restarted.
	Restarted bool
	// Booted is when the device last started, if it tells.
	Booted time.Time
	// Took is how long a poll lasted, and Missed how many others were
	// skipped because it ran late.
	Took   time.Duration
	Missed int
	// Err says why the device could not be read at all.
	Err error
}

// Offer is a series found by discovery, with its value at that moment.
type Offer struct {
	Series
	Count uint64  // for Packets and Bytes
	Gauge float64 // for the other metrics
	Note  string  // a caveat, such as that counting is disabled
}

// Inventory is all that a device offers.
type Inventory struct {
	Name, Description string   // as the device gives them
	Profiles          []string // those that found something
	Offers            []Offer
	Warnings          []string // about parts that could not be read
}
