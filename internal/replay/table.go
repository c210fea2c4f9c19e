package replay

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/internal/units"
	"github.com/cfagent/cfagent/rules"
)

// maxEvaluations catches a mistyped year before it prints for hours.
const maxEvaluations = 100_000_000

// table is a samples file with a time for every row.
type table struct {
	*samples.File
	file   string
	period time.Duration // between rows, if the file gives no times
}

func newTable(file string, f *samples.File, period time.Duration, diags *rules.Diagnostics) *table {
	t := &table{File: f, file: file, period: period}
	switch {
	case len(t.Rows) == 0:
		diags.Errorf(rules.Pos{File: file}, "there are no samples below the header")
	case t.start().Year() <= 1900 || t.end().Year() > 2190: // the range of a collectors.Instant
		diags.Errorf(rules.Pos{File: file}, "the samples run from the year %d to %d, but must lie between 1901 and 2190; is a time mistyped?", t.start().Year(), t.end().Year())
	case t.end().Sub(t.start())/period > maxEvaluations:
		diags.Errorf(rules.Pos{File: file}, "the samples run from %s to %s, which is over %d periods of %s; is a time mistyped?",
			t.start().Format(time.DateOnly), t.end().Format(time.DateOnly), maxEvaluations, units.FormatDuration(period))
	}
	return t
}

func (t *table) at(row int) time.Time {
	if t.Timed {
		return t.Rows[row].At
	}
	return time.Unix(0, 0).UTC().Add(time.Duration(row) * t.period)
}

func (t *table) start() time.Time { return t.at(0) }

func (t *table) end() time.Time { return t.at(len(t.Rows) - 1) }

// spacing is the usual time between a column's samples: the lower median.
func (t *table) spacing(column int) time.Duration {
	var gaps []time.Duration
	last := -1
	for i, row := range t.Rows {
		if row.Cells[column].Empty() {
			continue
		}
		if last >= 0 {
			gaps = append(gaps, t.at(i).Sub(t.at(last)))
		}
		last = i
	}
	if len(gaps) < 2 || !t.Timed {
		return t.period // one gap is no habit
	}
	slices.Sort(gaps)
	return gaps[(len(gaps)-1)/2]
}

// ColumnNames lists the columns of a samples file, without time.
func ColumnNames(f *samples.File) []string {
	names := make([]string, len(f.Columns))
	for i, c := range f.Columns {
		names[i] = c.Name
	}
	return names
}

// finder returns a function that gives the place of a name among names, in
// another case if it must, or -1.
func finder(names []string) func(name string) int {
	exact, folded := map[string]int{}, map[string]int{}
	for i, name := range slices.Backward(names) {
		exact[name], folded[strings.ToLower(name)] = i+1, i+1
	}
	return func(name string) int { return cmp.Or(exact[name], folded[strings.ToLower(name)]) - 1 }
}
