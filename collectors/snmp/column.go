package snmp

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"
	"unique"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
)

// table is one table of a profile, as found on one device.
type table struct {
	*tableSpec
	profile    string
	interfaces bool // labels depend on interface names

	sides       []map[string]string // for each side column, its text by index
	sidesStale  bool
	sidesLoaded time.Time
	version     uint64 // changes with sides
}

// column is the packets or the bytes of a table.
type column struct {
	*table
	root   string
	metric collectors.Metric
	// seek is the shortest interval of the needs it might answer, and every
	// that of those it does answer; each is zero if there are none.
	seek, every time.Duration

	cells  []*cell // in order, as of the last complete walk
	wanted []*cell

	walked   time.Time // when it was last walked, or found absent
	stale    bool      // cells cannot be relied on until it is walked
	attempt  uint64    // the latest in which it was read
	failures int       // in a row
	resting  time.Time // no retry before this

	changed bool   // it has gained or lost cells since they were labelled
	basis   uint64 // the versions of the side columns and names behind the labels
}

// cell is one counter in a column.
type cell struct {
	oid     unique.Handle[string] // switches of one kind have the same ones
	named   collectors.ID         // the series that its profile makes of it; zero if none
	id      collectors.ID         // that series, made unique
	caveats *caveats              // nil if there are none

	// The latest reading, laid out flat to save the padding.
	value   uint64
	at      collectors.Instant
	attempt uint64 // in which it was taken
	narrow  bool

	blank      blank
	labelled   bool
	generation uint32
}

// walk reads the whole column, and reports whether any cell has vanished.
func (c *column) walk(ctx context.Context, d *device) (vanished bool, err error) {
	d.numbers.expect(c.cells)
	vars, err := d.walk(ctx, c.root)
	if err != nil {
		return false, err
	}
	vars = slices.DeleteFunc(vars, func(v variable) bool { return v.absent() })
	if !slices.EqualFunc(c.cells, vars, func(cell *cell, v variable) bool { return cell.oid.Value() == v.Name }) {
		vanished = c.reshape(vars)
	}
	for i, cell := range c.cells {
		c.store(d, cell, &vars[i])
	}
	c.walked, c.stale = time.Now(), false
	return vanished, nil
}

// reshape gives the column a cell for each variable, keeping those that it
// has, and reports whether any is left over.
func (c *column) reshape(vars []variable) (vanished bool) {
	old := make(map[string]*cell, len(c.cells))
	for _, cell := range c.cells {
		old[cell.oid.Value()] = cell
	}
	c.cells, c.changed, c.sidesStale = make([]*cell, len(vars)), true, true
	for i, v := range vars {
		if c.cells[i] = old[v.Name]; c.cells[i] == nil {
			c.cells[i] = &cell{oid: unique.Make(v.Name)}
		}
		delete(old, v.Name)
	}
	return len(old) > 0
}

// get reads the wanted cells, and reports whether they are all still there.
func (c *column) get(ctx context.Context, d *device) (complete bool, err error) {
	vars, err := d.get(ctx, d.numbers.expect(c.wanted)...)
	if err != nil {
		return false, err
	}
	complete = true
	for i := range vars {
		switch v := &vars[i]; {
		case v.err != nil:
			return false, v.err
		case v.absent():
			// Even if it is back by the time of the walk, it is a new counter.
			complete, c.wanted[i].generation = false, d.newGeneration()
		default:
			c.store(d, c.wanted[i], v)
		}
	}
	return complete, nil
}

func (c *column) store(d *device, cell *cell, v *variable) {
	value, ok := v.count()
	if !ok {
		d.warnf("value "+c.root, "%s: ignoring values such as that of %s, which is not a count", c.Name, v.Name[1:])
		return
	}
	if value < cell.value {
		c.sidesStale = true // counting may have been switched off
	}
	// No ACL table is known to start blank, so it takes a restart that was seen
	// to throw away what may be the start of a flood.
	if cell.blank.fills(value, &d.clock) && d.clock.restarts > 0 {
		cell.generation = d.newGeneration()
	}
	narrow := c.Bits == 32 || c.Bits == 0 && v.Type == gosnmp.Counter32
	cell.value, cell.at, cell.narrow, cell.attempt = value, collectors.InstantOf(v.at), narrow, d.attempt
}

// fail voids what was read of the column. One that keeps failing slowly is
// rested for longer each time, so that it does not starve the others.
func (c *column) fail(d *device, began time.Time, err error) {
	d.warnf("table "+c.profile+" "+c.Name, "cannot read %s: %v", c.Name, err)
	c.stale, c.attempt = true, 0
	c.resting = time.Now().Add(min(time.Since(began)*time.Duration(c.failures), d.opts.Rescan))
	c.failures++
}

// loadSides reads the side columns.
func (t *table) loadSides(ctx context.Context, s *session) error {
	sides := make([]map[string]string, len(t.Columns))
	for i, side := range t.Columns {
		texts, err := s.walkTexts(ctx, side.OID.wire())
		if err != nil {
			return err
		}
		sides[i] = shorten(texts, side.Extra)
	}
	if !slices.EqualFunc(t.sides, sides, maps.Equal) {
		t.version++
	}
	t.sides, t.sidesStale, t.sidesLoaded = sides, false, time.Now()
	return nil
}

// shorten drops the last numbers of each index. Where rows then disagree, the
// text is empty.
func shorten(texts map[string]string, numbers int) map[string]string {
	short := make(map[string]string, len(texts))
	for index, text := range texts {
		for range numbers {
			index = index[:max(strings.LastIndexByte(index, '.'), 0)]
		}
		if other, ok := short[index]; ok && other != text {
			text = ""
		}
		short[index] = text
	}
	return short
}

// relabel labels new cells, or all if what labels rest on has changed. It
// reports whether there was anything to do.
func (c *column) relabel(d *device) bool {
	basis := c.version
	if c.interfaces {
		basis += d.interfaces.version
	}
	if basis == c.basis && !c.changed {
		return false
	}
	for _, cell := range c.cells {
		if !cell.labelled || basis != c.basis {
			c.name(d, cell)
		}
	}
	c.basis, c.changed = basis, false
	return true
}

// name works out a cell's series. A fleet has many cells, so each keeps only
// the outcome.
func (c *column) name(d *device, cell *cell) {
	cell.named, cell.caveats, cell.labelled = collectors.ID{}, nil, true
	fields, err := decodeIndex(c.Index, cell.oid.Value()[len(c.root):])
	if err != nil {
		d.warnf("index "+c.root, "%s: ignoring rows such as %s, whose index does not fit: %v", c.Name, cell.oid.Value()[1:], err)
		return
	}
	if l, included := c.label(c.row(cell, fields), c.metric, d.interfaces.name); included {
		if cell.named = l.ID(); l.caveats != (caveats{}) {
			cell.caveats = new(l.caveats)
		}
	}
}

func (c *cell) notes() caveats {
	if c.caveats == nil {
		return caveats{}
	}
	return *c.caveats
}

// row joins a cell's index with the side columns.
func (c *column) row(cell *cell, fields []field) row {
	r := make(row, len(c.Index)+len(c.Columns))
	for i, part := range c.Index {
		r[part.Name] = fields[i]
	}
	for i, side := range c.Columns {
		var index strings.Builder
		for _, name := range side.By {
			index.WriteString(r[name].key)
		}
		if side.By == nil {
			index.WriteString(cell.oid.Value()[len(c.root):])
		}
		text := c.sides[i][index.String()]
		r[side.Name] = field{text: side.Values.apply(text), key: "." + text}
	}
	return r
}
