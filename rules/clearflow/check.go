package clearflow

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cfagent/cfagent/rules"
)

// The limits of a switch. They vary with its release, so to pass one is only
// worth a warning.
const (
	maxName     = 32
	maxRuleName = 31
	maxCounters = 10 // in one rule
)

// checker turns entries into a Policy: declare takes them one by one, and
// finish resolves the names by which they refer to each other.
type checker struct {
	*reporter
	policy *Policy
	drafts []*draft

	entries, rules, counters, system names

	declared       map[string]token // the names of entries and rules, by their lower case
	entryByName    map[string]*Entry
	entryByCounter map[string]*Entry
	ruleByName     map[string]*draft
	undeclared     map[string]bool // counters that only expressions mention
	skipped        map[string]bool // names whose declaration an error may have hidden
}

func newChecker(r *reporter, policy *Policy, skipped map[string]bool) *checker {
	c := &checker{
		reporter:       r,
		policy:         policy,
		declared:       map[string]token{},
		entryByName:    map[string]*Entry{},
		entryByCounter: map[string]*Entry{},
		ruleByName:     map[string]*draft{},
		undeclared:     map[string]bool{},
		skipped:        skipped,
	}
	for _, name := range systemCounters {
		c.system.add(name)
	}
	return c
}

func (c *checker) declare(e *entry) {
	name := e.name.text()
	c.checkUnique(e.name)
	e.conditions = separate(c.reporter, e.conditions, allConditions)
	if isRule(e) {
		c.checkLength(e.name, "rule", maxRuleName)
		d := readRule(c.reporter, e)
		c.drafts = append(c.drafts, d)
		c.rules.add(name)
		c.ruleByName[name] = d
		return
	}
	c.checkLength(e.name, "entry", maxName)
	acl := c.readEntry(e)
	c.policy.Entries = append(c.policy.Entries, acl)
	c.entries.add(name)
	c.entryByName[name] = acl
	if acl.Counter != "" && c.entryByCounter[acl.Counter] == nil {
		c.entryByCounter[acl.Counter] = acl
	}
}

func (c *checker) checkUnique(t token) {
	name := t.text()
	lower := strings.ToLower(name)
	switch other, taken := c.declared[lower]; {
	case !taken:
		c.declared[lower] = t
	case c.entryByName[name] != nil:
		c.errorf(t.at, "entry %q is already declared on line %d", name, c.entryByName[name].Pos.Line)
	case c.ruleByName[name] != nil:
		c.errorf(t.at, "entry %q is already declared on line %d", name, c.ruleByName[name].Pos.Line)
	default:
		c.warnf(t.at, "%q differs only in case from %q on line %d; a switch may refuse it", name, other.text(), c.pos(other.at).Line)
	}
}

func (c *checker) checkLength(name token, what string, limit int) {
	if utf8.RuneCountInString(name.text()) > limit {
		c.warnf(name.at, "a switch may refuse this %s name, which has more than %d characters", what, limit)
	}
}

func (c *checker) finish(supplied []string) {
	for _, name := range supplied {
		c.counters.add(name)
	}
	// Expressions come first, as a message may show any counter they mention.
	for _, d := range c.drafts {
		c.resolveExpressions(d)
	}
	for _, d := range c.drafts {
		c.resolveActions(d)
		if !d.damaged {
			c.advise(d)
		}
	}
	warnNeverTrue(c.reporter, c.drafts)
	for _, d := range evaluationOrder(c.drafts) {
		if len(d.clauses) > 0 {
			c.policy.Rules = append(c.policy.Rules, d.complete())
		}
	}
}

func (c *checker) resolveExpressions(d *draft) {
	for _, cl := range d.clauses {
		cl.name = cl.keyword
		for _, t := range cl.names {
			var name string
			if cl.measure == TrueCount {
				name = c.resolveRule(t)
				cl.reads = c.ruleByName[name]
			} else {
				name = c.resolveCounter(t)
			}
			cl.name += " " + name
			cl.operands = append(cl.operands, d.operand(Operand{Pos: c.pos(t.at), Measure: cl.measure, Name: name}))
		}
	}
}

func (c *checker) resolveActions(d *draft) {
	for _, branch := range [][]action{d.then, d.els} {
		for i := range branch {
			a := &branch[i]
			if a.Entry == "" {
				c.resolveKeywords(d, a.subject)
				continue
			}
			var ok bool
			if a.Entry, ok = c.resolveEntry(a.subject); !ok {
				d.damaged = true
			}
		}
	}
}

// advise warns of what is valid in a rule, but is unlikely to be meant.
func (c *checker) advise(d *draft) {
	counters := map[string]bool{}
	for _, o := range d.Operands {
		if o.Measure != TrueCount {
			counters[o.Name] = true
		}
	}
	if len(counters) > maxCounters {
		c.warnf(d.at, "rule %q uses %d counters; a switch may refuse more than %d", d.Name, len(counters), maxCounters)
	}

	c.adviseOnUndoing(d)

	for _, a := range slices.Concat(d.then, d.els) {
		if 0 < a.Repeat && a.Repeat < d.Period {
			c.warnf(a.repeatAt, "this is shorter than the rule's period of %v seconds, so the message is sent only once", rules.Real(d.Period.Seconds()))
		}
	}

	for _, cl := range d.clauses {
		if !cl.isRatio() && cl.op == ">=" && cl.release.exact == (decimal{}) {
			c.warnf(cl.at, "%s can never turn false, as that takes a value below 0", cl.name)
		}
	}
}
