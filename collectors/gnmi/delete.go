package gnmi

import (
	"slices"
	"strconv"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

// drop takes a cell out of its row, and an empty row out of the view.
func (v *view) drop(c *cell) {
	r := c.row
	r.cells[slices.Index(r.cells, c)] = nil
	c.dead, v.dropped = true, append(v.dropped, c)
	if !slices.ContainsFunc(r.cells, func(c *cell) bool { return c != nil }) {
		delete(v.rows, r.rowKey)
	}
}

// each visits the cells at or below path: one sender's, or all if from names none.
func (v *view) each(path []gnmipath.Elem, from sender, visit func(*cell)) {
	for _, t := range v.tables {
		var f fields
		var below []gnmipath.Elem
		if t.object == nil {
			var ok bool
			if f, ok = t.bind(path); !ok {
				continue
			}
			below = path[min(len(path), len(t.Path.elems)):]
		}
		inRow := func(r *row) {
			if round, given := f[t.Round]; given && round != strconv.FormatUint(r.round, 10) {
				return
			}
			for _, c := range r.cells {
				if c != nil && gnmipath.Covers(below, c.leaf.Path.elems) {
					visit(c)
				}
			}
		}
		// Some devices delete a large ACL leaf by leaf: no search for each.
		if _, id, one := identify(f, t.fields); one && t.object == nil && (from.named || !v.shared) {
			if r := v.rows[rowKey{t, from, id}]; r != nil {
				inRow(r)
			}
			continue
		}
		for key, r := range v.rows {
			if key.table == t && (!from.named || key.sender == from) && r.has(f) && (t.object == nil || gnmipath.Covers(path, r.path)) {
				inRow(r)
			}
		}
	}
}

// prune drops what an atomic notification, just applied, has left out: but
// only leaves of a sort that it has, since the rest may be another sensor's.
// Junos marks partial data as atomic, so its word is not taken at all.
func (v *view) prune(resp *pb.SubscribeResponse) {
	n := resp.GetUpdate()
	if from, _ := senderOf(resp); !n.GetAtomic() || from.named {
		return
	}
	sent := map[*leaf]bool{}
	for _, c := range v.touched {
		sent[c.leaf] = true
	}
	if prefix, ok := v.join(n.GetPrefix(), nil); ok && len(prefix) > 0 {
		v.each(prefix, sender{}, func(c *cell) {
			if sent[c.leaf] && !c.touched {
				v.drop(c)
			}
		})
	}
}
