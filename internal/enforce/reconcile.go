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
	"github.com/cfagent/cfagent/rules"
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
		c.Inherited = c.Inherited && c.Doubt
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
		c.ID, c.Doubt, c.Inherited, c.settled = old.ID, old.Doubt, old.Inherited, old.settled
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
	return cmp.Or(s.Setting.notable().String(), "unchanged")
}

// notable leaves out that an entry is not mirrored, where there is more to say.
func (s Setting) notable() Setting {
	if s.Mirror == rules.MirrorDelete && s.Verdict != "" {
		s.Mirror = ""
	}
	return s
}
