package remote

import (
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"strings"
	"time"
	"unique"

	"github.com/prometheus/prometheus/prompb"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/experiment"
	"github.com/cfagent/cfagent/internal/window"
)

// What is stored on servers depends on these names, and on those of metrics.
const (
	nameLabel  = "__name__"
	keyLabel   = "key"
	fieldLabel = "field"
	everyLabel = "every"
)

// IsOwnLabel reports whether the agent or the server sets a label itself.
func IsOwnLabel(name string) bool {
	return strings.HasPrefix(name, "__") || slices.Contains([]string{
		keyLabel, fieldLabel, everyLabel, "experiment", "target", "name", "interface", "direction", "acl", "type", "sequence", "part",
	}, name)
}

// series is what samples are filed under. Implementations are comparable.
type series interface {
	labels() map[string]string
}

// experimentSeries is one field of an experiment, at one spacing. Nothing in
// it tells which agent measured.
type experimentSeries struct {
	spec  *experiment.Spec
	field window.Field
	every time.Duration
}

// identity is the labels that a query goes by. They outlast a change of name or spacing.
func identity(spec *experiment.Spec, f window.Field) map[string]string {
	sum := sha256.Sum256([]byte(spec.Key()))
	return map[string]string{nameLabel: metricName(spec.Metric), keyLabel: hex.EncodeToString(sum[:8]), fieldLabel: "abc"[f : f+1]}
}

func metricName(m experiment.Metric) string {
	name := "cfagent_experiment_" + string(m)
	switch m {
	case experiment.RTT, experiment.Jitter:
		return name + "_milliseconds"
	case experiment.Loss, experiment.Utilization:
		return name + "_percent"
	case experiment.AvailableBandwidth:
		return name + "_bits_per_second"
	case experiment.Rate:
		return name + "_per_second"
	default:
		return name
	}
}

func (x experimentSeries) labels() map[string]string {
	l := identity(x.spec, x.field)
	l["experiment"], l[everyLabel] = x.spec.Label(), x.every.String()
	if len(x.spec.Inputs) != 1 {
		return l // a path is on no one switch
	}
	in := x.spec.Inputs[0]
	if l["target"] = in.Target; len(in.Rows) == 1 {
		row := in.Rows[0]
		l["name"], l["interface"], l["direction"] = row.Name, row.Interface, string(row.Direction)
	}
	return l
}

type counterSeries struct {
	target unique.Handle[string]
	id     collectors.ID
}

func (c counterSeries) labels() map[string]string {
	s := c.id.Value()
	return map[string]string{
		nameLabel: "cfagent_recorded_" + string(s.Kind) + "_" + string(s.Metric) + "_total",
		"target":  c.target.Value(), "name": s.Name, "interface": s.Interface(), "direction": string(s.Direction),
		"acl": s.ACL, "type": s.Type, "sequence": s.Sequence, "part": s.Part,
	}
}

// wireLabels adds the configured labels to l, and puts all as the protocol
// wants them: sorted, in UTF-8, and none empty.
func (s *Server) wireLabels(l map[string]string) []prompb.Label {
	maps.Copy(l, s.opts.Labels)
	var wire []prompb.Label
	for _, name := range slices.Sorted(maps.Keys(l)) {
		if l[name] != "" {
			wire = append(wire, prompb.Label{Name: name, Value: strings.ToValidUTF8(l[name], "\uFFFD")})
		}
	}
	return wire
}
