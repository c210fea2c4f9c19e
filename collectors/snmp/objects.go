package snmp

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/suggest"
)

// objects is the source of single OIDs: those in the options, and the scalars of profiles.
type objects struct {
	*device
	list  []*object
	asked []string
	cache cacheCheck
}

// object is one value, which may be wanted under several names.
type object struct {
	choices []string // its OIDs, best first
	watched []string // for a value of an interface: its ifName, ifDescr and discontinuity time
	every   time.Duration
	needs   []collectors.Selector
	ids     []collectors.ID // one for each name and metric

	chosen     int      // the choice that the device has; negative if none
	witnesses  []string // the latest values of watched
	generation uint32
	delivered  bool
	blank      blank

	value   variable
	attempt uint64
}

// claim takes on a need if it names an object or a scalar.
func (s *objects) claim(need collectors.Need) bool {
	choices := s.choicesFor(need.Name)
	if choices == nil || need.Metric != collectors.Packets && need.Metric != collectors.Value {
		return false
	}
	i := slices.IndexFunc(s.list, func(o *object) bool { return slices.Equal(o.choices, choices) })
	if i < 0 {
		watched := watchedWith(choices[0])
		i = len(s.list)
		s.list = append(s.list, &object{
			choices: choices, chosen: -1, every: need.Every,
			watched: watched, witnesses: make([]string, len(watched)),
		})
	}
	o := s.list[i]
	o.every, o.needs = min(o.every, need.Every), append(o.needs, need.Selector)
	if o.watched != nil {
		s.cache.expect(need.Every)
	}
	if id := single(need.Name, need.Metric).ID(); !slices.Contains(o.ids, id) {
		o.ids = append(o.ids, id)
	}
	return true
}

func single(name string, metric collectors.Metric) collectors.Series {
	return collectors.Series{Kind: collectors.KindCounter, Metric: metric, Name: name}
}

// choicesFor returns the OIDs that a name stands for, if any.
func (d *device) choicesFor(name string) []string {
	for _, o := range d.opts.Objects {
		if o.Name == name {
			return []string{o.OID.wire()}
		}
	}
	for _, p := range d.opts.Profiles {
		for _, scalar := range p.spec.Scalars {
			switch {
			case !strings.EqualFold(scalar.Name, name):
			case scalar.Fallback == "":
				return []string{scalar.OID.wire()}
			default:
				return []string{scalar.OID.wire(), scalar.Fallback.wire()}
			}
		}
	}
	return nil
}

// singlesLike returns the single objects worth suggesting for a name: all that
// were configured, but of the many scalars only one that it is a slip for.
func (d *device) singlesLike(name string) []collectors.Series {
	var series []collectors.Series
	for _, o := range d.opts.Objects {
		series = append(series, single(o.Name, collectors.Packets))
	}
	var scalars []string
	for _, p := range d.opts.Profiles {
		for _, scalar := range p.spec.Scalars {
			scalars = append(scalars, scalar.Name)
		}
	}
	if meant, ok := suggest.Closest(name, scalars); ok {
		series = append(series, single(meant, collectors.Packets))
	}
	return series
}

// watchedWith returns the OIDs whose change breaks the continuity of oid.
func watchedWith(oid string) []string {
	for _, entry := range []string{ifEntry, ifXEntry} {
		if cell, ok := under(entry, oid); ok && strings.Count(cell, ".") == 2 {
			index := cell[strings.LastIndexByte(cell, '.'):]
			return []string{ifName + index, ifDescr + index, ifCounterDiscontinuityTime + index}
		}
	}
	return nil
}

// candidates returns the choices to ask for.
func (o *object) candidates() []string {
	if o.chosen < 0 {
		return o.choices
	}
	return o.choices[o.chosen : o.chosen+1]
}

func (s *objects) read(ctx context.Context, due intervals) error {
	s.asked = s.asked[:0]
	for _, o := range s.list {
		if due.has(o.every) {
			s.asked = append(append(s.asked, o.candidates()...), o.watched...)
		}
	}
	vars, err := s.get(ctx, s.asked...)
	if err != nil {
		return err
	}
	for _, o := range s.list {
		if due.has(o.every) {
			values, watched := len(o.candidates()), len(o.watched)
			s.take(o, vars[:values])
			s.witness(o, vars[values:values+watched])
			vars = vars[values+watched:]
		}
	}
	return s.cache.run(ctx, s.device)
}

// take keeps the best of the answers for an object's candidates.
func (s *objects) take(o *object, vars []variable) {
	best := max(slices.IndexFunc(vars, func(v variable) bool { return !v.absent() }), 0)
	o.value, o.attempt = vars[best], s.attempt
	switch {
	case o.value.absent():
		o.chosen = -1
	case o.value.present() && o.chosen < 0:
		o.chosen, o.generation = best, s.newGeneration()
	}
}

func (s *objects) witness(o *object, vars []variable) {
	name := func() string { return cmp.Or(o.witnesses[0], o.witnesses[1]) }
	if len(vars) == 0 {
		return
	}
	if n, ok := o.value.count(); ok && o.blank.fills(n, &s.clock) {
		o.generation = s.newGeneration()
	}
	before := name()
	for i, v := range vars {
		if v.err != nil {
			o.value.err = v.err // without its witness the value proves nothing
		} else if text := v.text(); text != o.witnesses[i] {
			o.witnesses[i], o.generation = text, s.newGeneration()
		}
	}
	if after := name(); before != "" && after != "" && after != before {
		s.warnf("moved "+o.choices[0], "counter %q reads an OID that belonged to interface %s and now belongs to %s",
			o.needs[0].Name, before, after)
	}
}

func (s *objects) report(_ intervals, b *collectors.Batch) {
	for _, o := range s.list {
		switch {
		case o.attempt != s.attempt:
		case o.value.err != nil:
			s.warnf(o.choices[0], "counter %q: cannot read %s: %v", o.needs[0].Name, o.choices[0][1:], o.value.err)
		case o.value.absent():
			if o.delivered {
				b.Gone, o.delivered = append(b.Gone, o.ids...), false
			}
			for _, sel := range o.needs {
				b.Missing = append(b.Missing, s.missing(collectors.Missing{Selector: sel, Reason: noObject(o.choices[0])}))
			}
		default:
			for _, id := range o.ids {
				s.sample(o, id, b)
			}
		}
	}
}

func noObject(oid string) string {
	reason := "the switch has no object " + oid[1:]
	if !strings.HasSuffix(oid, ".0") {
		reason += " (an OID must end in the index of a row, or in .0)"
	}
	return reason
}

func (s *objects) sample(o *object, id collectors.ID, b *collectors.Batch) {
	series, v, want := id.Value(), &o.value, "a count"
	if series.Metric == collectors.Value {
		if f, ok := v.gauge(); ok {
			b.Gauges = append(b.Gauges, collectors.Gauge{ID: id, At: v.at, Every: o.every, Low: f, Mid: f, High: f})
			o.delivered = true
			return
		}
		want = "a number"
	} else if n, ok := v.count(); ok {
		b.Counts = append(b.Counts, s.count(id, reading{n, v.at, v.Type == gosnmp.Counter32}, o.every, o.generation))
		o.delivered = true
		return
	}
	for _, sel := range o.needs {
		if sel.Name == series.Name && sel.Metric == series.Metric {
			b.Missing = append(b.Missing, collectors.Missing{Selector: sel, Reason: fmt.Sprintf("the value of %s is not %s", v.Name[1:], want)})
		}
	}
}
