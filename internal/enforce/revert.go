package enforce

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
)

// ErrNoChange means that no live change has the ID.
var ErrNoChange = errors.New("there is no such live change")

// Changes lists what is, or may be, different on the switch, oldest first.
func (e *Enforcer) Changes() []Change {
	e.mu.Lock()
	defer e.mu.Unlock()
	var changes []Change
	for _, s := range e.sites {
		if s.change != nil && s.change.Phase != settling {
			changes = append(changes, e.describeChange(s))
		}
	}
	slices.SortFunc(changes, func(a, b Change) int { return cmp.Or(a.Since.Compare(b.Since), cmp.Compare(a.ID, b.ID)) })
	return changes
}

// Idle reports whether there is nothing to do, to undo or to watch.
func (e *Enforcer) Idle() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return len(e.sites) == 0 && len(e.commands) == 0
}

func (e *Enforcer) describeChange(s *site) Change {
	c := s.change
	_, causes := e.wanted(s.key)
	change := Change{ID: c.ID, Since: c.Since, Status: StatusApplied, Site: c.Site, Want: c.Want, Prior: c.Prior.Setting.notable(), Causes: causes, Error: s.trouble}
	switch {
	case e.drivers[c.Device] == nil:
		change.Status = StatusOrphaned
	case len(causes) == 0:
		change.Status = StatusRestoring
	case c.Phase == foreign:
		change.Status = StatusConflict
	case c.Phase == pending:
		change.Status = StatusApplying
	}
	for _, cause := range causes {
		if e.cfg.MaxHold > 0 {
			change.Left = max(change.Left, e.cfg.MaxHold-time.Since(e.holders[cause.Owner].lastTrue), time.Second)
		}
	}
	if len(causes) == 0 {
		change.Causes = []Cause{c.Cause}
	}
	return change
}

// Revert ends the claims on a change, bars their rules from making them again
// until they have cleared, and waits for Run's first attempt to undo it. If
// that fails, Run keeps trying.
func (e *Enforcer) Revert(ctx context.Context, id string) error {
	_, done := e.withdraw(id, "by an operator")
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// RevertNow is like Revert for an Enforcer that is not running. It touches
// nothing else on the switch.
func (e *Enforcer) RevertNow(ctx context.Context, id string) error {
	s, done := e.withdraw(id, "by an operator, with the agent stopped")
	if s != nil {
		e.reconcile(ctx, s)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return <-done
}

// withdraw returns the site of a change, and where the outcome of undoing it will come.
func (e *Enforcer) withdraw(id, by string) (*site, <-chan error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	done := make(chan error, 1)
	s := e.find(id)
	if s == nil {
		done <- ErrNoChange
		return nil, done
	}
	for _, h := range e.holders {
		if len(e.drop(h, func(c *claim) bool { return c.key() == s.key })) > 0 {
			h.Barred = append(h.Barred, s.key)
			e.save(h)
		}
	}
	e.report(Report{Kind: Reverted, Cause: s.cause, Change: id, Message: s.Site.Describe(s.change.Want) + " was reverted " + by})
	s.waiters = append(s.waiters, done)
	e.schedule(s)
	return s, done
}

// BarAll is the first half of reverting everything. Claims that are waiting
// for room would otherwise take the places of those reverted.
func (e *Enforcer) BarAll() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, h := range e.holders {
		waiting := e.drop(h, func(c *claim) bool { return e.site(c).change == nil })
		for _, c := range waiting {
			h.Barred = append(h.Barred, c.key())
		}
		e.save(h)
	}
}

// Forget drops the record of a change that cannot be undone from here.
func (e *Enforcer) Forget(id string) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	s := e.find(id)
	switch {
	case s == nil:
		return ErrNoChange
	case e.drivers[s.key.Device] != nil && s.key.Device == e.cfg.Device:
		return errors.New("its switch is configured, so revert it instead")
	}
	e.report(Report{Kind: Reverted, Cause: s.cause, Change: id, Message: s.Site.Describe(s.change.Want) + " was forgotten by an operator; the switch was not touched"})
	e.book.Delete(changesPrefix + id)
	s.change = nil
	e.forget(s)
	return nil
}

func (e *Enforcer) find(id string) *site {
	for _, s := range e.sites {
		if s.change != nil && s.change.ID == id && s.change.Phase != settling {
			return s
		}
	}
	return nil
}

// notify tells those who wait for the site to be undone how that went.
func (s *site) notify(err error) {
	for _, w := range s.waiters {
		w <- err
	}
	s.waiters = nil
}
