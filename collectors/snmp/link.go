package snmp

import (
	"cmp"
	"math"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/units"
)

// linkSeries returns the series of an interface.
func linkSeries(name string) []collectors.Series {
	series := func(metric collectors.Metric, direction collectors.Direction) collectors.Series {
		return collectors.Series{Kind: collectors.KindInterface, Metric: metric, Scope: collectors.Scope{Port: name, Direction: direction}}
	}
	return []collectors.Series{
		series(collectors.Bytes, collectors.In), series(collectors.Bytes, collectors.Out),
		series(collectors.Speed, ""), series(collectors.Up, ""),
	}
}

// linkColumns returns the columns that a series is made from, best first.
func linkColumns(metric collectors.Metric, direction collectors.Direction) []string {
	switch {
	case metric == collectors.Speed:
		return []string{ifSpeed, ifHighSpeed}
	case metric == collectors.Up:
		return []string{ifOperStatus}
	case direction == collectors.In:
		return []string{ifHCInOctets, ifInOctets}
	}
	return []string{ifHCOutOctets, ifOutOctets}
}

// linkRow holds the values of one interface by column.
type linkRow map[string]variable

func (r linkRow) at(column string) *variable {
	v := r[column]
	return &v
}

// err returns the first error in reading the columns.
func (r linkRow) err(columns ...string) (err error) {
	for _, column := range columns {
		err = cmp.Or(err, r[column].err)
	}
	return err
}

// octets returns the widest counter that has a value.
func (r linkRow) octets(direction collectors.Direction) *variable {
	columns := linkColumns(collectors.Bytes, direction)
	if _, ok := r.at(columns[0]).count(); ok {
		return r.at(columns[0])
	}
	return r.at(columns[1])
}

// gauge returns the speed or the state of the interface.
func (r linkRow) gauge(metric collectors.Metric) (float64, bool) {
	if metric == collectors.Speed {
		return r.speed()
	}
	if r.at(ifOperStatus).is(1) {
		return 1, true
	}
	_, ok := r.at(ifOperStatus).count()
	return 0, ok
}

func (r linkRow) speed() (float64, bool) {
	bits, hasBits := r.at(ifSpeed).count()
	megabits, hasMegabits := r.at(ifHighSpeed).count()
	// Where ifSpeed should saturate, some agents give 0 or let it wrap.
	overflowed := bits >= math.MaxUint32 || hasMegabits && (bits == 0 || bits == megabits*1e6%(1<<32))
	switch {
	case hasBits && !overflowed:
		return float64(bits), true
	case hasMegabits:
		return float64(megabits) * 1e6, true
	}
	return 0, r.err(ifSpeed, ifHighSpeed) == nil
}

// link is an interface under one of the names that it was asked for by.
type link struct {
	name    string
	index   string
	every   time.Duration
	wanted  []*linkFigure
	columns []string // those that wanted is made from

	row     linkRow
	attempt uint64  // in which row was read, and found to be this interface's
	speed   float64 // the latest that could be read
}

// linkFigure is one series of a link.
type linkFigure struct {
	id    collectors.ID
	needs []collectors.Selector

	// For a counter.
	generation    uint32
	last          reading // zero if the next cannot follow on from it
	discontinuity string
	blank         blank
}

// count makes a sample of the link's octets in one direction.
func (l *link) count(d *device, f *linkFigure) (collectors.Count, bool) {
	v := l.row.octets(f.id.Value().Direction)
	value, ok := v.count()
	if !ok || l.row.err(ifCounterDiscontinuityTime) != nil {
		if v.absent() {
			f.last = reading{}
		}
		return collectors.Count{}, false
	}
	now := reading{value, v.at, v.Type != gosnmp.Counter64}
	discontinuity := l.row.at(ifCounterDiscontinuityTime).text()
	filled := f.blank.fills(value, &d.clock)
	if filled || f.last.at.IsZero() || now.narrow != f.last.narrow || discontinuity != f.discontinuity ||
		now.narrow && l.overruns(d, now.at.Sub(f.last.at)) {
		f.generation = d.newGeneration()
	}
	f.last, f.discontinuity = now, discontinuity
	return d.count(f.id, now, l.every, f.generation), true
}

// overruns reports whether, at the link's speed, a 32-bit counter could go all
// the way round between two samples.
func (l *link) overruns(d *device, elapsed time.Duration) bool {
	const bitsPerLap = 8 << 32
	elapsed = max(elapsed, l.every)
	if l.speed*elapsed.Seconds() < bitsPerLap {
		return false
	}
	lap := time.Duration(bitsPerLap / l.speed * float64(time.Second))
	d.warnf("overrun "+l.name, "interface %q has only 32-bit counters, which can wrap every %s at its speed, so samples %s apart give no rate; poll it faster, or enable 64-bit counters (SNMP v2c or v3)",
		l.name, lap.Truncate(100*time.Millisecond), units.FormatDuration(elapsed.Round(time.Second)))
	return true
}
