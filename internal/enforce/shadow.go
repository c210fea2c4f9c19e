package enforce

import (
	"cmp"
	"context"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

// A block that takes packets away from the entry's counter hides the flood
// that it blocks. What it counts itself is therefore passed on as the
// counter's shadow, and while a shadow is expected but unread, rules on that
// counter cannot clear. Nor can they on the period in which the block is lifted.

// shadowOf names the series that a change's own counter is delivered as.
func shadowOf(c *change) collectors.ID {
	s := collectors.Series{
		Kind: collectors.KindCounter, Metric: collectors.Packets, Name: c.Site.Entry.Counter, Scope: c.Site.Scope,
		Part: c.Site.Key, Shadow: true,
	}
	s.Direction = cmp.Or(s.Direction, collectors.In) // as the block is
	if c.Site.Entry.Bytes {
		s.Metric = collectors.Bytes
	}
	return s.ID()
}

// shadower returns the driver of a change that has a shadow, or else nil.
func (e *Enforcer) shadower(c *change) Shadower {
	d, ok := e.drivers[c.Device].(Shadower)
	if !ok || e.cfg.DryRun || e.cfg.ShadowEvery == 0 || c.Site.Entry.Counter == "" {
		return nil
	}
	return d
}

// inOrder keeps news of shadows in order until done is called. A count that
// came after its shadow's end would leave a rule waiting for the next for ever.
func (e *Enforcer) inOrder() (done func()) {
	e.telling <- struct{}{}
	return func() { <-e.telling }
}

// shadow says that a change's shadow is to be expected, or no longer.
func (e *Enforcer) shadow(c *change, expected bool) {
	defer e.inOrder()()
	e.tellShadow(c, expected)
}

func (e *Enforcer) tellShadow(c *change, expected bool) {
	e.mu.Lock()
	has, every := e.shadower(c) != nil, e.cfg.ShadowEvery
	e.mu.Unlock()
	switch {
	case has && expected:
		// An epoch of its own keeps any delta from being taken from this sample,
		// even to the next like it. Those of real samples are odd.
		e.announced += 2
		e.listener.Shadow(collectors.Batch{Counts: []collectors.Count{{ID: shadowOf(c), At: time.Now(), Every: every, Epoch: e.announced}}})
	case has:
		e.listener.Shadow(collectors.Batch{Gone: []collectors.ID{shadowOf(c)}})
	}
}

// AnnounceShadows tells the listener again which shadows to expect.
func (e *Enforcer) AnnounceShadows() {
	defer e.inOrder()()
	changes, _ := e.shadowed()
	for _, c := range changes {
		e.tellShadow(c, true)
	}
	signal(e.counted)
}

// shadowed lists the changes that may be in place, and have a shadow.
func (e *Enforcer) shadowed() (changes []*change, cfg Config) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, s := range e.sites {
		if c := s.change; c != nil && c.mayBeInPlace() && c.Device == e.cfg.Device && e.shadower(c) != nil {
			changes = append(changes, c)
		}
	}
	return changes, e.cfg
}

func (e *Enforcer) pollShadows(ctx context.Context) {
	for {
		var next <-chan time.Time
		if changes, cfg := e.shadowed(); len(changes) > 0 {
			next = time.After(cfg.ShadowEvery)
			e.readShadows(ctx, changes, cfg)
		}
		select {
		case <-ctx.Done():
			return
		case <-e.counted:
		case <-next:
		}
	}
}

func (e *Enforcer) readShadows(ctx context.Context, changes []*change, cfg Config) {
	sites := make([]Site, len(changes))
	for i, c := range changes {
		sites[i] = c.Site
	}
	ctx, cancel := limited(ctx, cfg.Timeout)
	defer cancel()
	began := time.Now()
	counts, err := cfg.Driver.(Shadower).Shadows(ctx, sites)
	if err != nil {
		return // its rules go stale, which is how the operator hears of it
	}
	at := began.Add(time.Since(began) / 2)
	defer e.inOrder()()
	still, _ := e.shadowed()
	var b collectors.Batch
	for _, c := range still {
		switch n, found := counts[c.Site.Key]; {
		case found:
			b.Counts = append(b.Counts, collectors.Count{ID: shadowOf(c), At: at, Value: n, Every: cfg.ShadowEvery, Epoch: 1})
		case c.Phase == foreign: // someone has removed it, so the entry counts again
			e.listener.Lifted(shadowOf(c))
			b.Gone = append(b.Gone, shadowOf(c))
		}
	}
	e.listener.Shadow(b)
}
