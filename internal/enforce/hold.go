package enforce

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/units"
)

const (
	// flapWindow is how soon after letting go a rule must trigger again to be
	// flapping, unless twice its hold-down is longer.
	flapWindow = time.Minute
	// longestHoldDown caps its growth where max_hold does not.
	longestHoldDown = time.Hour
)

// noteFlap doubles the hold-down of a rule that is back too soon, and forgives
// one that is not.
func (e *Enforcer) noteFlap(h *holder, now time.Time) {
	switch {
	case slices.ContainsFunc(h.Claims, func(c *claim) bool { return c.Lingering }):
		// The hold-down did its job: the switch saw nothing.
	case now.Before(h.forgiven()):
		h.holdDown = min(max(2*h.holdDown, e.cfg.HoldDown), longestHoldDown)
	default:
		h.holdDown = 0
	}
}

// forgiven is when a new trigger stops counting as a flap.
func (h *holder) forgiven() time.Time { return h.released.Add(max(flapWindow, 2*h.holdDown)) }

// release ends a rule's claims on an entry, at once or after its hold-down.
func (e *Enforcer) release(h *holder, entry string, now time.Time) {
	onEntry := func(c *claim) bool { return c.Site.Entry.Name == entry && !c.Lingering }
	if !slices.ContainsFunc(h.Claims, onEntry) {
		return
	}
	if h.holdDown == 0 || e.cfg.HoldDown == 0 {
		h.released = now
		e.drop(h, onEntry)
		return
	}
	for _, c := range h.Claims {
		if onEntry(c) {
			c.Lingering, c.until = true, now.Add(h.holdDown)
		}
	}
	e.report(Report{Kind: Held, Cause: h.Cause, Message: fmt.Sprintf("the rule is flapping, so %s stays changed for %s more", entry, units.FormatDuration(h.holdDown))})
}

// age ends the claims whose time is up, and returns when to call it again.
func (e *Enforcer) age(now time.Time) (next time.Time) {
	next = now.Add(reminder)
	// A crash forgets at most this much of the time that a claim has used.
	step := min(max(e.cfg.MaxHold/10, time.Second), time.Minute)
	for owner, h := range e.holders {
		ended := e.drop(h, func(c *claim) bool { return c.Lingering && !c.until.After(now) })
		if len(ended) > 0 {
			h.released = now
		}
		deadline := h.lastTrue.Add(e.cfg.MaxHold)
		if e.cfg.MaxHold > 0 && len(h.Claims) > 0 && !deadline.After(now) {
			ended = e.drop(h, func(*claim) bool { return true })
			e.report(Report{Kind: Expired, Cause: h.Cause, Message: fmt.Sprintf(
				"%s: the rule has not been true for %s", describeClaims(ended), units.FormatDuration(e.cfg.MaxHold))})
		}
		if len(ended) > 0 {
			e.save(h)
		}
		for _, c := range h.Claims {
			if c.Lingering {
				next = earlier(next, c.until)
			}
			if e.cfg.MaxHold > 0 {
				next = earlier(next, earlier(deadline, h.lastTrue.Add(h.Idle+step)))
			}
		}
		if len(h.Claims) == 0 && len(h.Barred) == 0 && len(h.refusals) == 0 && now.After(h.forgiven()) {
			delete(e.holders, owner)
		}
	}
	e.checkpoint(now, step)
	return next
}

// checkpoint journals the idle time of each holder for which it has grown by step.
func (e *Enforcer) checkpoint(now time.Time, step time.Duration) {
	for _, h := range e.holders {
		if idle := now.Sub(h.lastTrue); e.cfg.MaxHold > 0 && len(h.Claims) > 0 && idle >= h.Idle+step {
			h.Idle = idle
			e.save(h)
		}
	}
}

func describeClaims(claims []*claim) string {
	var texts []string
	for _, c := range claims {
		texts = append(texts, c.Site.Describe(c.Want))
	}
	return strings.Join(texts, "; ")
}
