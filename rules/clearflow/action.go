package clearflow

import (
	"math"
	"strings"

	"github.com/cfagent/cfagent/rules"
)

// action is a rules.Action with the places that later checks point to.
type action struct {
	rules.Action
	subject  token // the entry or the text
	repeatAt loc
}

func bare(actions []action) []rules.Action {
	var out []rules.Action
	for _, a := range actions {
		out = append(out, a.Action)
	}
	return out
}

// readActions returns the actions that are valid, and whether all were.
func readActions(r *reporter, list []statement) (actions []action, ok bool) {
	ok = true
	for _, s := range separate(r, list, ruleActions) {
		if a, valid := readAction(r, s); valid {
			actions = append(actions, a)
		} else {
			ok = false
		}
	}
	return actions, ok
}

func readAction(r *reporter, s statement) (action, bool) {
	a := action{Action: rules.Action{Pos: r.pos(s.at()), Verb: rules.Verb(s.keyword)}}
	args := s.read(r)
	switch s.keyword {
	case "permit", "deny":
		a.readEntry(args)
	case "qosprofile":
		a.readEntry(args)
		a.readProfile(args)
	case "mirror":
		a.readMirror(args)
		a.readEntry(args)
	case "snmptrap":
		a.readTrapID(args)
		a.readText(args, "a message")
		a.readRepeat(args)
	case "syslog":
		a.readText(args, "a message")
		a.readLevel(args)
		a.readRepeat(args)
	case "cli":
		a.readText(args, "a command")
	default:
		switch {
		case ruleConditions.has(s.keyword) && (s.compares() || !aclActions.has(s.keyword)):
			args.fail("%v belongs in the if block", s.tokens[0])
		case aclActions.has(s.keyword):
			args.fail("%v is an action of ACL entries, not of rules", s.tokens[0])
		default:
			args.fail("unknown action %v%s", s.tokens[0], r.hint(s.keyword, ruleActions.words...))
		}
	}
	return a, args.done()
}

func (a *action) readEntry(args *arguments) {
	a.subject = args.name("the name of an ACL entry")
	a.Entry = a.subject.text()
}

func (a *action) readText(args *arguments, what string) {
	a.subject = args.take(what+" in double quotes", tokString)
	a.Text = a.subject.text()
}

func (a *action) readProfile(args *arguments) {
	const what = "a QoS profile from QP1 to QP8"
	t := args.name(what)
	a.Profile = strings.ToUpper(t.text())
	if len(a.Profile) != len("QP1") || a.Profile < "QP1" || a.Profile > "QP8" {
		args.fail("expected %s, found %v", what, t)
	}
}

func (a *action) readMirror(args *arguments) {
	const what = `"add" or "delete"`
	switch t := args.take(what, tokWord); {
	case t.is("add"):
		a.Verb = rules.MirrorAdd
	case t.is("delete"):
		a.Verb = rules.MirrorDelete
	default:
		args.fail("expected %s, found %v%s", what, t, args.r.hint(t.raw, "add", "delete"))
	}
}

func (a *action) readTrapID(args *arguments) {
	id := args.number("a trap ID")
	if id.frac != 0 || id.whole > math.MaxUint32 {
		args.fail("a trap ID is a whole number from 0 to %d", uint32(math.MaxUint32))
	}
	a.TrapID = uint32(id.whole)
}

func (a *action) readLevel(args *arguments) {
	a.Level = rules.Info
	if !args.more() || numberSyntax.MatchString(args.rest[0].raw) {
		return
	}
	const what = "a level (DEBU, INFO, NOTI, WARN, ERRO or CRIT)"
	t := args.name(what)
	var ok bool
	if a.Level, ok = levels[strings.ToUpper(t.text())]; !ok {
		meant := levels[args.r.keywords.closest(t.text(), levelNames)]
		args.fail("expected %s, found %v%s", what, t, didYouMean(string(meant)))
	}
}

func (a *action) readRepeat(args *arguments) {
	if args.more() {
		a.Repeat = args.seconds("a repeat period")
		a.repeatAt = args.prev.at
	}
}
