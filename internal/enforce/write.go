package enforce

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// write applies the wanted setting: the journal, the switch, and the switch again.
func (p *pass) write(ctx context.Context, now State) error {
	c := p.change
	// A site that holds every aspect may have to lose one that was wanted before.
	done := now.Setting.Meets(p.want) && (c.Written == nil || c.Want == p.want || c.Site.Aspect != "")
	var plan Plan
	if !done {
		var err error
		if plan, now, err = p.attempt(ctx, now); err != nil {
			return err
		}
	}
	c.Phase, c.Want, c.Cause, c.Written = applied, p.want, p.cause, &now
	c.Seen, c.outlived = time.Now(), p.booted
	p.journal()
	signal(p.counted)
	if done && now == c.Prior && !now.Ours {
		p.tell(Applied, nil, "%s was already so", c.Site.Describe(p.want))
	} else {
		p.tell(Applied, plan.Text, "%s", c.Site.Describe(p.want))
	}
	return nil
}

// attempt journals a write, makes it and reads it back.
func (p *pass) attempt(ctx context.Context, now State) (Plan, State, error) {
	c, before, from := p.change, p.shared(), now
	plan, err := p.driver.Apply(c.Site, now, p.want)
	if err != nil {
		p.change = before
		return plan, now, err
	}
	c.Phase, c.Cause = pending, p.cause
	if !slices.Contains(c.Tried, p.want) {
		c.Tried = append(slices.Clip(c.Tried), p.want)
	}
	if c.Written == nil {
		c.Want = p.want
	}
	p.journal()
	if err = p.book.Sync(ctx); err != nil {
		err = fmt.Errorf("%w, as the journal cannot be written: %w", ErrNotSent, err)
	} else {
		p.shadow(c, true)
		now, err = p.run(ctx, plan, State{Setting: p.want.Over(now.Setting), Ours: true})
	}
	if err == nil && !now.Setting.Meets(p.want) {
		err = p.notShown(now)
	}
	if err != nil && !c.mayBeInPlace() {
		p.shadow(c, false)
	}
	signal(p.counted)
	switch {
	case !p.didNothing(ctx, err, from):
	case before == nil:
		p.discard()
	default:
		p.change = before
		p.journal()
	}
	return plan, now, err
}

// didNothing reports whether a write failed and left the site as it was. Such
// a write must not make someone else's later edit look like ours.
func (p *pass) didNothing(ctx context.Context, failure error, from State) bool {
	if !errors.Is(failure, ErrRejected) {
		return errors.Is(failure, ErrNotSent)
	}
	now, err := p.driver.Read(ctx, p.site.Site) // a command can fail half way
	return err == nil && now == from
}

// notShown is for a write that the switch took, and so may yet carry out.
func (p *pass) notShown(now State) error {
	p.doubt()
	return fmt.Errorf("the switch took the change, but the entry reads back as %s", describe(now))
}

// undo puts back a site whose last claim has gone.
func (p *pass) undo(ctx context.Context, now State) error {
	c := p.change
	var plan Plan
	restoredBefore := c.Phase == settling
	switch {
	case c.isPrior(now):
	case c.isOurs(now):
		var err error
		if plan, err = p.driver.Restore(c.Site, now, c.Prior); err != nil {
			return err
		}
		from, confirmed := now, c.Phase == applied
		c.Phase, restoredBefore = pending, false
		p.journal()
		// The record that makes this safe is durable already. A disk that is
		// full, or hangs, must not leave a block behind.
		brief, cancel := context.WithTimeout(ctx, p.cfg.Timeout)
		_ = p.book.Sync(brief)
		cancel()
		if now, err = p.run(ctx, plan, c.Prior); err != nil {
			if confirmed && p.didNothing(ctx, err, from) {
				c.Phase = applied
				p.journal()
			}
			return err
		}
		if !c.isPrior(now) && c.isOurs(now) {
			return p.notShown(now)
		}
	default:
		if c.Phase != foreign && !restoredBefore {
			p.tellConflict(now)
		}
		p.listener.Lifted(shadowOf(c))
		p.discard()
		return nil
	}
	p.listener.Lifted(shadowOf(c))
	touched := plan.Run != nil || c.Written != nil && c.Phase != foreign
	if touched && !restoredBefore {
		p.tell(Restored, plan.Text, "%s is undone; it is back to %s", c.Site.Describe(c.Want), describe(now))
	}
	if c.Doubt {
		c.Phase = settling
		p.journal()
		p.shadow(c, false)
		return nil
	}
	p.discard()
	return nil
}

// run makes the writes of a plan, and reads the site back. A dry run pretends
// that they had the expected result.
func (p *pass) run(ctx context.Context, plan Plan, expected State) (State, error) {
	if p.cfg.DryRun {
		return expected, nil
	}
	if err := p.book.Owned(ctx); err != nil {
		return State{}, fmt.Errorf("%w: %w", ErrNotSent, err)
	}
	if err := plan.Run(ctx); err != nil {
		if !errors.Is(err, ErrNotSent) && !errors.Is(err, ErrRejected) {
			p.doubt()
		}
		return State{}, err
	}
	now, err := p.driver.Read(ctx, p.site.Site)
	if err != nil {
		// Not %w: whatever became of the read, the write was sent.
		err = errors.New("read back: " + err.Error())
	}
	return now, err
}

// doubt notes that a write may land until twice the timeout from now, or for
// as long as another agent's whole pass could last.
func (p *pass) doubt() {
	c, span := p.change, 2*p.cfg.Timeout
	if c.Inherited && c.settled.IsZero() {
		span = planTimeouts * p.cfg.Timeout
	}
	if c.Doubt = true; time.Until(c.settled) < span {
		c.settled = time.Now().Add(span)
	}
	p.journal()
}
