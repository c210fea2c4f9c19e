package samples

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/plain"
)

// Writer writes a comma-separated samples file that [Parse] reads back.
type Writer struct {
	out     *bufio.Writer // keeps its first error for Write or Flush to return
	columns int
	last    time.Time
	row     []byte
}

// NewWriter starts a file with a time column and the given ones, whose names
// must be distinct and not empty.
func NewWriter(w io.Writer, columns []string) *Writer {
	out := bufio.NewWriter(w)
	header := []string{"time"}
	for _, name := range columns {
		header = append(header, headerCell(name))
	}
	fmt.Fprintln(out, strings.Join(header, ","))
	return &Writer{out: out, columns: len(columns)}
}

var (
	startsWithLetter = regexp.MustCompile(`^\pL`)
	// innerFormula would start a cell for a spreadsheet that splits at semicolons.
	innerFormula = regexp.MustCompile(`;([ "]*[-=+@])`)
)

// headerCell marks as text a name that a spreadsheet could run as a formula,
// or that Parse would take for something else.
func headerCell(name string) string {
	name = innerFormula.ReplaceAllString(plain.Text(name), ";"+textMark+"$1")
	bare := strings.TrimSpace(name)
	if !startsWithLetter.MatchString(name) || timeName.MatchString(bare) || notesName.MatchString(bare) || isValue(bare) {
		name = textMark + name
	}
	if strings.ContainsAny(name, separators+`"`) {
		return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	return name
}

// Write adds a row, which must be later than the last, with a value for each
// column. NaN and the infinities are written as no sample.
func (w *Writer) Write(at time.Time, values []float64) error {
	if len(values) != w.columns {
		return fmt.Errorf("write samples: %d values for %d columns", len(values), w.columns)
	}
	if at = at.UTC(); !at.After(w.last) {
		return fmt.Errorf("write samples: the time %s is not after %s", at.Format(time.RFC3339Nano), w.last.Format(time.RFC3339Nano))
	}
	w.last = at
	w.row = at.AppendFormat(w.row[:0], time.RFC3339Nano)
	for _, v := range values {
		if w.row = append(w.row, ','); !math.IsNaN(v) && !math.IsInf(v, 0) {
			w.row = strconv.AppendFloat(w.row, v, 'f', -1, 64)
		}
	}
	w.row = append(w.row, '\n')
	_, err := w.out.Write(w.row)
	return err
}

// Flush writes out whatever is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }
