package composite

import (
	"github.com/cfagent/cfagent/internal/units"
	"github.com/cfagent/cfagent/rules"
)

// checker completes a Rule that has only its definitions.
type checker struct {
	*Rule
	log *reporter
}

func check(file string, r *Rule, log *reporter) {
	c := checker{r, log}
	c.declare()
	if c.top == nil {
		log.errorf(rules.Pos{File: file}, `there is no Rule line, such as "Rule: CC0", to say which condition triggers`)
	}
	c.resolve()
	c.sort()
	for _, d := range c.order {
		c.definition(d)
	}
	// After an error, a definition may only seem to be unused.
	if log.errors == 0 {
		c.markNeeded()
		c.index()
	}
}

func (c *checker) definition(d *definition) {
	if d.root == nil {
		return
	}
	for _, e := range d.exprs {
		e.kind = c.infer(e)
	}
	letters, _ := family(d.name)
	want := families[letters]
	if d.name == ruleName {
		want = condition
	}
	if want == invalid || c.want(want, d.root, d.name) {
		d.kind, d.span = d.root.kind, d.root.span
	}
	if d.hold != nil && c.want(duration, d.hold, "for") {
		c.Hold = d.hold.span.Duration()
	}
}

// infer checks the operands of e, and returns its kind.
func (c *checker) infer(e *expr) kind {
	switch e.op {
	case opNumber:
		return number
	case opDuration:
		return duration
	case opName:
		if e.target == nil {
			return invalid
		}
		e.span = e.target.span
		return e.target.kind
	case opWindow:
		c.window(e)
		return number
	case opCompare:
		return c.operands(e, number, "a comparison", condition)
	case opNot:
		return c.operands(e, condition, "!", condition)
	case opAnd:
		return c.operands(e, condition, "&&", condition)
	case opOr:
		return c.operands(e, condition, "||", condition)
	default:
		if e.op == opDivide && e.right.op == opNumber && e.right.value == 0 {
			c.log.warnf(e.right.pos, alwaysUnknown, divisionByZero)
		}
		return c.operands(e, number, "arithmetic", number)
	}
}

const alwaysUnknown = "%s: the value is always unknown"

// operands checks that those of e are of the kind that it takes, and returns
// the kind it gives. If one is not, the operator may be the slip, so what it
// gives is in doubt.
func (c *checker) operands(e *expr, takes kind, user string, gives kind) kind {
	before := c.log.errors
	if c.want(takes, e.left, user); e.right != nil {
		c.want(takes, e.right, user)
	}
	if c.log.errors > before {
		return invalid
	}
	return gives
}

// want reports whether e is of kind k, which user needs. If it is of another
// valid kind, that is an error.
func (c *checker) want(k kind, e *expr, user string) bool {
	if k == duration && e.span != nil {
		e.kind = duration // a bare 0
	}
	if e.kind == k || e.kind == invalid {
		return e.kind == k
	}
	subject, hint := "this", ""
	if e.op == opName {
		subject = clip(e.name)
	}
	switch {
	case k == condition && e.kind == number:
		hint = " (compare it with >, >=, < or <=)"
	case k == duration && e.op == opNumber:
		hint = " (give it a unit, as in 5 Mins or 5m)"
	case k == number && e.op == opDuration:
		hint = " (m is minutes, and M is millions)"
	}
	c.log.errorf(e.pos, "%s needs a %s, but %s is a %s%s", user, k, subject, e.kind, hint)
	return false
}

func (c *checker) window(e *expr) {
	q := e.query
	if q.then == opDivide && q.constant == 0 {
		c.log.warnf(e.pos, alwaysUnknown, divisionByZero)
	}
	hasFrom, hasTo := c.want(duration, e.left, "From"), c.want(duration, e.right, "To")
	if !hasFrom || !hasTo {
		return
	}
	switch from, to := e.left.span.Duration(), e.right.span.Duration(); {
	case from < to:
		c.log.errorf(e.pos, "the window is reversed: From (%s ago) must be further back than To (%s ago)",
			units.FormatDuration(from), units.FormatDuration(to))
	case from == to && q.experiment.Name != noExperiment:
		c.log.warnf(e.pos, alwaysUnknown, "the window ends where it starts")
	}
}

// index numbers the expressions and comparisons, and lists the experiments
// and windows.
func (c *checker) index() {
	named := map[string]bool{}
	windows := map[Window]int{}
	for _, d := range c.defs {
		for _, e := range d.exprs {
			e.id = c.exprs
			c.exprs++
			if e.op == opCompare {
				e.comparison.index = c.comparisons
				c.comparisons++
			}
			q := e.query
			if q == nil || q.experiment.Name == noExperiment {
				continue
			}
			if !named[q.experiment.Name] {
				named[q.experiment.Name] = true
				c.Experiments = append(c.Experiments, q.experiment)
			}
			w := Window{q.experiment.Name, q.field, *e.left.span, *e.right.span}
			if _, ok := windows[w]; !ok {
				windows[w] = len(c.Windows)
				c.Windows = append(c.Windows, w)
			}
			q.window = windows[w]
		}
	}
}
