package clearflow

import (
	"time"

	"github.com/cfagent/cfagent/rules"
)

const (
	defaultPeriod  = 5 * time.Second
	minPeriod      = 100 * time.Millisecond
	maxExpressions = 4 // on a switch
)

// draft is a rule that is being checked.
type draft struct {
	*Rule
	at        loc
	clauses   []*clause
	then, els []action
	damaged   bool // an error may have cost it a statement, so advice would mislead

	operands map[operandKey]int // indexes into Operands
}

type operandKey struct {
	measure Measure
	name    string
}

// clause is an expression with what the checks need to know of its source.
type clause struct {
	expr
	at      loc
	keyword string
	measure Measure
	names   []token
	reads   *draft // the rule whose true count it tests
}

// readRule reads the statements of a rule. The names in them are resolved
// later, as they may be declared further down.
func readRule(r *reporter, e *entry) *draft {
	d := &draft{at: e.name.at, Rule: &Rule{
		Pos: r.pos(e.name.at), Name: e.name.text(), Period: defaultPeriod, Source: e.source, matchAny: e.matchAny,
	}}
	errorsBefore := r.errors
	d.readConditions(r, e.conditions)
	if len(d.clauses) == 0 && r.errors == errorsBefore && !e.damaged {
		r.errorf(d.at, "rule %q has no count, delta, ratio, delta-ratio or rule-true-count expression", d.Name)
	}
	var thenOK, elseOK bool
	d.then, thenOK = readActions(r, e.then)
	d.els, elseOK = readActions(r, e.els)
	d.damaged = e.damaged || !thenOK || !elseOK || r.errors > errorsBefore
	return d
}

func (d *draft) readConditions(r *reporter, list []statement) {
	var (
		current   *clause     // the nearest earlier expression; nil if that was invalid
		begun     bool        // there has been one, valid or not
		options   []statement // those that belong to current
		hasPeriod bool
	)
	for _, s := range list {
		switch {
		case s.keyword == "period":
			if hasPeriod {
				r.warnf(s.at(), "this period replaces an earlier one")
			}
			hasPeriod = true
			d.readPeriod(s.read(r))
		case s.keyword == "global-rule":
			d.Global = s.read(r).done()
		case ruleOptions.has(s.keyword):
			if !begun {
				r.warnf(s.at(), "%v should follow its expression; it is applied to the first", s.tokens[0])
			}
			options = append(options, s)
		case !expressions.has(s.keyword):
			rejectCondition(r, s)
			if !s.compares() {
				continue
			}
			fallthrough // it was meant as an expression, so later options are its own
		default:
			if begun {
				readOptions(r, current, options)
				options = nil
			}
			current, begun = d.readExpression(r, s), true
		}
	}
	readOptions(r, current, options)
}

func rejectCondition(r *reporter, s statement) {
	switch args := s.read(r); {
	case aclConditions.has(s.keyword):
		args.fail("%v matches packets, which only an ACL entry can do; a rule tests the counter of such an entry", s.tokens[0])
	case ruleActions.has(s.keyword):
		args.fail("%v is an action, and belongs in the then or else block", s.tokens[0])
	default:
		meant := r.keywords.closest(s.keyword, ruleConditions.words)
		if meant == "hysterisis" {
			meant = "hysteresis"
		}
		args.fail("unknown rule condition %v%s", s.tokens[0], didYouMean(meant))
	}
}

func (d *draft) readPeriod(args *arguments) {
	period := args.seconds("a period")
	if period < minPeriod {
		args.fail("a period is at least %v seconds", minPeriod.Seconds())
	}
	if !args.done() {
		return
	}
	if d.Period = period; period%time.Second != 0 {
		args.r.warnf(args.prev.at, "a switch would accept only a whole number of seconds")
	}
}

