package clearflow

import (
	"slices"

	"github.com/cfagent/cfagent/internal/suggest"
)

// isRule tells a rule from an ACL entry, which nothing marks. An expression
// decides it. Short of one, so does any sign that a rule was meant, or a slip
// in "delta" would leave a rule that loads and never runs.
func isRule(e *entry) bool {
	matchesPackets, meantAsRule := false, slices.ContainsFunc(e.then, onlyInRules)
	for _, s := range e.conditions {
		if aclConditions.has(s.keyword) {
			matchesPackets = true
			continue
		}
		if s.compares() {
			if _, near := suggest.Closest(s.keyword, expressions.words); near {
				return true
			}
		}
		meantAsRule = meantAsRule || ruleConditions.has(s.keyword)
	}
	return meantAsRule && !matchesPackets
}

// onlyInRules reports whether s is an action in a form that ACL entries lack.
func onlyInRules(s statement) bool {
	switch args := s.args(); s.keyword {
	case "permit", "deny":
		return len(args) == 1 && !aclActions.has(args[0].raw)
	case "mirror":
		return len(args) == 2 && (args[0].is("add") || args[0].is("delete"))
	case "qosprofile":
		return len(args) == 2 && !aclActions.has(args[1].raw)
	default:
		return ruleActions.has(s.keyword)
	}
}

// readEntry reads an ACL or routing entry, and declares its counter.
func (c *checker) readEntry(e *entry) *Entry {
	acl := &Entry{Pos: c.pos(e.name.at), Name: e.name.text(), MatchAny: e.matchAny}
	keep := func(s statement) Statement { return Statement{c.pos(s.at()), s.keyword, s.argText()} }
	for _, s := range e.conditions {
		acl.Conditions = append(acl.Conditions, keep(s))
		switch {
		case aclConditions.has(s.keyword):
		case aclActions.has(s.keyword):
			c.warnf(s.at(), "%v is an action, and belongs in the then block", s.tokens[0])
		case ruleConditions.has(s.keyword):
			c.warnf(s.at(), "%v has no effect in an ACL entry", s.tokens[0])
		default:
			c.warnf(s.at(), "unknown ACL condition %v%s", s.tokens[0], c.hint(s.keyword, allConditions.words...))
		}
	}
	verdict := ""
	for _, s := range separate(c.reporter, e.then, aclActions) {
		acl.Actions = append(acl.Actions, keep(s))
		switch {
		case onlyInRules(s):
			c.warnf(s.at(), "this is an action of rules, but %q is an ACL entry", acl.Name)
		case s.keyword == "permit", s.keyword == "deny":
			if verdict != "" && verdict != s.keyword {
				c.errorf(s.at(), "an entry cannot both permit and deny")
			}
			verdict = s.keyword
		case s.keyword == "count", s.keyword == "packet-count", s.keyword == "byte-count":
			c.readCounter(acl, s)
		case aclActions.has(s.keyword):
		case aclConditions.has(s.keyword):
			c.warnf(s.at(), "%v is a condition, and belongs in the if block", s.tokens[0])
		default:
			c.warnf(s.at(), "unknown ACL action %v%s", s.tokens[0], c.hint(s.keyword, aclActions.words...))
		}
	}
	if len(e.els) > 0 {
		c.warnf(e.elseWord.at, "else has no effect in an ACL entry")
	}
	return acl
}

func (c *checker) readCounter(acl *Entry, s statement) {
	args := s.read(c.reporter)
	name := args.name("the name of a counter")
	if !args.done() {
		c.skipped[name.text()] = true
		return
	}
	c.checkLength(name, "counter", maxName)
	c.counters.add(name.text())
	switch bytes := s.keyword == "byte-count"; {
	case acl.Counter == "":
		acl.Counter, acl.Bytes = name.text(), bytes
	case acl.Bytes != bytes:
		c.errorf(s.at(), "an entry cannot count both packets and bytes")
	default:
		c.warnf(s.at(), "this entry already counts into %q; a switch may refuse a second counter", acl.Counter)
	}
}
