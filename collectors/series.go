// Package collectors holds what every source of samples shares: the identity
// of a series, what a collector is asked for and delivers, and the arithmetic
// that turns a device's counters into deltas that can be trusted.
package collectors

import (
	"cmp"
	"fmt"
	"unique"
)

// Kind says what sort of thing a series describes.
type Kind string

// The kinds of series.
const (
	KindCounter   Kind = "counter" // an ACL counter, or a single object named in the configuration
	KindInterface Kind = "interface"
	KindProbe     Kind = "probe"
)

// Metric says which figure of a counter, interface or probe a series carries.
type Metric string

// Metrics that only rise, and are delivered as a [Count].
const (
	Packets Metric = "packets" // also a single object read as a counter, whatever it counts
	Bytes   Metric = "bytes"
)

// Metrics that are delivered as a [Gauge].
const (
	Value  Metric = "value"  // a single object read as a gauge
	Speed  Metric = "speed"  // of an interface, in bit/s; 0 if the device gives none
	Up     Metric = "up"     // 1 if an interface passes traffic, else 0
	RTT    Metric = "rtt"    // milliseconds
	Jitter Metric = "jitter" // milliseconds
	Loss   Metric = "loss"   // percent
)

// Direction is the way traffic crosses an interface; "" if not known.
type Direction string

// The two directions.
const (
	In  Direction = "in"
	Out Direction = "out"
)

// Scope is where on a switch traffic is counted. Interfaces go by name, as
// their numbers change when a switch restarts. The zero Scope is the whole
// switch; one with only a direction is an ACL bound to every port.
type Scope struct {
	Port      string    `json:"port,omitempty"`
	VLAN      string    `json:"vlan,omitempty"`
	Direction Direction `json:"direction,omitempty"`
}

// Interface names the port or VLAN, or is "" if the scope has neither.
func (s Scope) Interface() string {
	if s.Port != "" && s.VLAN != "" {
		return s.Port + "@" + s.VLAN
	}
	return s.Port + s.VLAN
}

// Series identifies one stream of samples within a switch. Fields that the
// switch does not give are empty.
type Series struct {
	Kind   Kind
	Metric Metric
	Scope

	Name     string // of the counter or probe; an interface is named by Port
	ACL      string // the filter or ACL that holds the counter
	Type     string // the ACL's family (ipv4, ipv6, mac) or the counter's type (policer)
	Sequence string // the number or name of the row within the ACL

	// Part tells apart shares of one figure, such as those of line cards.
	// Series that differ in nothing else are added up.
	Part string
	// Shadow marks the counter of a block that takes packets away from the
	// counter it is named after. The larger of their increases counts.
	Shadow bool
}

// Label is what an operator calls the series.
func (s Series) Label() string {
	if s.Name == "" && s.ACL != "" {
		return s.ACL + "/" + s.Sequence
	}
	return cmp.Or(s.Name, s.Interface())
}

// ID is an interned Series: one word to copy, compare and hash.
type ID = unique.Handle[Series]

// ID interns s.
func (s Series) ID() ID { return unique.Make(s) }

// Secret is a password or community. It hides itself from fmt, slog and
// encoders; convert it to a string to use it.
type Secret string

const hidden = "<secret>"

// Format prints a placeholder for every verb.
func (Secret) Format(f fmt.State, _ rune) { fmt.Fprint(f, hidden) }

// MarshalText returns a placeholder.
func (Secret) MarshalText() ([]byte, error) { return []byte(hidden), nil }
