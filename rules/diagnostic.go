package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/plain"
)

// Pos is a place in a file. Line and Col count from 1, Col in characters;
// zero means the whole file or the whole line.
type Pos struct {
	File      string
	Line, Col int
}

// String returns "file:line:col", without the parts that are zero.
func (p Pos) String() string {
	switch {
	case p.Line == 0:
		return p.File
	case p.Col == 0:
		return fmt.Sprintf("%s:%d", p.File, p.Line)
	}
	return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Col)
}

// Diagnostic is an error or a warning about a place in a file.
type Diagnostic struct {
	Pos     Pos
	Message string
	Warning bool // the file can be used all the same
}

// String returns one line: "file:line:col: [warning: ]message".
func (d Diagnostic) String() string {
	level := ""
	if d.Warning {
		level = "warning: "
	}
	return plain.Text(fmt.Sprintf("%s: %s%s", d.Pos, level, d.Message))
}

// Diagnostics collects all that is wrong with some files, so that one run
// reports everything.
type Diagnostics []Diagnostic

// Errorf adds an error.
func (ds *Diagnostics) Errorf(pos Pos, format string, args ...any) {
	*ds = append(*ds, Diagnostic{Pos: pos, Message: fmt.Sprintf(format, args...)})
}

// Warnf adds a warning.
func (ds *Diagnostics) Warnf(pos Pos, format string, args ...any) {
	*ds = append(*ds, Diagnostic{Pos: pos, Message: fmt.Sprintf(format, args...), Warning: true})
}

// Sorted returns the diagnostics in order of position, without repeats.
func (ds Diagnostics) Sorted() Diagnostics {
	sorted := slices.Clone(ds)
	slices.SortStableFunc(sorted, func(a, b Diagnostic) int {
		return cmp.Or(
			cmp.Compare(a.Pos.File, b.Pos.File),
			cmp.Compare(a.Pos.Line, b.Pos.Line),
			cmp.Compare(a.Pos.Col, b.Pos.Col),
			cmp.Compare(a.Message, b.Message),
		)
	})
	return slices.Compact(sorted)
}

// Err returns ds as an error, or nil if it holds only warnings.
func (ds Diagnostics) Err() error {
	if slices.ContainsFunc(ds, func(d Diagnostic) bool { return !d.Warning }) {
		return ds
	}
	return nil
}

// Error lists every diagnostic, sorted, one to a line.
func (ds Diagnostics) Error() string {
	var lines []string
	for _, d := range ds.Sorted() {
		lines = append(lines, d.String())
	}
	return strings.Join(lines, "\n")
}
