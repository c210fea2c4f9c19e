package snmp

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

// settling is how long every poll looks for new rows after a sign that the
// device's tables are in flux.
const settling = time.Minute

// tables is the source of the counters in the tables of profiles.
type tables struct {
	*device
	needs   []collectors.Need
	columns []*column
	batch   []*column // those being read

	restarts   uint32
	names      uint64    // the version of the interface names last seen
	eagerUntil time.Time // walk on every poll until then
	started    bool

	binding
}

func newTables(d *device, needs []collectors.Need) *tables {
	s := &tables{device: d, needs: needs, binding: binding{unbound: true}}
	for _, p := range d.opts.Profiles {
		for _, spec := range p.spec.Tables {
			t := &table{tableSpec: spec, profile: p.Name(), interfaces: spec.usesInterfaces()}
			s.addColumn(t, spec.Packets, collectors.Packets)
			s.addColumn(t, spec.Bytes, collectors.Bytes)
		}
	}
	return s
}

func (s *tables) addColumn(t *table, oid OID, metric collectors.Metric) {
	if oid == "" {
		return
	}
	c := &column{table: t, root: oid.wire(), metric: metric, stale: true}
	for _, need := range s.needs {
		if t.mayAnswer(metric, need.Selector) {
			c.seek = shortest(c.seek, need.Every)
		}
	}
	s.columns = append(s.columns, c)
}

// shortest returns the shorter of two intervals, of which the first may be unset.
func shortest(sofar, every time.Duration) time.Duration {
	if sofar == 0 {
		return every
	}
	return min(sofar, every)
}

func (s *tables) read(ctx context.Context, due intervals) error {
	s.noticeUpheaval()
	err := s.visit(ctx, func(c *column) bool {
		return due.has(c.every) || due.has(c.seek) && s.mustWalk(c)
	})
	if err != nil {
		return err
	}
	starting := !s.started
	if s.started = true; len(s.unanswered) == 0 {
		return nil
	}
	if starting {
		s.hurry()
	}
	// The other columns cannot answer, but their names may show what was meant.
	return s.visit(ctx, func(c *column) bool { return c.seek == 0 && s.overdue(c) })
}

// noticeUpheaval voids the known rows if the device has restarted, and those
// that hold an ifIndex if its interfaces have changed.
func (s *tables) noticeUpheaval() {
	restarted := s.restarts != s.clock.restarts
	if !restarted && s.names == s.interfaces.version {
		return
	}
	s.restarts, s.names = s.clock.restarts, s.interfaces.version
	for _, c := range s.columns {
		if restarted || c.interfaces && len(c.cells) > 0 {
			c.stale, c.sidesStale, c.resting = true, true, time.Time{}
		}
	}
	if restarted {
		s.hurry()
	}
}

func (s *tables) hurry() { s.eagerUntil = time.Now().Add(settling) }

func (s *tables) eager() bool { return time.Now().Before(s.eagerUntil) }

func (s *tables) overdue(c *column) bool {
	return c.stale || c.changed || time.Since(c.walked) >= s.opts.Rescan
}

func (s *tables) mustWalk(c *column) bool { return s.overdue(c) || s.eager() }

// visit reads the columns that pick chooses, and names and binds their rows.
func (s *tables) visit(ctx context.Context, pick func(*column) bool) error {
	now := time.Now()
	s.batch = s.batch[:0]
	for _, c := range s.columns {
		if pick(c) && !now.Before(c.resting) {
			s.batch = append(s.batch, c)
		}
	}
	if err := s.probe(ctx); err != nil {
		return err
	}
	if err := s.learnNames(ctx); err != nil {
		return err
	}
	if err := s.each(func(c *column) error { return s.readColumn(ctx, c) }); err != nil {
		return err
	}
	if err := s.describe(ctx); err != nil {
		return err
	}
	for _, c := range s.batch {
		c.attempt, c.failures = s.attempt, 0
		s.unbound = c.relabel(s.device) || s.unbound
	}
	if s.unbound {
		s.bind()
	}
	return nil
}

