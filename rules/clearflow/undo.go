package clearflow

import (
	"slices"
	"strings"

	"github.com/cfagent/cfagent/rules"
)

// adviseOnUndoing warns where else does not simply undo then. An action in
// else on an entry that then changed puts back what was there, whatever it says.
func (c *checker) adviseOnUndoing(d *draft) {
	changed, undone := map[string]bool{}, map[string]bool{}
	for _, a := range d.els {
		undone[a.Entry] = true
	}
	for _, a := range d.then {
		if changed[a.Entry] = true; a.Verb == rules.Deny && !undone[a.Entry] {
			c.warnf(a.subject.at, "%q stays denied when the rule clears, as no else permits it", a.Entry)
		}
	}
	for _, a := range d.els {
		if e := c.entryByName[a.Entry]; e != nil && changed[a.Entry] && !e.does(a.Action) {
			c.warnf(a.subject.at, "this restores %q to how it was, which by this policy is not %s", a.Entry, strings.TrimSpace(string(a.Verb)+" "+a.Profile))
		}
	}
}

// does reports whether an entry, as written, is already as an action would make it.
func (e *Entry) does(a rules.Action) bool {
	find := func(keyword string) int {
		return slices.IndexFunc(e.Actions, func(s Statement) bool { return s.Keyword == keyword })
	}
	switch a.Verb {
	case rules.Permit, rules.Deny:
		return (find("deny") >= 0) == (a.Verb == rules.Deny)
	case rules.MirrorAdd, rules.MirrorDelete:
		return (find("mirror") >= 0) == (a.Verb == rules.MirrorAdd)
	default:
		profile := "QP1" // the queue of traffic that nothing assigns
		if i := find("qosprofile"); i >= 0 {
			profile = e.Actions[i].Args
		}
		return strings.EqualFold(profile, a.Profile)
	}
}
