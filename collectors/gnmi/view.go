package gnmi

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

// maxRows bounds the memory that one subscription can take.
const maxRows = 250_000

// view is what one subscription has said so far, sorted into rows.
type view struct {
	tables  []*table
	lists   listKeys
	limit   int           // of rows
	reorder time.Duration // how long after a value an older one may straggle in
	skip    func(error)   // hears of each thing that could not be used

	rows   map[rowKey]*row
	labels map[labelKey]string
	// routes spares a path that has been seen before from being matched
	// again. It holds those that lead nowhere, too.
	routes map[string]route
	id     []byte // scratch

	// For the owner to act on, and to reset.
	touched    []*cell
	dropped    []*cell
	relabelled bool

	grew   instant // when a row was last added
	again  instant // when a value last took the place of another
	full   bool    // a row was refused
	shared bool    // some row has a named sender
}

// route leads from a path to the cells that take its value.
type route struct {
	cell  *cell
	round uint64
	also  *route
}

// message is the circumstances of a value.
type message struct {
	sender sender
	stamp  int64
	heard  instant
}

func newView(tables []*table, limit int, skip func(error)) *view {
	v := &view{
		tables: tables, limit: limit, skip: skip,
		lists: listKeys{}, rows: map[rowKey]*row{}, labels: map[labelKey]string{}, routes: map[string]route{},
	}
	for _, t := range tables {
		v.lists.learn(t.Path.elems)
		for _, l := range t.Leaves {
			v.lists.learn(l.Path.elems)
		}
	}
	return v
}

// apply takes in a notification, and reports whether it said anything.
func (v *view) apply(resp *pb.SubscribeResponse, now instant) (said bool) {
	n := resp.GetUpdate()
	from, ok := senderOf(resp)
	if !ok {
		v.skip(errors.New("a message's Juniper header is malformed"))
		return false
	}
	m := message{from, nanoseconds(n.GetTimestamp()), now}
	for _, gone := range n.GetDelete() {
		if path, ok := v.join(n.GetPrefix(), gone); ok && len(path) > 0 {
			v.each(path, from, v.drop)
			said = true
		}
	}
	v.id = gnmipath.AppendID(from.appendID(v.id[:0]), n.GetPrefix())
	prefix := len(v.id)
	for _, u := range n.GetUpdate() {
		val := valueOf(u)
		if val.form == none {
			continue
		}
		said = true
		if val.form == container {
			v.unpack(n.GetPrefix(), u.GetPath(), val.raw, m)
			continue
		}
		v.id = gnmipath.AppendID(v.id[:prefix], u.GetPath())
		r, known := v.routes[string(v.id)]
		if !known || r.stale() {
			path, ok := v.join(n.GetPrefix(), u.GetPath())
			if !ok {
				continue
			}
			r = v.resolve(v.id, path, val, m)
		}
		if !v.store(&r, val, m) {
			path, _ := v.join(n.GetPrefix(), u.GetPath())
			v.reject(path)
		}
	}
	return said
}

func (v *view) join(prefix, path *pb.Path) ([]gnmipath.Elem, bool) {
	elems, err := gnmipath.Join(prefix, path)
	if err != nil {
		v.skip(err)
	}
	return elems, err == nil
}

func (v *view) reject(path []gnmipath.Elem) {
	v.skip(fmt.Errorf("the value of %s is not of the kind expected", gnmipath.Path{Elems: path}))
}

// unpack takes in each leaf of a JSON container.
func (v *view) unpack(prefix, below *pb.Path, raw []byte, m message) {
	top, ok := v.join(prefix, below)
	if !ok {
		return
	}
	var id []byte
	err := v.lists.leaves(top, raw, func(path []gnmipath.Elem, val value) {
		if val.form == none {
			return
		}
		id = m.sender.appendID(id[:0])
		for _, e := range path {
			id = e.AppendID(id)
		}
		r, known := v.routes[string(id)]
		if !known || r.stale() {
			r = v.resolve(id, path, val, m)
		}
		if !v.store(&r, val, m) {
			v.reject(path)
		}
	})
	if err != nil {
		v.skip(fmt.Errorf("the value of %s: %w", gnmipath.Path{Elems: top}, err))
	}
}

func (r *route) stale() bool {
	return r.cell != nil && r.cell.dead || r.also != nil && r.also.stale()
}

