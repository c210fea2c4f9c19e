package clearflow

import (
	"regexp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/rules"
)

// names is one name space. The zero value is empty.
type names struct {
	list    []string
	exact   map[string]bool
	folded  map[string]string // by its lower case, the first name added
	guesses map[string]string
	speller speller
}

func (n *names) add(name string) {
	if n.exact[name] {
		return
	}
	if n.exact == nil {
		n.exact, n.folded, n.guesses = map[string]bool{}, map[string]string{}, map[string]string{}
	}
	n.list = append(n.list, name)
	n.exact[name] = true
	if lower := strings.ToLower(name); n.folded[lower] == "" {
		n.folded[lower] = name
	}
}

// find returns name as it was declared, which may differ in case.
func (n *names) find(name string) (string, bool) {
	if n.exact[name] {
		return name, true
	}
	declared, ok := n.folded[strings.ToLower(name)]
	return declared, ok
}

// guess returns the name that a missing one is a slip for, or "". No name
// should be added after it has been called.
func (n *names) guess(name string) string {
	meant, ok := n.guesses[name]
	if !ok && len(n.list) > 0 {
		meant = n.speller.closest(name, n.list)
		n.guesses[name] = meant
	}
	return meant
}

// lookup finds a name that is used at a place, with a warning if its case
// differs. It also accepts one whose declaration an error may have hidden.
func (c *checker) lookup(in *names, name string, at loc) (string, bool) {
	declared, ok := in.find(name)
	if !ok {
		return name, c.skipped[name]
	}
	if declared != name {
		c.warnf(at, "%q is taken to mean %q; a switch may tell them apart", name, declared)
	}
	return declared, true
}

func (c *checker) resolveCounter(t token) string {
	name, ok := c.lookup(&c.counters, t.text(), t.at)
	if ok {
		return name
	}
	if isSystem(name) {
		return c.resolveSystem(name, t.at)
	}
	c.undeclared[name] = true
	switch meant, entry := c.counters.guess(name), c.entryByName[name]; {
	case meant != "":
		c.errorf(t.at, "unknown counter %q%s", name, didYouMean(meant))
	case entry != nil && entry.Counter != "":
		c.warnf(t.at, "%q is an entry, not a counter of this policy%s", name, didYouMean(entry.Counter))
	default:
		c.warnf(t.at, "no entry of this policy counts into %q, so the switch must have that counter", name)
	}
	return name
}

// resolveSystem accepts any name, as our list may be incomplete.
func (c *checker) resolveSystem(name string, at loc) string {
	name, ok := c.lookup(&c.system, name, at)
	if !ok {
		if meant := c.system.guess(name); meant != "" {
			c.warnf(at, "%q is not a known predefined counter%s", name, didYouMean(meant))
		}
	}
	return name
}

func (c *checker) resolveRule(t token) string {
	name, ok := c.lookup(&c.rules, t.text(), t.at)
	switch {
	case ok:
	case c.entries.exact[name]:
		c.errorf(t.at, "%q is an ACL entry, not a rule%s", name, didYouMean(c.rules.guess(name)))
	default:
		c.errorf(t.at, "unknown rule %q%s", name, didYouMean(c.rules.guess(name)))
	}
	return name
}

// resolveEntry also reports whether the name is free of errors.
func (c *checker) resolveEntry(t token) (string, bool) {
	name, ok := c.lookup(&c.entries, t.text(), t.at)
	if ok {
		return name, true
	}
	counter, _ := c.counters.find(name)
	_, isRule := c.rules.find(name)
	switch meant := c.entries.guess(name); {
	case c.entryByCounter[counter] != nil:
		c.errorf(t.at, "%q is a counter, not an ACL entry%s", name, didYouMean(c.entryByCounter[counter].Name))
	case isRule:
		c.errorf(t.at, "%q is a rule, not an ACL entry%s", name, didYouMean(meant))
	case meant != "":
		c.errorf(t.at, "unknown entry %q%s", name, didYouMean(meant))
	default:
		c.warnf(t.at, "this policy has no entry %q, so the switch must have it", name)
		return name, true
	}
	return name, false
}

// unknownKeyword matches what rules.Expand leaves for a keyword it lacks.
var unknownKeyword = regexp.MustCompile(`unknownKeyword\[\$([\w-]+)\]`)

// resolveKeywords makes an operand of each counter that a message shows.
func (c *checker) resolveKeywords(d *draft, message token) {
	expanded := rules.Expand(message.text(), func(keyword string) (string, bool) {
		if slices.Contains(substitutions, keyword) {
			return " ", true
		}
		name, ok := c.lookup(&c.counters, keyword, message.at)
		switch {
		case ok, c.undeclared[name]:
		case isSystem(name) && !strings.Contains(name, "-"):
			name = c.resolveSystem(name, message.at)
		default:
			return "", false
		}
		if d.shown == nil {
			d.shown = map[string]int{}
		}
		d.shown[keyword] = d.operand(Operand{Pos: c.pos(message.at), Measure: Total, Name: name, Shown: true})
		return " ", true
	})
	for _, match := range unknownKeyword.FindAllStringSubmatch(expanded, maxDiagnostics) {
		meant := c.keywords.closest(match[1], substitutions)
		if meant == "" {
			meant = c.counters.guess(match[1])
		}
		if meant != "" {
			meant = "$" + meant
		}
		c.warnf(message.at, "$%s is neither a keyword nor a counter%s", match[1], didYouMean(meant))
	}
}
