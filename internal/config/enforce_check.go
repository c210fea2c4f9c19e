package config

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/rules"
)

// actor is a rule of either language, as far as it changes a switch.
type actor struct {
	enforce.Owner
	rules.Actions
	period time.Duration
}

// checkActions refuses what the unit's driver cannot do, and warns of what it
// would do otherwise than its author may think.
func (l *loader) checkActions(u *Unit) {
	if !u.Enforces() {
		return
	}
	t := u.Target
	var actors []actor
	for _, p := range t.policies {
		for _, r := range p.Rules {
			actors = append(actors, actor{enforce.Owner{Policy: p.label(), Rule: r.Name}, r.Actions, r.Period})
		}
	}
	for _, c := range u.Composite {
		actors = append(actors, actor{enforce.Owner{Rule: c.Name}, c.Actions, c.Period})
	}
	driver := t.Enforce.newDriver(nil)
	for _, a := range actors {
		claims := slices.Concat(a.Then, slices.DeleteFunc(slices.Clone(a.Else), func(action rules.Action) bool { return enforce.Releases(a.Actions, action) }))
		for _, action := range claims {
			l.checkAction(u, driver, a, action)
		}
	}
}

func (l *loader) checkAction(u *Unit, driver enforce.Driver, a actor, action rules.Action) {
	t, settings := u.Target, u.Target.Enforce.settings
	var err error
	switch entry := u.entryFor(a.Owner, action.Entry); {
	case action.Verb == rules.CLI:
		_, err = enforce.PlanCommand(driver, action.Text)
	case action.Entry == "":
	case slices.ContainsFunc(settings.Protected, entry.Is):
		l.diags.Warnf(action.Pos, "%s protects %s, so this action will be refused", t.Name, action.Entry)
	default:
		if err = cmp.Or(canApply(driver, entry, action, a.Policy != ""), canFollow(driver, entry, u.watched(a.Owner, entry))); err == nil {
			l.warnOfCopy(t, entry, action)
		}
		if 0 < settings.MaxHold && settings.MaxHold < 3*a.period {
			l.diags.Warnf(action.Pos, "the max_hold of %s is under three periods of this rule, so the change may expire while the rule is still true", t.Name)
		}
	}
	if err != nil {
		l.diags.Errorf(action.Pos, "the %s driver of %s cannot %s: %v", t.Enforce.Driver, t.Name, action, err)
	}
}

// canFollow fails if a rule would lose sight of the traffic that it has blocked.
func canFollow(driver enforce.Driver, entry enforce.Entry, watched []collectors.Selector) error {
	_, copies := driver.(enforce.Shadower)
	if copies && slices.ContainsFunc(watched, func(row collectors.Selector) bool { return entry.Bytes != (row.Metric == collectors.Bytes) }) {
		return fmt.Errorf("the rule and the entry do not agree on whether %s counts packets or bytes, so the rule could not see a flood end", entry.Counter)
	}
	return nil
}

// canApply plans an action, to see whether it can be. Only the switch knows
// whether a policy is bound to a port, a VLAN or neither, so the driver need
// manage only one of those.
func canApply(driver enforce.Driver, entry enforce.Entry, action rules.Action, inPolicy bool) error {
	scopes := []collectors.Scope{{Direction: entry.Direction}}
	if inPolicy {
		scopes = []collectors.Scope{{Port: "1", Direction: collectors.In}, {VLAN: "v1", Direction: collectors.In}, {}}
	}
	var first error
	for _, scope := range scopes {
		sites, err := driver.Sites(entry, action.Verb, []collectors.Scope{scope})
		if err == nil {
			_, err = driver.Apply(sites[0], enforce.State{}, enforce.SettingOf(action))
			return err
		}
		first = cmp.Or(first, err)
	}
	return first
}