// resolve finds or makes the cells for a path, and remembers the way by id.
func (v *view) resolve(id []byte, path []gnmipath.Elem, val value, m message) route {
	var found route
	remember := len(id) <= gnmipath.MaxLength
	for _, t := range v.tables {
		if v.lookUp(t, path, val) {
			remember = false
		}
		for i, l := range t.Leaves {
			if !t.endsIn(l, path) {
				continue
			}
			r, round := v.rowAt(t, path, m)
			if r == nil {
				remember = remember && !v.full
				break
			}
			if r.cells[i] == nil {
				r.cells[i] = &cell{row: r, leaf: l}
			}
			next := route{cell: r.cells[i], round: round}
			if found.cell != nil {
				next.also = new(found)
			}
			found = next
		}
	}
	if len(v.routes) > v.limit+8*len(v.rows) { // paths have come and gone
		clear(v.routes)
	}
	if remember {
		v.routes[string(id)] = found
	}
	return found
}

// endsIn reports whether path would be that of l, if it were in t.
func (t *table) endsIn(l *leaf, path []gnmipath.Elem) bool {
	if t.object != nil {
		return gnmipath.Match(t.Path.elems, path)
	}
	top := len(t.Path.elems)
	return len(path) == top+len(l.Path.elems) && gnmipath.Match(l.Path.elems, path[top:])
}

// lookUp keeps val if path is that of one of t's lookups.
func (v *view) lookUp(t *table, path []gnmipath.Elem, val value) (is bool) {
	for _, l := range t.Lookups {
		if len(path) != len(l.Path.elems) {
			continue
		}
		f, matches := l.Path.bind(path)
		_, id, complete := identify(f, l.fields)
		if !matches || !complete {
			continue
		}
		is = true
		if text, ok := val.label(); ok && v.labels[labelKey{l, id}] != text && len(v.labels) < v.limit {
			v.labels[labelKey{l, id}], v.relabelled = text, true
		}
	}
	return is
}

// rowAt returns the row of t that path runs through, made if it is new.
func (v *view) rowAt(t *table, path []gnmipath.Elem, m message) (r *row, round uint64) {
	fresh := row{rowKey: rowKey{table: t, sender: m.sender}}
	if t.object != nil {
		fresh.id, fresh.path = variation(t.Path.elems, path), slices.Clone(path)
	} else {
		f, ok := t.bind(path)
		if !ok {
			return nil, 0
		}
		if fresh.fields, fresh.id, ok = identify(f, t.fields); !ok {
			return nil, 0
		}
		round, _ = strconv.ParseUint(f[t.Round], 10, 64)
	}
	if r = v.rows[fresh.rowKey]; r != nil {
		return r, round
	}
	if len(v.rows) >= v.limit {
		v.full = true
		return nil, 0
	}
	r = new(fresh)
	r.cells = make([]*cell, len(t.Leaves))
	v.rows[r.rowKey], v.grew, v.shared = r, m.heard, v.shared || m.sender.named
	return r, round
}

// store puts a value in the cells of a route. It returns false if there are
// some and it suits none.
func (v *view) store(r *route, val value, m message) bool {
	suited := r.cell == nil
	for ; r != nil && r.cell != nil; r = r.also {
		c := r.cell
		count, number, ok := c.leaf.read(val)
		suited = suited || ok
		// A straggler would make a counter seem to have been cleared.
		straggler := c.valid && m.stamp != 0 && m.stamp < c.stamp && count <= c.count && m.heard-c.heard < v.reorder
		if !ok || !v.enter(c.row, r.round, m.heard) || straggler {
			continue
		}
		if c.valid {
			v.again = m.heard
		}
		c.changed = c.touched && c.changed || !c.valid || count != c.count || number != c.number
		c.count, c.number, c.stamp, c.valid = count, number, m.stamp, true
		c.heard, c.row.heard = m.heard, m.heard
		if !c.touched {
			c.touched, v.touched = true, append(v.touched, c)
		}
	}
	return suited
}

// enter reports whether a round is the row's newest, and if it is newer still
// clears the way for it. Rounds start again when the newest is no longer sent.
func (v *view) enter(r *row, round uint64, now instant) bool {
	if round < r.round && (v.reorder == 0 || now-r.since < 2*max(v.reorder, r.table.Every)) {
		return false
	}
	if round != r.round {
		for _, c := range r.cells {
			if c != nil {
				c.valid = false
			}
		}
	}
	r.round, r.since = round, now
	return true
}
