package composite

import "github.com/cfagent/cfagent/rules"

// ruleName is the name of the definition that gives the result.
const ruleName = "Rule"

// definition is one "name: expression".
type definition struct {
	name string
	pos  rules.Pos
	text string // what follows the colon, without comments
	root *expr  // nil after a syntax error
	hold *expr  // what follows "for" on the Rule line
	// exprs holds every expression, each after its operands, so that no pass
	// recurses however long a chain of operators is.
	exprs []*expr
	// headless is set for a line without a colon, whose first word may or may
	// not be meant as a name.
	headless bool

	kind   kind
	span   *Span // its value as a duration, if it has one
	needed bool  // the Rule line depends on it
}

// kind is the type of an expression.
type kind string

const (
	invalid   kind = "" // after an error, and accepted anywhere so that it causes no more
	duration  kind = "duration"
	number    kind = "number"
	condition kind = "condition"
)

type operator uint8

const (
	opNone operator = iota
	opNumber
	opDuration
	opName
	opWindow
	opNegate
	opAdd
	opSubtract
	opMultiply
	opDivide
	opCompare
	opNot
	opAnd
	opOr
)

// expr is one operand or operation.
type expr struct {
	op          operator
	pos         rules.Pos // of its first token
	left, right *expr     // the operands; for a window, its ends

	value      float64     // opNumber
	name       string      // opName
	query      *query      // opWindow
	comparison *comparison // opCompare

	id     int         // its index among the results of an evaluation
	kind   kind        // set by the checker
	span   *Span       // its value as a duration, if it has one; a bare 0 does
	target *definition // what name means
}

type function uint8

const (
	minimum function = iota
	average
	maximum
)

// query is the rest of "From left To right AVG(b) * 0.2 ExpID: 1".
type query struct {
	text       string
	function   function
	field      Field
	then       operator // what to do with constant; opNone if there is none
	constant   float64
	experiment Ref
	window     int // the index in Rule.Windows, or noWindow
}

const (
	noWindow     = -1
	noExperiment = "0" // every query of it gives 0
)

// comparison is the rest of "left > right hysteresis 10%".
type comparison struct {
	subject    string // the left side as written
	op         string
	hysteresis float64
	percent    bool
	index      int // in State.held
}

func (c *comparison) above() bool     { return c.op[0] == '>' }
func (c *comparison) inclusive() bool { return len(c.op) == len(">=") }
