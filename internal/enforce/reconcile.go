package enforce

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cfagent/cfagent/internal/state"
)

const (
	// bootSlack allows for the coarseness of uptimes, and bootNews for a
	// collector telling of a reboot some polls after it.
	bootSlack = 2 * time.Second
	bootNews  = 2 * time.Minute
	// fallbackTimeout serves a past device, whose configuration is gone.
	fallbackTimeout = 10 * time.Second
)

// pass is one attempt to bring a site in line with its claims. It works on
// copies, so that no lock is held while the switch is being asked.
type pass struct {
	*Enforcer
	site   *site
	driver Driver
	cfg    Config
	want   Setting
	cause  Cause
	change *change // nil while the switch is untouched
	booted time.Time
}

func (e *Enforcer) reconcile(ctx context.Context, s *site) {
	p := e.begin(s)
	if p == nil {
		return
	}
	ctx, cancel := limited(ctx, p.cfg.Timeout)
	defer cancel()
	now, err := p.read(ctx)
	switch {
	case err != nil:
	case p.want == Setting{}:
		err = p.undo(ctx, now)
	default:
		err = p.hold(ctx, now)
	}
	if !errors.Is(context.Cause(ctx), context.Canceled) { // stopping is no failure
		p.end(err)
	}
}

// begin returns nil if the site calls for no request to the switch.
func (e *Enforcer) begin(s *site) *pass {
	e.mu.Lock()
	defer e.mu.Unlock()
	p := &pass{Enforcer: e, site: s, driver: e.drivers[s.key.Device], cfg: e.cfg, booted: e.booted}
	p.cfg.Timeout = cmp.Or(p.cfg.Timeout, fallbackTimeout)
	var causes []Cause
	if p.want, causes = e.wanted(s.key); len(causes) > 0 {
		s.cause = causes[len(causes)-1]
	}
	p.cause = s.cause
	if s.change != nil {
		p.change = new(*s.change)
	}
	switch {
	case s.change == nil && len(causes) == 0:
		e.forget(s)
		return nil
	case p.driver == nil:
		err := fmt.Errorf("%s is still in place on %s, which is no longer configured; "+
			"configure it again, or undo the change by hand and run: cfagent revert --forget %s",
			s.Site.Describe(s.change.Want), s.key.Device, s.change.ID)
		e.fail(&s.task, Report{Kind: Orphaned, Cause: s.cause, Change: s.change.ID, Message: err.Error()})
		s.notify(err)
		return nil
	case len(causes) > 0:
		if err := e.admit(s); err != nil {
			e.fail(&s.task, Report{Kind: Refused, Cause: s.cause, Message: fmt.Sprintf("%s: %v; it waits its turn", s.Site.Describe(p.want), err)})
			if s.change == nil {
				return nil
			}
			p.want = Setting{} // an earlier change is still to be seen out
		}
	}
	return p
}

func (p *pass) end(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s, c := p.site, p.change
	if c == nil || c.Phase == settling {
		p.reserve(s, false)
	}
	if p.want == (Setting{}) {
		s.notify(err)
	}
	if err != nil {
		r := Report{Kind: Failed, Cause: p.cause, Message: fmt.Sprintf("%s: %v; trying again", s.Site.Describe(p.want), err)}
		if c != nil {
			r.Change = c.ID
		}
		if p.want == (Setting{}) {
			r.Message = fmt.Sprintf("cannot undo %s: %v; trying again", s.Site.Describe(c.Want), err)
		}
		p.fail(&s.task, r)
		return
	}
	s.succeed()
	switch {
	case c == nil:
		p.requeue(&s.task, 0) // to be forgotten, unless it has been claimed meanwhile
	case c.Doubt:
		p.requeue(&s.task, min(time.Until(c.settled), cmp.Or(p.cfg.Verify, lastRetry)))
	default:
		p.requeue(&s.task, cmp.Or(p.cfg.Verify, lastRetry))
	}
}

// forget drops a site that is neither claimed nor changed.
func (e *Enforcer) forget(s *site) {
	e.reserve(s, false)
	s.notify(nil)
	delete(e.sites, s.key)
}

func (p *pass) read(ctx context.Context) (State, error) {
	c := p.change
	if c != nil && c.Doubt && c.settled.IsZero() {
		p.doubt()
	}
	if p.cfg.DryRun && c != nil {
		return *c.Written, nil
	}
	began := time.Now()
	now, err := p.driver.Read(ctx, p.site.Site)
	if err == nil && c != nil && c.Doubt {
		if c.Phase == applied && !c.isIntact(now) {
			c.Phase = pending // it may be a late write of our own
		}
		c.Doubt = began.Before(c.settled) // or this reading has seen the last of it
		p.journal()
	}
	if err != nil && p.cfg.DryRun {
		p.tell(Failed, nil, "cannot read %s, so the commands that follow assume it is unchanged: %v", p.site.Site.Entry.Name, err)
		return State{}, nil
	}
	return now, err
}

