package enforce

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/state"
	"github.com/cfagent/cfagent/rules"
)

// holder is a rule instance and its claims, as journalled.
type holder struct {
	Cause  Cause     `json:"cause"`
	Claims []*claim  `json:"claims,omitempty"`
	Barred []siteKey `json:"barred,omitempty"` // reverted, and not to be claimed until the rule has cleared
	// Idle is how long the rule had not been true when this was written. It
	// is a duration, so that no step of the clock can expire a claim.
	Idle time.Duration `json:"idle,omitempty"`

	lastTrue time.Time
	released time.Time     // when it last let go of a claim
	holdDown time.Duration // of its latest flap
	refusals []string      // reported since it last changed
}

// claim is a rule instance wanting a site to be some way.
type claim struct {
	Device string  `json:"device"`
	Site   Site    `json:"site"`
	Want   Setting `json:"want"`
	Turn   uint64  `json:"turn"`
	Else   bool    `json:"else,omitempty"` // made on clearing
	// Lingering means that its rule has let go, and only a hold-down keeps it.
	Lingering bool `json:"lingering,omitempty"`

	until time.Time // the end of the hold-down
}

func (c *claim) key() siteKey { return siteKey{c.Device, c.Site.Key} }

func (e *Enforcer) loadClaims(now time.Time) error {
	records, err := state.List[*holder](e.book, claimsPrefix)
	for _, r := range records {
		h := r.Value
		h.lastTrue, e.holders[h.Cause.Owner] = now.Add(-h.Idle), h
		for _, c := range h.Claims {
			e.turn = max(e.turn, c.Turn)
			e.site(c)
		}
	}
	return err
}

func (e *Enforcer) save(h *holder) {
	if key := claimsPrefix + h.Cause.Key(); len(h.Claims) == 0 && len(h.Barred) == 0 {
		e.book.Delete(key)
	} else {
		state.Put(e.book, key, h)
	}
}

// Observe takes each true result of a triggered rule, and each clear. It
// does not block: the switch is changed by Run.
func (e *Enforcer) Observe(ev Evaluation) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.cfg.Driver == nil {
		return
	}
	actions, configured := e.cfg.Rule(ev.Owner)
	if !configured || !slices.ContainsFunc(slices.Concat(actions.Then, actions.Else), func(a rules.Action) bool { return a.Verb.Changes() }) {
		return
	}
	now, h := time.Now(), e.holders[ev.Owner]
	if h == nil {
		h = &holder{lastTrue: now}
		e.holders[ev.Owner] = h
	}
	if ev.Changed || len(h.Claims) == 0 {
		h.Cause = ev.Cause
	}
	if ev.Changed {
		h.Barred, h.refusals = nil, nil
		e.supersede(ev.Owner)
	}
	if ev.Triggered {
		e.holdTrue(h, ev, actions, now)
	} else {
		e.letGo(h, ev, actions, now)
	}
	e.save(h)
	signal(e.wake)
}

// holdTrue makes the claims of then. It does so on every true result, which
// renews those that have expired.
func (e *Enforcer) holdTrue(h *holder, ev Evaluation, actions rules.Actions, now time.Time) {
	h.lastTrue, h.Idle = now, 0
	branch := actions.Then
	if ev.Changed {
		e.noteFlap(h, now)
		e.drop(h, func(c *claim) bool { return c.Else })
		branch = ev.Due
	}
	for _, a := range branch {
		switch {
		case a.Entry != "":
			e.claim(h, a, ev.Scopes, false)
		case a.Verb == rules.CLI && ev.Changed:
			e.queueCommand(ev.Cause, a.Text)
		}
	}
}

// letGo runs else: an action on an entry that then names releases it, and one
// on any other entry claims that.
func (e *Enforcer) letGo(h *holder, ev Evaluation, actions rules.Actions, now time.Time) {
	for _, a := range ev.Due {
		switch {
		case Releases(actions, a):
			e.release(h, a.Entry, now)
		case a.Entry != "":
			e.claim(h, a, ev.Scopes, true)
		case a.Verb == rules.CLI:
			e.queueCommand(ev.Cause, a.Text)
		}
	}
}

// Releases reports whether an action of a rule's else releases what its then claimed.
func Releases(actions rules.Actions, a rules.Action) bool {
	return a.Entry != "" && slices.ContainsFunc(actions.Then, func(then rules.Action) bool { return then.Entry == a.Entry })
}

