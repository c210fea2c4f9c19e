package history

import (
	"math"
	"strconv"
	"time"

	"github.com/prometheus/prometheus/model/labels"

	"github.com/cfagent/cfagent/collectors"
)

// A counter is stored under the labels of its identity and its form. A sample
// holds the bits that a float64 keeps exactly, and is negative after a break.
const (
	targetLabel = "target"
	highLabel   = "high"
	wrapsLabel  = "wraps"

	lowBits = 53
)

// form is what seldom changes from one sample of a counter to the next.
type form struct {
	every time.Duration
	high  uint16 // the value's bits above lowBits
	wraps bool
}

func encodeCount(value uint64, afterBreak bool) float64 {
	v := float64(value & (1<<lowBits - 1))
	if afterBreak {
		return math.Copysign(v, -1)
	}
	return v
}

func decodeCount(v float64, f form) (value uint64, afterBreak bool) {
	return uint64(f.high)<<lowBits | uint64(math.Abs(v)), math.Signbit(v)
}

func countLabels(target string, s collectors.Series, f form) labels.Labels {
	var high, wraps string
	if f.high > 0 {
		high = strconv.Itoa(int(f.high))
	}
	if f.wraps {
		wraps = "true"
	}
	return labels.FromStrings(
		targetLabel, target, "kind", string(s.Kind), "metric", string(s.Metric),
		"port", s.Port, "vlan", s.VLAN, "direction", string(s.Direction),
		"name", s.Name, "acl", s.ACL, "type", s.Type, "sequence", s.Sequence, "part", s.Part,
		everyLabel, formatEvery(f.every), highLabel, high, wrapsLabel, wraps,
	).WithoutEmpty()
}

func parseCountLabels(l labels.Labels) (collectors.Series, form) {
	high, _ := strconv.ParseUint(l.Get(highLabel), 10, 16) // 0 if there is none
	return collectors.Series{
		Kind: collectors.Kind(l.Get("kind")), Metric: collectors.Metric(l.Get("metric")),
		Scope: collectors.Scope{Port: l.Get("port"), VLAN: l.Get("vlan"), Direction: collectors.Direction(l.Get("direction"))},
		Name:  l.Get("name"), ACL: l.Get("acl"), Type: l.Get("type"), Sequence: l.Get("sequence"), Part: l.Get("part"),
	}, form{every: everyOf(l), high: uint16(high), wraps: l.Has(wrapsLabel)}
}
