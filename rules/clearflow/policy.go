// Package clearflow reads and evaluates Extreme CLEAR-Flow policies. It does
// no I/O, reads no clock and knows no protocol: the caller measures a rule's
// operands and says what time it is.
package clearflow

import (
	"path/filepath"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/rules"
)

// Policy is one policy file. It does not change after Parse, so goroutines
// may share it.
type Policy struct {
	Name        string
	Description string
	Entries     []*Entry // ACL and routing entries, in file order

	// Rules are in evaluation order: after the rules whose true count they
	// read, and otherwise in file order. Those that read each other in a cycle
	// are in order of name.
	Rules []*Rule
}

// Entry is an ACL or routing entry. The switch matches the packets, so its
// statements are kept as text.
type Entry struct {
	Pos                 rules.Pos
	Name                string
	MatchAny            bool
	Conditions, Actions []Statement
	Counter             string // the counter it feeds; "" if none
	Bytes               bool   // the counter is a byte-count
}

// Statement is a condition or an action of an Entry.
type Statement struct {
	Pos     rules.Pos
	Keyword string // in lower case
	Args    string // as written, without comments and with white space folded
}

// Rule is an entry that tests counters. Its state between evaluations is kept
// apart, in one State for each interface that it watches.
type Rule struct {
	Pos    rules.Pos
	Name   string
	Period time.Duration
	Global bool // counters are summed over all interfaces
	rules.Actions
	Operands []Operand // what Eval needs measured, without repeats
	Source   string    // the rule's text

	matchAny bool
	exprs    []expr
	shown    map[string]int // the operand behind each $counter, as it was spelt
}

// Measure says what is measured of an operand.
type Measure uint8

// The measures.
const (
	Total     Measure = iota // a counter's value: count, ratio and $counter
	Delta                    // its growth in one period: delta and delta-ratio
	TrueCount                // another rule's State.TrueCount: rule-true-count
)

// Operand is a number that a rule reads.
type Operand struct {
	Pos     rules.Pos // its first mention
	Measure Measure
	Name    string // of a counter or, for TrueCount, a rule; spelt as declared
	Shown   bool   // only substituted into a message; never needed for a result
}

// Parse reads a policy, named after the base of file without its extension.
// The supplied counters exist although the policy does not declare them.
//
// The Policy is never nil and holds what could be read, but it should be
// evaluated only if no diagnostic is an error.
func Parse(file string, src []byte, supplied ...string) (*Policy, rules.Diagnostics) {
	base := filepath.Base(file)
	policy := &Policy{Name: strings.TrimSuffix(base, filepath.Ext(base))}
	r := &reporter{start: rules.Pos{File: file, Line: 1, Col: 1}}
	text, ok := textfile.Decode(file, src, &r.diags)
	if !ok {
		return policy, r.diags
	}
	p := newParser(r, text)
	c := newChecker(r, policy, p.skipped)
	for e := range p.entries {
		c.declare(e)
	}
	policy.Description = p.description
	c.finish(supplied)
	return policy, r.diags.Sorted()
}

// ParseActions reads a list of actions without braces, whose last semicolon
// is optional. Each line of src is taken to begin in the column of start.
// Entry names and $keywords are left for the caller to check.
func ParseActions(start rules.Pos, src string) ([]rules.Action, rules.Diagnostics) {
	r := &reporter{start: start}
	actions, _ := readActions(r, newParser(r, src).list())
	return bare(actions), r.diags.Sorted()
}
