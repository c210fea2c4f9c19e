package clearflow

import (
	"fmt"

	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/rules"
)

// These limits keep the cost of a hopeless file in proportion to its size.
const (
	maxDiagnostics = 200 // errors, and as many warnings
	maxQuoted      = 160 // characters that a message takes from one piece of text
	maxGuessLength = 64  // a longer word gets no suggestion
	maxGuessWork   = 1e8 // roughly, pairs of characters compared
)

// loc is a line and a column, both from 0.
type loc struct{ line, col int }

// reporter collects the diagnostics of one text.
type reporter struct {
	start            rules.Pos // where the text begins
	diags            rules.Diagnostics
	errors, warnings int // including those over the limit
	keywords         speller
}

func (r *reporter) pos(at loc) rules.Pos {
	pos := r.start
	if pos.Line > 0 {
		pos.Line += at.line
	}
	if pos.Col > 0 {
		pos.Col += at.col
	}
	return pos
}

func (r *reporter) errorf(at loc, format string, args ...any) {
	switch r.errors++; {
	case r.errors <= maxDiagnostics:
		r.diags.Errorf(r.pos(at), format, clip(args)...)
	case r.errors == maxDiagnostics+1:
		r.diags.Errorf(r.pos(at), "too many errors; only %d are shown", maxDiagnostics)
	}
}

func (r *reporter) warnf(at loc, format string, args ...any) {
	switch r.warnings++; {
	case r.warnings <= maxDiagnostics:
		r.diags.Warnf(r.pos(at), format, clip(args)...)
	case r.warnings == maxDiagnostics+1:
		r.diags.Warnf(r.pos(at), "too many warnings; only %d are shown", maxDiagnostics)
	}
}

// hint suggests the keyword that word was meant to be, to end a message with.
func (r *reporter) hint(word string, known ...string) string {
	return didYouMean(r.keywords.closest(word, known))
}

func didYouMean(name string) string {
	if name == "" {
		return ""
	}
	return fmt.Sprintf(" (did you mean %q?)", shorten(name))
}

// clip shortens the long strings among a message's arguments.
func clip(args []any) []any {
	for i, arg := range args {
		if s, ok := arg.(string); ok {
			args[i] = shorten(s)
		}
	}
	return args
}

func shorten(s string) string {
	n := 0
	for i := range s {
		if n++; n > maxQuoted {
			return s[:i] + "..."
		}
	}
	return s
}

// speller corrects misspelt words until it has done maxGuessWork.
type speller struct{ work int }

// closest returns the known word that word is a slip for, or "".
func (s *speller) closest(word string, known []string) string {
	if len(word) > maxGuessLength || s.work > maxGuessWork {
		return ""
	}
	const maxEdits, overhead = 3, 200
	var candidates []string
	for _, k := range known {
		s.work++
		if max(len(k)-len(word), len(word)-len(k)) <= maxEdits {
			candidates = append(candidates, k)
			s.work += len(k)*len(word) + overhead
		}
	}
	best, _ := suggest.Closest(word, candidates)
	return best
}
