package exos

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/rules"
)

// A rule is a dynamic ACL.
type rule struct {
	Conditions []enforce.Statement `json:"if"`
	Actions    []enforce.Statement `json:"then"`
	Bound      int                 `json:"bound"` // to how many interfaces
}

// copyOf returns the rule that stands in for a site's entry: the same but for
// what want asks, and with a counter named after itself.
func copyOf(s enforce.Site, want enforce.Setting) rule {
	own := settingOf(s.Entry.Actions)
	want = want.Over(own)
	actions := []enforce.Statement{{Keyword: string(want.Verdict)}}
	for _, a := range s.Entry.Actions {
		switch a.Keyword {
		case "permit", "deny", "qosprofile", "count", "packet-count", "byte-count":
		case "mirror": // kept as written, since it may name an instance
			if want.Mirror == rules.MirrorAdd {
				actions = append(actions, a)
			}
		default:
			actions = append(actions, a)
		}
	}
	if want.QoS != "" {
		actions = append(actions, enforce.Statement{Keyword: "qosprofile", Args: want.QoS})
	}
	if want.Mirror == rules.MirrorAdd && own.Mirror != rules.MirrorAdd {
		actions = append(actions, enforce.Statement{Keyword: "mirror"})
	}
	counter := enforce.Statement{Keyword: "count", Args: s.Key}
	if s.Entry.Bytes {
		counter.Keyword = "byte-count"
	}
	return rule{Conditions: s.Entry.Conditions, Actions: append(actions, counter)}
}

// settingOf says what a list of actions does.
func settingOf(actions []enforce.Statement) enforce.Setting {
	s := enforce.Setting{Verdict: rules.Permit, Mirror: rules.MirrorDelete}
	for _, a := range actions {
		switch a.Keyword {
		case "deny":
			s.Verdict = rules.Deny
		case "qosprofile":
			s.QoS = strings.ToUpper(a.Args)
		case "mirror":
			s.Mirror = rules.MirrorAdd
		}
	}
	return s
}

// isShownAs reports whether a rule read from the switch is r.
func (r rule) isShownAs(shown rule) bool {
	return sameStatements(r.Conditions, shown.Conditions) && sameStatements(explicit(r.Actions), explicit(shown.Actions))
}

// explicit evens out what a switch may spell either way or leave unsaid.
func explicit(actions []enforce.Statement) (list []enforce.Statement) {
	for _, a := range actions {
		if a.Keyword != "permit" {
			list = append(list, enforce.Statement{Keyword: strings.TrimPrefix(a.Keyword, "packet-"), Args: a.Args})
		}
	}
	return list
}

// sameStatements allows for a switch changing the order, the case and the
// spacing, and showing a number for a name.
func sameStatements(written, shown []enforce.Statement) bool {
	left := slices.Clone(shown)
	for _, w := range written {
		i := slices.IndexFunc(left, func(s enforce.Statement) bool {
			return s.Keyword == w.Keyword && (squeeze(s.Args) == squeeze(w.Args) || sameValue(w, s))
		})
		if i < 0 {
			return false
		}
		left = slices.Delete(left, i, i+1)
	}
	return len(left) == 0
}

func sameValue(written, shown enforce.Statement) bool {
	meanings := valuesOf(written)
	return slices.ContainsFunc(valuesOf(shown), func(v values) bool { return slices.Contains(meanings, v) })
}

func squeeze(text string) string { return strings.ToLower(strings.Join(strings.Fields(text), "")) }

// String returns the two arguments of "create access-list".
func (r rule) String() string { return quoted(r.Conditions) + " " + quoted(r.Actions) }

func quoted(list []enforce.Statement) string {
	parts := make([]string, len(list))
	for i, s := range list {
		parts[i] = statementText(s)
	}
	return `"` + cmp.Or(strings.Join(parts, ";"), " ") + `"`
}

func statementText(s enforce.Statement) string { return strings.TrimSpace(s.Keyword + " " + s.Args) }
