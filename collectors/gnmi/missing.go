package gnmi

import (
	"cmp"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

const (
	searchRows  = 20_000          // the most to read just to explain a gap
	searchAgain = 5 * time.Minute // for a need that another profile might answer by now
	retryAfter  = time.Minute     // for a refused path that a need still lacks
	retryAtOnce = 4
)

// review looks into the needs that nothing answers.
func (s *session) review() error {
	now := s.now()
	for _, l := range s.lanes {
		if l.flowing() {
			l.failure = nil
		}
	}
	if s.searching || !s.out.reshaped && now-s.reviewed < retryAfter {
		return nil
	}
	s.out.reshaped, s.reviewed = false, now
	for _, n := range s.plan.needs {
		n.answered = false
	}
	for id, series := range s.out.owners {
		for n := range s.plan.matching(id.Value()) {
			n.answered = n.answered || n.profile == series.cell.row.table.profile
		}
	}
	var lost []*need
	var refusals []*refusal
	for _, n := range s.plan.needs {
		switch {
		case n.answered:
			n.searched, n.moves = 0, 0
		case slices.ContainsFunc(n.lanes, func(at lane) bool { return !s.lanes[at].flowing() }):
		case n.searched == 0 || len(n.choices) > 1 && now-n.searched >= searchAgain:
			lost = append(lost, n)
		default:
			refusals = append(refusals, n.refusals...)
		}
	}
	if lost != nil {
		s.search(lost)
	} else {
		s.retryRefused(refusals)
	}
	return nil
}

// search reads all rows of the kinds that are lost, to find each need in
// another profile or else to say what the device has instead.
func (s *session) search(lost []*need) {
	kinds := map[collectors.Kind]bool{}
	for _, n := range lost {
		// An object is nowhere else, and a refusal explains itself.
		if s.plan.objectFor(n) == nil && (n.profile != nil || n.choices == nil) {
			kinds[n.Kind] = true
		}
	}
	var tables []*table
	for _, p := range s.plan.profiles {
		for _, t := range p.spec.Tables {
			if kinds[t.Kind] {
				tables = append(tables, t)
			}
		}
	}
	paths := s.plan.everything(tables)
	s.searching = true
	s.spawn(func() func() error {
		found := &survey{device: s.device, limit: searchRows}
		found.run(s.ctx, paths)
		return func() error {
			s.searching = false
			if found.failure != nil && !s.any((*laneState).hopeful) {
				return found.failure
			}
			for _, n := range lost {
				s.explain(n, found)
			}
			return s.replan()
		}
	})
}

func (s *session) explain(n *need, found *survey) {
	n.searched = s.now()
	var offered []collectors.Series
	var elsewhere *Profile
	refused := n.profile == nil
	for _, f := range found.finds {
		switch p := f.table.profile; {
		case !n.Matches(f.Series):
			offered = append(offered, f.Series)
		case p == n.profile && n.refusals == nil:
			return // it is there, and on its way
		case p == n.profile:
			refused = true
		case elsewhere == nil && p != n.profile && s.plan.allows(n, p):
			elsewhere = p
		}
	}
	switch object := s.plan.objectFor(n); {
	case elsewhere != nil:
		n.prefer, n.searched = elsewhere, 0
		if n.moves++; n.moves > len(n.choices) { // each has it, and none sends it
			n.searched = s.now()
		}
	case n.refusals != nil && (refused || len(offered) == 0):
		s.missing(n, n.refusals[0].String())
	case object != nil && n.choices != nil:
		s.missing(n, noValue(object.object))
	case object != nil:
		s.missing(n, "a single path has no ACL or row, and is read as packets or as a value")
	case found.failure != nil:
		s.missing(n, "the switch sends nothing for it, and could not be searched: "+found.failure.Error())
	default:
		s.missing(n, collectors.Lacking(n.Selector, offered).Reason)
	}
}

func (s *session) missing(n *need, reason string) {
	for id := range s.out.owners {
		if n.Matches(id.Value()) { // it has come in the meantime
			return
		}
	}
	s.out.batch.Missing = append(s.out.batch.Missing, collectors.Missing{Selector: n.Selector, Reason: reason})
}

// allows reports whether a profile has a path for n that is not refused.
func (p *plan) allows(n *need, profile *Profile) bool {
	return slices.ContainsFunc(n.choices, func(c choice) bool {
		return c.profile == profile && slices.ContainsFunc(c.paths, func(path path) bool { return !path.aside && p.refused[path.pathKey] == nil })
	})
}

// retryRefused asks again for a few refused paths, as some devices refuse a
// row only until it exists.
func (s *session) retryRefused(refusals []*refusal) {
	refusals = slices.DeleteFunc(refusals, func(r *refusal) bool { return time.Since(r.tried) < retryAfter/2 })
	slices.SortFunc(refusals, func(a, b *refusal) int {
		return cmp.Or(a.tried.Compare(b.tried), cmp.Compare(a.path.text, b.path.text))
	})
	refusals = slices.Compact(refusals)
	if refusals = refusals[:min(len(refusals), retryAtOnce)]; len(refusals) == 0 {
		return
	}
	s.searching = true
	s.spawn(func() func() error {
		errs := make([]error, len(refusals))
		for i, r := range refusals {
			errs[i] = s.device.try(s.ctx, []path{r.path})
		}
		return func() error {
			s.searching = false
			for i, r := range refusals {
				switch r.tried = time.Now(); {
				case errs[i] == nil:
					delete(s.plan.refused, r.path.pathKey)
				case !refuses(errs[i]) && !s.any((*laneState).hopeful):
					return errs[i]
				}
			}
			if slices.Contains(errs, nil) {
				return s.replan()
			}
			return nil
		}
	})
}
