// Package experiment turns what collectors deliver into the measurements that
// composite rules read: rates, path metrics and the results of probes. It
// does no I/O and reads no clock.
package experiment

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/suggest"
)

// Metric is what an experiment measures.
type Metric string

// The metrics.
const (
	RTT                Metric = "rtt"                 // milliseconds
	Jitter             Metric = "jitter"              // milliseconds
	Loss               Metric = "loss"                // percent
	Utilization        Metric = "utilization"         // percent, of the busiest hop
	AvailableBandwidth Metric = "available_bandwidth" // bit/s, of the tightest hop
	Rate               Metric = "rate"                // of a counter, per second
	Gauge              Metric = "gauge"               // the value of a single object
)

// UnmarshalText accepts a metric's name in any case.
func (m *Metric) UnmarshalText(text []byte) error {
	names := []string{string(RTT), string(Jitter), string(Loss), string(Utilization), string(AvailableBandwidth), string(Rate), string(Gauge)}
	name := strings.ToLower(string(text))
	switch name {
	case "utilisation":
		name = string(Utilization)
	case "value":
		name = string(Gauge)
	}
	if !slices.Contains(names, name) {
		return fmt.Errorf("unknown metric %q%s; want one of %s", text, suggest.Hint(name, names), strings.Join(names, ", "))
	}
	*m = Metric(name)
	return nil
}

// IsPath reports whether the metric is worked out from the links of a path.
func (m Metric) IsPath() bool { return m == Utilization || m == AvailableBandwidth }

// Spec defines an experiment.
type Spec struct {
	ID     uint32 // 0 if it has only a name
	Name   string
	Metric Metric
	Period time.Duration
	Inputs []Input // one, or one for each hop of a path
}

// Input is what an experiment reads from one device.
type Input struct {
	Target   string                // "" for a ping from the agent itself
	Rows     []collectors.Selector // several only for a counter that is a sum
	Counter  string                // for a rate, the name that the rows go by
	Capacity float64               // of a hop, in bit/s; 0 for the interface's speed
	// Detail holds whatever else changes what is measured, such as the OID
	// behind a name.
	Detail string
}

// Label is what to call the experiment: its name, or "exp" and its number.
func (s *Spec) Label() string {
	if s.Name != "" {
		return s.Name
	}
	return "exp" + strconv.Itoa(int(s.ID))
}

// Key names the experiment's series in history. It says what is measured and
// nothing else, so renaming an experiment keeps its past and repointing it
// starts afresh. Stored histories depend on its exact form.
func (s *Spec) Key() string {
	inputs := make([]string, len(s.Inputs))
	for i, in := range s.Inputs {
		rows := make([]string, len(in.Rows))
		for j, r := range in.Rows {
			rows[j] = fields("kind", string(r.Kind), "metric", string(r.Metric), "name", r.Name, "acl", r.ACL, "type", r.Type,
				"sequence", r.Sequence, "interface", r.Interface, "direction", string(r.Direction))
		}
		slices.Sort(rows)
		capacity := ""
		if in.Capacity > 0 {
			capacity = strconv.FormatFloat(in.Capacity, 'f', -1, 64)
		}
		inputs[i] = "{" + fields("target", in.Target, "capacity", capacity, "detail", in.Detail) + "[" + strings.Join(rows, "][") + "]}"
	}
	slices.Sort(inputs) // the order of hops changes nothing
	return string(s.Metric) + strings.Join(inputs, "")
}

// fields joins the pairs of names and values whose value is not empty.
func fields(pairs ...string) string {
	var parts []string
	for pair := range slices.Chunk(pairs, 2) {
		if pair[1] != "" {
			parts = append(parts, pair[0]+"="+strconv.Quote(pair[1]))
		}
	}
	return strings.Join(parts, ",")
}
