package gnmi

import (
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/gnmipath"
)

// instant is a time on the monotonic clock, counted from the start of a run.
type instant = time.Duration

// row is an entry of a table, as one sender has it.
type row struct {
	rowKey
	fields []string        // in the table's order
	path   []gnmipath.Elem // for an object, in place of fields
	cells  []*cell         // for each of the table's leaves; nil until it has had a value
	heard  instant
	round  uint64  // the number of the probe's result that the cells hold
	since  instant // when that result was last sent
}

type rowKey struct {
	table  *table
	sender sender
	id     string
}

// cell is the latest value of one leaf of a row.
type cell struct {
	row    *row
	leaf   *leaf
	series *series // nil if no need wants it

	count  uint64  // of packets or bytes; the mark of a time
	number float64 // of the rest
	stamp  int64   // the device's timestamp; 0 if it gave none
	heard  instant

	valid   bool // it has a value
	changed bool // by the latest message
	touched bool // it is in the view's list
	dead    bool // it has left its row
	named   bool // the needs have been asked about it
}

// read decodes a value as l's role requires.
func (l *leaf) read(v value) (count uint64, number float64, ok bool) {
	switch l.As {
	case asPackets, asBytes:
		count, ok = v.count()
	case asCleared, asResult:
		count, ok = v.mark()
	case asUp:
		number, ok = v.up()
	case asSpeed:
		number, ok = v.speed()
	default:
		number, ok = v.number()
	}
	return count, number * l.Scale, ok
}

// find returns the row's first cell with a role and a value. For a speed, one
// that is known comes before one that is not.
func (r *row) find(as role) (found *cell) {
	for _, c := range r.cells {
		if c != nil && c.valid && c.leaf.As == as && (found == nil || as == asSpeed && found.number == 0) {
			found = c
		}
	}
	return found
}

// number returns the value of the row's leaf with a role, or else otherwise.
func (r *row) number(as role, otherwise float64) float64 {
	if c := r.find(as); c != nil {
		return c.number
	}
	return otherwise
}

// measure returns the row's figure for a gauge, if it has one.
func (r *row) measure(metric collectors.Metric) (low, mid, high float64, ok bool) {
	as := role(metric) // a gauge's main leaf is called after it
	if r.table.Kind == collectors.KindProbe {
		// A delay of 0 was not measured, and neither was a loss of 0 beside it.
		switch unmeasured := r.number(asRTT, 1) <= 0; {
		case r.failed() && metric == collectors.Loss:
			return 100, 100, 100, true
		case r.failed(), unmeasured && (metric != collectors.Loss || r.number(asLoss, 0) == 0):
			return 0, 0, 0, false
		}
	}
	c := r.find(as)
	switch {
	case c == nil:
		return 0, 0, 0, false
	case as == asRTT:
		return r.number(asRTTMin, c.number), c.number, r.number(asRTTMax, c.number), true
	}
	return c.number, c.number, c.number, true
}

func (r *row) failed() bool { return r.number(asFailed, 0) != 0 || r.number(asLoss, 0) >= 100 }

// has reports whether the row has all the given fields.
func (r *row) has(f fields) bool {
	for i, name := range r.table.fields {
		if value, given := f[name]; given && value != r.fields[i] {
			return false
		}
	}
	return true
}

// labelKey identifies the value of a lookup for the rows with certain fields.
type labelKey struct {
	lookup *lookup
	id     string
}

// identify joins the values of the named fields; false if one is not there.
func identify(f fields, names []string) (values []string, id string, ok bool) {
	values = make([]string, len(names))
	for i, name := range names {
		if values[i], ok = f[name]; !ok {
			return nil, "", false
		}
	}
	return values, strings.Join(values, "\xff"), true // no UTF-8 has that byte
}

// seriesOf names the series that a cell feeds.
func (v *view) seriesOf(c *cell) collectors.Series {
	r, t := c.row, c.row.table
	var s collectors.Series
	if t.object != nil {
		s = collectors.Series{Kind: t.Kind, Name: t.object.Name, Part: r.id}
	} else {
		f := fields{}
		for i, name := range t.fields {
			f[name] = r.fields[i]
		}
		for _, l := range t.Lookups {
			_, id, _ := identify(f, l.fields)
			f[l.Name] = v.labels[labelKey{l, id}]
		}
		s = t.name(f)
	}
	s.Metric = c.leaf.metric
	if c.leaf.Direction != "" {
		s.Direction = c.leaf.Direction
	}
	parts := slices.DeleteFunc([]string{s.Part, c.leaf.Part, r.sender.String()}, func(p string) bool { return p == "" })
	if s.Part = strings.Join(parts, " "); !c.leaf.counts() {
		s.Part, s.Direction = "", "" // gauges do not add up
	}
	return s
}

// variation returns what a path has that the pattern it matches leaves open.
func variation(pattern, path []gnmipath.Elem) string {
	var open []string
	for _, e := range path {
		i := slices.IndexFunc(pattern, func(p gnmipath.Elem) bool { return gnmipath.SameName(p.Name, e.Name) })
		var given gnmipath.Elem
		if i >= 0 {
			given, pattern = pattern[i], pattern[i+1:]
		} else {
			open = append(open, e.Name)
		}
		for _, k := range e.Keys {
			if value, ok := given.Key(k.Name); !ok || value == gnmipath.Any {
				open = append(open, k.Name+"="+k.Value)
			}
		}
	}
	return strings.Join(open, ",")
}
