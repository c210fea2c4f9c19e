package enforce

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/cfagent/cfagent/internal/state"
)

// siteKey identifies a site among those of present and past devices.
type siteKey struct {
	Device string `json:"device"`
	Key    string `json:"key"`
}

// site is something that is claimed, or changed, or both. The Enforcer's lock
// guards it; only the worker changes what change points to.
type site struct {
	task
	key      siteKey
	Site     Site
	cause    Cause   // of its latest claim or release
	change   *change // nil while the switch is untouched
	reserved bool    // it holds a place in the budget
	waiters  []chan error
}

// change is the journal's record of a site that may differ from how it was found.
type change struct {
	ID     string    `json:"id"`
	Device string    `json:"device"`
	Site   Site      `json:"site"`
	Cause  Cause     `json:"cause"`
	Since  time.Time `json:"since"`
	Phase  phase     `json:"phase"`

	Prior   State     `json:"prior"`
	Want    Setting   `json:"want"`
	Tried   []Setting `json:"tried,omitempty"`   // each setting that a write may have left
	Written *State    `json:"written,omitempty"` // as last read back
	// Seen is when it was last known to be in place. It is journalled only
	// with other news, so after a restart it may be early, which is safe.
	Seen    time.Time `json:"seen,omitzero"`
	Noticed time.Time `json:"noticed,omitzero"` // when it was found to be otherwise

	// Doubt means that a write whose reply never came may yet land, or may
	// have since the last reading.
	Doubt bool `json:"doubt,omitempty"`
	// Inherited means that the write in doubt is another agent's, and may not have left yet.
	Inherited bool `json:"inherited,omitempty"`

	settled  time.Time // when no such write can land any more; zero just after loading
	outlived time.Time // the collector's latest boot when it was last seen in place
}

type phase string

const (
	pending  phase = "pending"  // a write, either way, is about to be made or may have been
	applied  phase = "applied"  // read back as wanted
	foreign  phase = "foreign"  // someone else has changed it since
	settling phase = "settling" // restored, but a late write could still undo that
)

// isPrior reports whether the site is as it was found.
func (c *change) isPrior(now State) bool {
	// What bore our name from the start is a leftover, and gone is better.
	return !now.Ours && (now == c.Prior || c.Prior.Ours)
}

// mayBeInPlace reports whether a write has taken effect, or may have.
func (c *change) mayBeInPlace() bool { return (c.Written != nil || c.Doubt) && c.Phase != settling }

// isReplaced reports whether the entry that was changed is no longer there.
func (c *change) isReplaced(now State) bool { return now.Absent || now.Identity != c.Prior.Identity }

// isIntact reports whether the site is exactly as our last write left it.
func (c *change) isIntact(now State) bool { return c.Written != nil && now == *c.Written }

// isOurs reports whether what is there can be the work of our own writes.
func (c *change) isOurs(now State) bool {
	unconfirmed := c.Phase == pending || c.Phase == settling
	return now.Ours || c.isIntact(now) || unconfirmed && !c.isReplaced(now) && slices.ContainsFunc(c.Tried, now.Setting.Meets)
}

// Describe says what a setting means at the site, as in "deny dns_in on 1:3".
func (s Site) Describe(want Setting) string {
	text := fmt.Sprintf("%s %s", want, s.Entry.Name)
	if s.Entry.Sequence != "" {
		text += fmt.Sprintf(" (%s/%s)", s.Entry.ACL, s.Entry.Sequence)
	}
	if name := s.Scope.Interface(); name != "" {
		text += " on " + name
	}
	return text
}

// ChangedUnits lists those whose journals have a change that may be in place.
// It writes nothing.
func ChangedUnits(ctx context.Context, store state.Store) (changed []string, err error) {
	units, err := store.Units(ctx)
	for _, unit := range units {
		book, err := state.Open(ctx, store, unit, func(error) {})
		if err != nil {
			return changed, err
		}
		records, damage := state.List[change](book, changesPrefix)
		if damage != nil || slices.ContainsFunc(records, func(r state.Record[change]) bool { return r.Value.Phase != settling }) {
			changed = append(changed, unit)
		}
	}
	return changed, err
}

func (e *Enforcer) loadChanges(now time.Time) error {
	records, err := state.List[*change](e.book, changesPrefix)
	for _, r := range records {
		c := r.Value
		c.Doubt = c.Doubt || c.Phase == pending
		if twin := e.sites[siteKey{c.Device, c.Site.Key}]; twin != nil {
			// Two journals have been merged. The older change knows how the site was found.
			if twin.change.Since.After(c.Since) {
				twin.change, c = c, twin.change
			}
			e.book.Delete(changesPrefix + c.ID)
			continue
		}
		s := &site{key: siteKey{c.Device, c.Site.Key}, Site: c.Site, cause: c.Cause, change: c}
		s.due, e.sites[s.key] = now, s
		e.reserve(s, c.Phase != settling)
	}
	return err
}

// site returns the site of a claim, making it if need be.
func (e *Enforcer) site(c *claim) *site {
	s := e.sites[c.key()]
	if s == nil {
		s = &site{key: c.key(), Site: c.Site}
		e.sites[s.key] = s
	}
	return s
}

func (e *Enforcer) schedule(s *site) { e.enqueue(&s.task) }

// reserve counts a site among the live changes, or ceases to, whatever the caps.
func (e *Enforcer) reserve(s *site, live bool) {
	switch {
	case live && !s.reserved:
		e.budget.add(1)
	case !live && s.reserved:
		e.budget.add(-1)
	}
	s.reserved = live
}

// admit reserves a place for a site if the caps leave one.
func (e *Enforcer) admit(s *site) error {
	if s.reserved {
		return nil
	}
	live := 0
	for _, other := range e.sites {
		if other.reserved {
			live++
		}
	}
	if live >= e.cfg.MaxChanges {
		return fmt.Errorf("the target already has its max_changes of %d", e.cfg.MaxChanges)
	}
	limit, ok := e.budget.take()
	if s.reserved = ok; !ok {
		return fmt.Errorf("the agent already has its max_changes of %d", limit)
	}
	return nil
}