func (e *Enforcer) claim(h *holder, a rules.Action, scopes []collectors.Scope, onClear bool) {
	sites, err := e.permitted(h.Cause.Owner, a, scopes)
	if err != nil {
		if message := fmt.Sprintf("%s: %v", a, err); !slices.Contains(h.refusals, message) {
			h.refusals = append(h.refusals, message)
			e.report(Report{Kind: Refused, Cause: h.Cause, Message: message})
		}
		return
	}
	for _, site := range sites {
		c := &claim{Device: e.cfg.Device, Site: site, Want: SettingOf(a), Else: onClear}
		same := slices.IndexFunc(h.Claims, func(other *claim) bool { return other.key() == c.key() && other.Want == c.Want })
		switch {
		case same >= 0:
			h.Claims[same].Lingering = false
		case !slices.Contains(h.Barred, c.key()):
			e.turn++
			c.Turn, h.Claims = e.turn, append(h.Claims, c)
			e.schedule(e.site(c))
		}
	}
}

// permitted returns the sites that an action changes, if the safeguards let it.
func (e *Enforcer) permitted(o Owner, a rules.Action, scopes []collectors.Scope) ([]Site, error) {
	entry := e.cfg.Entry(o, a.Entry)
	if slices.ContainsFunc(e.cfg.Protected, entry.Is) {
		return nil, errors.New("the entry is protected")
	}
	if len(scopes) == 0 {
		scopes = []collectors.Scope{{Direction: entry.Direction}}
	}
	sites, err := e.cfg.Driver.Sites(entry, a.Verb, scopes)
	wide := slices.ContainsFunc(sites, func(s Site) bool { return s.Scope.Interface() == "" })
	if trigger := o.Scope.Interface(); wide && trigger != "" && !e.cfg.AllowWider {
		return nil, fmt.Errorf("only %s triggered, but the change would affect every port with the ACL; set allow_wider: true to accept that", trigger)
	}
	return sites, err
}

// Is reports whether two entries have one name, or are one row of the switch.
func (e Entry) Is(other Entry) bool {
	sameType := cmp.Or(e.Type, other.Type) == cmp.Or(other.Type, e.Type)
	return e.Name == other.Name || e.Sequence != "" && e.Sequence == other.Sequence && e.ACL == other.ACL && sameType
}

// drop ends the claims that match, and returns them.
func (e *Enforcer) drop(h *holder, match func(*claim) bool) (dropped []*claim) {
	h.Claims = slices.DeleteFunc(h.Claims, func(c *claim) bool {
		if !match(c) {
			return false
		}
		dropped = append(dropped, c)
		s := e.site(c)
		s.cause = h.Cause
		e.schedule(s)
		return true
	})
	return dropped
}

// Retire ends the claims of a rule instance that is no more.
func (e *Enforcer) Retire(o Owner) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if h := e.holders[o]; h != nil {
		h.Barred = nil
		e.drop(h, func(*claim) bool { return true })
		e.save(h)
	}
}

func (e *Enforcer) dropUnjustified() {
	for _, h := range e.holders {
		e.drop(h, func(c *claim) bool { return !e.justified(h.Cause.Owner, c) })
		e.save(h)
	}
}

// justified reports whether the configuration in force would make a claim.
func (e *Enforcer) justified(o Owner, c *claim) bool {
	if e.cfg.Driver == nil || c.Device != e.cfg.Device {
		return false
	}
	actions, _ := e.cfg.Rule(o)
	branch := actions.Then
	if c.Else {
		branch = actions.Else
	}
	var scopes []collectors.Scope
	if o.Policy != "" { // a composite rule's come from the configuration alone
		scopes = []collectors.Scope{c.Site.Scope}
	}
	return slices.ContainsFunc(branch, func(a rules.Action) bool {
		if a.Entry != c.Site.Entry.Name || SettingOf(a) != c.Want {
			return false
		}
		sites, _ := e.permitted(o, a, scopes)
		return slices.ContainsFunc(sites, func(s Site) bool { return s.Key == c.Site.Key })
	})
}

// wanted merges the claims on a site: deny wins, and then the newest.
func (e *Enforcer) wanted(key siteKey) (want Setting, causes []Cause) {
	type held struct {
		*claim
		cause Cause
	}
	var claims []held
	for _, h := range e.holders {
		for _, c := range h.Claims {
			if c.key() == key {
				claims = append(claims, held{c, h.Cause})
			}
		}
	}
	slices.SortFunc(claims, func(a, b held) int { return cmp.Compare(a.Turn, b.Turn) })
	for _, c := range claims {
		denied := want.Verdict == rules.Deny
		if want = c.Want.Over(want); denied {
			want.Verdict = rules.Deny
		}
		if !slices.ContainsFunc(causes, func(other Cause) bool { return other.Owner == c.cause.Owner }) {
			causes = append(causes, c.cause)
		}
	}
	return want, causes
}
