package snmp

import (
	"iter"
	"maps"
	"slices"
	"unique"

	"github.com/cfagent/cfagent/collectors"
)

// binding is the outcome of matching needs to cells. It is worked out only
// when cells or their labels change.
type binding struct {
	unbound    bool
	unanswered []collectors.Selector
	reasons    map[collectors.Selector]collectors.Missing
	bound      []collectors.ID // those of the wanted cells
	gone       []collectors.ID // once bound, no longer there, and not yet reported
}

// offered yields every cell that has a series.
func (s *tables) offered() iter.Seq2[*column, *cell] {
	return func(yield func(*column, *cell) bool) {
		for _, c := range s.columns {
			for _, cell := range c.cells {
				if cell.id != (collectors.ID{}) && !yield(c, cell) {
					return
				}
			}
		}
	}
}

func (s *tables) bind() {
	s.identify()
	for _, c := range s.columns {
		c.every, c.wanted = 0, c.wanted[:0]
	}
	answered := make([]bool, len(s.needs))
	wanted := map[collectors.ID]bool{}
	for c, cell := range s.offered() {
		if !s.match(c, cell, answered) {
			continue
		}
		wanted[cell.id] = true
		c.wanted = append(c.wanted, cell)
		if warning := cell.notes().warning; warning != "" {
			s.warnf(warning, "%s", warning)
		}
	}
	s.gone = slices.DeleteFunc(slices.Concat(s.gone, s.bound), func(id collectors.ID) bool { return wanted[id] })
	s.bound = slices.AppendSeq(make([]collectors.ID, 0, len(wanted)), maps.Keys(wanted))
	s.unanswered = s.unanswered[:0]
	for i, need := range s.needs {
		if !answered[i] && !slices.Contains(s.unanswered, need.Selector) {
			s.unanswered = append(s.unanswered, need.Selector)
		}
	}
	s.unbound, s.reasons = false, map[collectors.Selector]collectors.Missing{}
}

// match marks the needs that a cell answers, and reports whether there are any.
func (s *tables) match(c *column, cell *cell, answered []bool) (wanted bool) {
	if cell.notes().unusable != "" {
		cell.generation = s.newGeneration()
		return false
	}
	series := cell.id.Value()
	for i := range s.needs {
		if need := &s.needs[i]; need.Matches(series) {
			wanted, answered[i], c.every = true, true, shortest(c.every, need.Every)
		}
	}
	return wanted
}

// identify gives each cell a series of its own, and a new generation if that
// is not the one it had.
func (s *tables) identify() {
	owners := map[collectors.ID]unique.Handle[string]{}
	shared := map[collectors.ID]bool{}
	for _, c := range s.columns {
		for _, cell := range c.cells {
			if oid, taken := owners[cell.named]; taken && oid != cell.oid {
				shared[cell.named] = true
			}
			owners[cell.named] = cell.oid
		}
	}
	taken := make(map[collectors.ID]bool, len(owners))
	for _, c := range s.columns {
		for _, cell := range c.cells {
			id := cell.named
			if id != (collectors.ID{}) && shared[id] {
				series := id.Value()
				series.Type += "#" + c.Name + cell.oid.Value()[len(c.root):]
				id = series.ID()
			}
			if taken[id] { // two profiles describe the same cell
				id = collectors.ID{}
			}
			if taken[id] = true; id != cell.id {
				cell.id, cell.generation = id, s.newGeneration()
			}
		}
	}
}

// explain says why a need is unanswered.
func (s *tables) explain(sel collectors.Selector) collectors.Missing {
	m, known := s.reasons[sel]
	if !known {
		m = s.missing(s.lacking(sel))
		s.reasons[sel] = m
	}
	return m
}

func (s *tables) lacking(sel collectors.Selector) collectors.Missing {
	offered := s.singlesLike(sel.Name)
	for _, cell := range s.offered() {
		series := cell.id.Value()
		if sel.Matches(series) {
			return collectors.Missing{Selector: sel, Reason: cell.notes().unusable}
		}
		offered = append(offered, series)
	}
	return collectors.Lacking(sel, offered)
}
