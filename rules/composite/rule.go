// Package composite parses, checks and evaluates composite rules: conditions
// over windows of the history of experiments. It does no I/O and reads no
// clock. The caller summarises the windows that a rule lists, and passes the
// summaries to [Rule.Eval].
package composite

import (
	"time"

	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/rules"
)

// Rule is a checked rule file. It never changes, so goroutines may share it.
type Rule struct {
	Source string // the decoded text
	// Windows are the distinct windows of the file, in its order, but for
	// those of ExpID 0. One that the Rule line does not depend on is included,
	// as a message may show its value.
	Windows     []Window
	Experiments []Ref         // every distinct ExpID but 0
	Hold        time.Duration // how long the rule must be true before it triggers

	top         *definition   // the Rule line
	defs        []*definition // in file order
	order       []*definition // each after those it refers to
	byName      map[string]*definition
	exprs       int // how many there are in all
	comparisons int
}

// Ref is an experiment, and the place that first names it.
type Ref struct {
	Pos  rules.Pos
	Name string // a name, or a number without leading zeros
}

// Field picks one of the three values of a measurement.
type Field uint8

// The low, central and high value.
const (
	A Field = iota
	B
	C
)

// Window is the samples of one field of an experiment in the interval
// (now - From, now - To].
type Window struct {
	Experiment string
	Field      Field
	From, To   Span
}

const day = 24 * time.Hour

// Span is a distance into the past. Days are kept apart because their length
// depends on the time zone.
type Span struct {
	Days int // weeks included
	Rest time.Duration
}

// Before returns the instant s before now. A day is 24 hours if zone is nil,
// and otherwise a calendar day there.
func (s Span) Before(now time.Time, zone *time.Location) time.Time {
	// AddDate would move an instant in a repeated hour even by zero days.
	if zone == nil || s.Days == 0 {
		return now.Add(-s.Duration())
	}
	return now.In(zone).AddDate(0, 0, -s.Days).Add(-s.Rest).In(now.Location())
}

// Duration returns the length of s with days of 24 hours.
func (s Span) Duration() time.Duration { return time.Duration(s.Days)*day + s.Rest }

// Parse reads and checks a rule file, and returns all its errors and warnings
// in order of position. The Rule is nil if there is an error.
func Parse(file string, src []byte) (*Rule, rules.Diagnostics) {
	var log reporter
	text, ok := textfile.Decode(file, src, &log.diags)
	if !ok {
		return nil, log.diags
	}
	r := &Rule{Source: text, defs: parse(file, text, &log)}
	check(file, r, &log)
	if log.errors > 0 {
		r = nil
	}
	return r, log.diags.Sorted()
}

// maxReports bounds the errors, and the warnings, of one file.
const maxReports = 200

type reporter struct {
	diags            rules.Diagnostics
	errors, warnings int
}

func (r *reporter) errorf(pos rules.Pos, format string, args ...any) {
	switch r.errors++; {
	case r.errors <= maxReports:
		r.diags.Errorf(pos, format, args...)
	case r.errors == maxReports+1:
		r.diags.Errorf(rules.Pos{File: pos.File}, "too many errors: only %d are shown", maxReports)
	}
}

func (r *reporter) warnf(pos rules.Pos, format string, args ...any) {
	switch r.warnings++; {
	case r.warnings <= maxReports:
		r.diags.Warnf(pos, format, args...)
	case r.warnings == maxReports+1:
		r.diags.Warnf(rules.Pos{File: pos.File}, "too many warnings: only %d are shown", maxReports)
	}
}