// readExpression adds a clause to d and returns it, or nil if s is not valid.
func (d *draft) readExpression(r *reporter, s statement) *clause {
	c := &clause{at: s.at(), keyword: s.keyword, expr: expr{minValue: decimal{whole: 1}}}
	what, names := "the name of a counter", 1
	switch s.keyword {
	case "count":
	case "delta":
		c.measure = Delta
	case "ratio":
		names = 2
	case "delta-ratio":
		c.measure, names = Delta, 2
	case "rule-true-count":
		c.measure, what = TrueCount, "the name of a rule"
	default:
		return nil
	}
	args := s.read(r)
	for range names {
		c.names = append(c.names, args.name(what))
	}
	c.op = readOperator(args)
	c.threshold = newLevel(args.number("a threshold"))
	c.release = c.threshold
	if !args.done() {
		return nil
	}
	if d.clauses = append(d.clauses, c); len(d.clauses) == maxExpressions+1 {
		r.warnf(c.at, "a switch may refuse a rule with more than %d expressions", maxExpressions)
	}
	return c
}

func readOperator(args *arguments) operator {
	const what = "one of >, >=, < and <="
	t, hint := args.take(what, tokOperator), ""
	switch t.raw {
	case ">", ">=", "<", "<=":
		return operator(t.raw)
	case "=>":
		hint = didYouMean(">=")
	case "=<":
		hint = didYouMean("<=")
	case "=", "==", "!=", "<>":
		hint = "; there is no test for equality"
	}
	args.fail("expected %s, found %v%s", what, t, hint)
	return ""
}

// readOptions applies options to c, or only checks their syntax if c is nil.
func readOptions(r *reporter, c *clause, options []statement) {
	seen := map[string]bool{}
	for _, s := range options {
		args := s.read(r)
		n := args.number("a value for " + s.keyword)
		if !args.done() || c == nil {
			continue
		}
		setting, applies := "hysteresis", c.measure != TrueCount
		if s.keyword == "min-value" {
			setting, applies = s.keyword, len(c.names) == 2
		}
		if !applies {
			r.warnf(s.at(), "%v has no effect on a %s expression", s.tokens[0], c.keyword)
			continue
		}
		if seen[setting] {
			r.warnf(s.at(), "this replaces the earlier %s of the same expression", setting)
		}
		seen[setting] = true
		switch s.keyword {
		case "min-value":
			c.minValue = n
		case "threshold":
			c.setRelease(r, args.prev.at, n)
		default:
			c.setHysteresis(r, args.prev.at, n)
		}
	}
}

func (c *clause) setHysteresis(r *reporter, at loc, h decimal) {
	switch t := c.threshold.exact; {
	case h.compare(t) > 0:
		r.warnf(at, "hysteresis %v is above the threshold %v, so it counts as 0", h, t)
		c.release = c.threshold
	case c.op.rising():
		c.release = newLevel(t.minus(h))
	default:
		c.release = newLevel(t.plus(h))
	}
}

// setRelease handles "threshold n;", which is in a vendor's example but in no
// grammar, and there names the level at which the expression turns false.
func (c *clause) setRelease(r *reporter, at loc, n decimal) {
	if order := n.compare(c.threshold.exact); order != 0 && c.op.holds(order) {
		r.warnf(at, "%v cannot be the level at which %s %v turns false, so it is ignored", n, c.op, c.threshold.exact)
		return
	}
	r.warnf(at, "%v is taken as the level at which the expression turns false; a switch may accept only hysteresis", n)
	c.release = newLevel(n)
}

// operand returns the index of o in d.Operands, where it is added if new.
func (d *draft) operand(o Operand) int {
	key := operandKey{o.Measure, o.Name}
	i, ok := d.operands[key]
	if !ok {
		if d.operands == nil {
			d.operands = map[operandKey]int{}
		}
		i = len(d.Operands)
		d.operands[key] = i
		d.Operands = append(d.Operands, o)
	}
	return i
}

// complete fills in the rest of the Rule, once its names are resolved.
func (d *draft) complete() *Rule {
	for _, c := range d.clauses {
		d.exprs = append(d.exprs, c.expr)
	}
	d.Actions = rules.Actions{Then: bare(d.then), Else: bare(d.els)}
	return d.Rule
}
