package composite

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/suggest"
)

// maxDepth bounds parentheses and prefix operators, the parser's only recursion.
const maxDepth = 100

var (
	binaryOperators = map[string]operator{
		"||": opOr, "&&": opAnd, "+": opAdd, "-": opSubtract, "*": opMultiply, "/": opDivide,
	}
	arithmeticOperators = []operator{opAdd, opSubtract, opMultiply, opDivide}
	comparators         = []string{">", ">=", "<", "<="}

	functionNames = []string{minimum: "MIN", average: "AVG", maximum: "MAX"}
	fieldNames    = []string{A: "a", B: "b", C: "c"}
)

// The levels of the grammar, loosest first, with negation and relation between
// conjunction and sum.
func (p *parser) expression() *expr  { return p.chain(p.conjunction, opOr) }
func (p *parser) conjunction() *expr { return p.chain(p.negation, opAnd) }
func (p *parser) sum() *expr         { return p.chain(p.product, opAdd, opSubtract) }
func (p *parser) product() *expr     { return p.chain(p.operand, opMultiply, opDivide) }

// chain reads operands joined by any of ops, from left to right.
func (p *parser) chain(operand func() *expr, ops ...operator) *expr {
	left := operand()
	for op := p.operator(ops); op != opNone; op = p.operator(ops) {
		left = p.add(expr{op: op, pos: left.pos, left: left, right: operand()})
	}
	return left
}

// operator takes the next token if it is one of ops.
func (p *parser) operator(ops []operator) operator {
	op := binaryOperators[p.peek(0).text]
	if !slices.Contains(ops, op) {
		return opNone
	}
	p.next()
	return op
}

func (p *parser) negation() *expr {
	if t := p.peek(0); p.accept("!") {
		return p.add(expr{op: opNot, pos: p.pos(t), left: p.nested(t, p.negation)})
	}
	return p.relation()
}

func (p *parser) relation() *expr {
	start := p.at
	left := p.sum()
	if !slices.Contains(comparators, p.peek(0).text) {
		return left
	}
	c := &comparison{subject: p.since(start)}
	c.op = p.next().text
	right := p.sum()
	if p.accept("hysteresis") {
		c.hysteresis = p.number("a number of 0 or more after hysteresis")
		c.percent = p.accept("%")
	}
	if t := p.peek(0); slices.Contains(comparators, t.text) {
		p.failf(t, "comparisons cannot be chained: join them with &&")
	}
	return p.add(expr{op: opCompare, pos: left.pos, left: left, right: right, comparison: c})
}

func (p *parser) operand() *expr {
	t := p.peek(0)
	switch {
	case p.accept("-"):
		return p.add(expr{op: opNegate, pos: p.pos(t), left: p.nested(t, p.operand)})
	case p.accept("("):
		e := p.nested(t, p.expression)
		if p.peek(0).kind == tokEnd {
			p.failf(t, "this ( is never closed")
		}
		p.expect(")", "or an operator")
		return e
	case t.is("From"):
		return p.window()
	case t.kind == tokWord && p.peek(2).kind != tokEnd && p.peek(1).kind != tokSymbol && !isReserved(p.peek(1)):
		if _, slip := suggest.Closest(t.text, []string{"From"}); slip {
			p.expected("a value", "From")
		}
	case p.peek(1).is("(") && slices.ContainsFunc(functionNames, t.is):
		p.failf(t, "%s needs a window, as in: From 1 Min To 0 %[1]s(b) ExpID: 1", t.text)
	}
	return p.atom("a name, a number or From")
}

// atom reads a name or a literal.
func (p *parser) atom(what string) *expr {
	switch t := p.peek(0); {
	case t.kind == tokNumber:
		return p.literal()
	case t.kind == tokWord && !isReserved(t):
		return p.add(expr{op: opName, pos: p.pos(t), name: p.next().text})
	}
	p.expected(what)
	return &expr{}
}

func (p *parser) nested(opener token, inner func() *expr) *expr {
	if p.depth++; p.depth > maxDepth {
		p.failf(opener, "nested more than %d deep: give a part of it a name", maxDepth)
	}
	e := inner()
	p.depth--
	return e
}

// distance reads the duration, or the name of one, that follows a keyword.
func (p *parser) distance(keyword string) *expr { return p.atom("a duration after " + keyword) }

func (p *parser) window() *expr {
	start := p.at
	q := &query{window: noWindow}
	e := expr{op: opWindow, pos: p.pos(p.next()), query: q}
	e.left = p.distance("From")
	p.oneOf(`"To" after the start of the window`, "To")
	e.right = p.distance("To")
	q.function = function(p.oneOf("MIN, AVG or MAX", functionNames...))
	p.expect("(", "after "+functionNames[q.function])
	q.field = Field(p.oneOf("a, b or c", fieldNames...))
	p.expect(")", "after "+fieldNames[q.field])
	if q.then = p.operator(arithmeticOperators); q.then != opNone {
		negative := p.accept("-")
		if q.constant = p.number("a constant (other arithmetic goes after the ExpID)"); negative {
			q.constant = -q.constant
		}
	}
	p.oneOf(`"ExpID:"`, "ExpID")
	p.expect(":", "after ExpID")
	if p.peek(0).kind != tokID {
		p.expected("the number or name of an experiment")
	}
	id := p.next()
	q.experiment = Ref{p.pos(id), id.text}
	if prefix(id.text, isDigit) == len(id.text) {
		q.experiment.Name = cmp.Or(strings.TrimLeft(id.text, "0"), noExperiment)
	}
	q.text = p.since(start)
	return p.add(e)
}

// oneOf reads one of some keywords, and returns its index.
func (p *parser) oneOf(what string, keywords ...string) int {
	i := slices.IndexFunc(keywords, p.peek(0).is)
	if i < 0 {
		p.expected(what, slices.DeleteFunc(slices.Clone(keywords), func(k string) bool { return len(k) == 1 })...)
		return 0
	}
	p.next()
	return i
}