// hold sees to it that the site is as its claims want.
func (p *pass) hold(ctx context.Context, now State) error {
	c := p.change
	switch {
	case c == nil && now.Absent:
		return errors.New("the switch has no such entry; check its acl, type and sequence under entries")
	case c == nil || c.Phase == settling && !c.isOurs(now):
		p.open(now)
		return p.write(ctx, now)
	case c.isIntact(now) && c.Want == p.want && c.Phase != pending && c.Phase != settling:
		news := c.Phase == foreign || !p.booted.Equal(c.outlived) // it was put back, or has outlived a boot
		if c.Phase, c.Seen, c.outlived = applied, time.Now(), p.booted; news {
			p.journal()
		}
		p.commit()
		return nil
	case c.isIntact(now), c.Phase == settling, c.Phase == pending && (c.isOurs(now) || c.isPrior(now)):
		return p.write(ctx, now)
	case (now.Absent || !c.isReplaced(now)) && p.rebooted(ctx):
		if now.Absent {
			return errors.New("the switch has restarted, and does not have the entry yet")
		}
		if !now.Ours && !now.Setting.Meets(p.want) {
			c.Prior = now // what it started with is what to go back to
		}
		return p.write(ctx, now)
	case c.Phase != foreign:
		c.Phase, c.Noticed = foreign, time.Now()
		p.journal()
		p.tellConflict(now)
	default:
		p.commit()
	}
	return nil
}

// open starts the record of a change to a site that is as its owner left it.
func (p *pass) open(prior State) {
	c := &change{ID: fmt.Sprintf("%08x", rand.Uint32()), Device: p.site.key.Device, Site: p.site.Site, Since: time.Now(), Prior: prior}
	if old := p.change; old != nil {
		c.ID, c.Doubt, c.settled = old.ID, old.Doubt, old.settled
	}
	p.change = c
}

// rebooted reports whether the switch has started since the change was last
// seen in place, and before anyone could have edited it.
func (p *pass) rebooted(ctx context.Context) bool {
	c := p.change
	var boots []time.Time
	if !p.booted.Equal(c.outlived) {
		boots = append(boots, p.booted)
	}
	if d, ok := p.driver.(Uptimer); ok {
		if uptime, err := d.Uptime(ctx); err == nil {
			boots = append(boots, time.Now().Add(-uptime))
		}
	}
	return slices.ContainsFunc(boots, func(boot time.Time) bool {
		since := cmp.Or(c.Seen, c.Since)
		return boot.After(since.Add(-bootSlack)) && (c.Phase != foreign || boot.Before(c.Noticed.Add(bootNews)))
	})
}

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
		p.discard()
		return nil
	}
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

// doubt notes that a write may land until twice the timeout from now.
func (p *pass) doubt() {
	c, span := p.change, 2*p.cfg.Timeout
	if c.inherited {
		c.inherited, span = false, planTimeouts*p.cfg.Timeout
	}
	if c.Doubt = true; time.Until(c.settled) < span {
		c.settled = time.Now().Add(span)
	}
	p.journal()
}

// commit shares the pass's copy of the change, and journal writes it too.
func (p *pass) commit() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.site.change = new(*p.change)
}

func (p *pass) journal() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sites[p.site.key] == p.site { // or an operator has had it forgotten
		p.site.change = new(*p.change)
		state.Put(p.book, changesPrefix+p.change.ID, p.change)
	}
}

// shared returns a copy of the change as it was last shared, or nil.
func (p *pass) shared() *change {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.site.change == nil {
		return nil
	}
	return new(*p.site.change)
}

func (p *pass) discard() {
	defer p.shadow(p.change, false) // once no poll can find it
	p.book.Delete(changesPrefix + p.change.ID)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.site.change, p.change = nil, nil
}

func (p *pass) tell(kind Kind, commands []string, format string, args ...any) {
	r := Report{Kind: kind, Cause: p.cause, Message: fmt.Sprintf(format, args...), Commands: commands}
	if p.change != nil {
		r.Change = p.change.ID
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.report(r)
}

func (p *pass) tellConflict(now State) {
	c := p.change
	p.tell(Conflict, nil, "%s was changed by someone else, and is left as it is: %s", c.Site.Describe(c.Want), describe(now))
}

func describe(s State) string {
	if s.Absent {
		return "no such entry"
	}
	return cmp.Or(s.Setting.String(), "unchanged")
}