// each calls step for every column in the batch, and drops those that fail.
func (s *tables) each(step func(*column) error) error {
	kept := s.batch[:0]
	for _, c := range s.batch {
		began := time.Now()
		switch err := step(c); {
		case err == nil:
			kept = append(kept, c)
		case isFatal(err):
			return err
		default:
			c.fail(s.device, began, err)
		}
	}
	s.batch = kept
	return nil
}

// probe asks at one go whether the columns with no known rows have any, and
// drops those that have none from the batch. Any agent may serve any table, so
// sysObjectID is no guide.
func (s *tables) probe(ctx context.Context) error {
	var (
		empty []*column
		roots []string
	)
	for _, c := range s.batch {
		if len(c.cells) == 0 && !c.changed {
			empty, roots = append(empty, c), append(roots, c.root)
		}
	}
	began := time.Now()
	vars, err := s.next(ctx, roots...)
	if err != nil {
		return err
	}
	for i, c := range empty {
		switch _, inside := under(c.root, vars[i].Name); {
		case vars[i].err != nil:
			c.fail(s.device, began, vars[i].err)
		case inside:
			continue
		default:
			c.walked, c.stale, c.failures = time.Now(), false, 0
		}
		s.batch = slices.DeleteFunc(s.batch, func(other *column) bool { return other == c })
	}
	return nil
}

func (s *tables) readColumn(ctx context.Context, c *column) error {
	if !s.mustWalk(c) && !s.walkIsCheap(len(c.cells), len(c.wanted)) {
		if complete, err := c.get(ctx, s.device); complete || err != nil {
			return err
		}
	}
	vanished, err := c.walk(ctx, s.device)
	if vanished {
		s.hurry()
	}
	return err
}

// learnNames reads the names of interfaces ahead of the values, if there are
// none from this boot. Only so can a renumbering in between be seen.
func (s *tables) learnNames(ctx context.Context) error {
	n := &s.interfaces
	if n.names != nil && n.restarts == s.clock.restarts || !slices.ContainsFunc(s.batch, func(c *column) bool { return c.interfaces }) {
		return nil
	}
	first := n.names == nil
	if _, err := n.refresh(ctx, true); isFatal(err) { // describe meets any other again
		return err
	}
	if first {
		s.names = n.version
	}
	return nil
}

// describe brings up to date what the labels of the batch rest on.
func (s *tables) describe(ctx context.Context) error {
	var named, changed, reloaded bool
	for _, c := range s.batch {
		named = named || c.interfaces
		changed = changed || c.interfaces && c.changed
	}
	var namesErr error
	if named {
		// A new row may hold an ifIndex that is unknown, or has been reused.
		if reloaded, namesErr = s.interfaces.refresh(ctx, changed || s.eager()); isFatal(namesErr) {
			return namesErr
		}
	}
	for _, c := range s.batch {
		if reloaded && c.interfaces || s.eager() || time.Since(c.sidesLoaded) >= s.opts.Rescan {
			c.sidesStale = true
		}
	}
	return s.each(func(c *column) error {
		switch {
		case c.interfaces && namesErr != nil:
			return fmt.Errorf("interface names: %w", namesErr)
		case c.sidesStale:
			return c.loadSides(ctx, s.session)
		}
		return nil
	})
}

func (s *tables) report(due intervals, b *collectors.Batch) {
	now := time.Now()
	for _, c := range s.columns {
		if c.attempt != s.attempt || !due.has(c.every) {
			continue
		}
		for _, cell := range c.wanted {
			if cell.attempt == s.attempt {
				b.Counts = append(b.Counts, s.count(cell.id, reading{cell.value, cell.at.Time(now), cell.narrow}, c.every, cell.generation))
			}
		}
	}
	b.Gone, s.gone = append(b.Gone, s.gone...), nil
	for _, sel := range s.unanswered {
		if s.searched(sel) {
			b.Missing = append(b.Missing, s.explain(sel))
		}
	}
}

// searched reports whether every column that might answer sel has been read.
func (s *tables) searched(sel collectors.Selector) bool {
	return !slices.ContainsFunc(s.columns, func(c *column) bool { return c.stale && c.mayAnswer(c.metric, sel) })
}
