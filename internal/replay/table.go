package replay

import (
	"iter"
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
	period   time.Duration // between rows, if the file gives no times
	lateness time.Duration // how late a row may be and still count for a tick
}

func newTable(f *samples.File, period time.Duration) *table {
	return &table{File: f, period: period, lateness: period / 10}
}

func (t *table) at(row int) time.Time {
	if t.Timed {
		return t.Rows[row].At
	}
	return time.Unix(0, 0).UTC().Add(time.Duration(row) * t.period)
}

func (t *table) start() time.Time { return t.at(0) }

// end is the last instant to evaluate at. The last row may be a little early.
func (t *table) end() time.Time { return t.at(len(t.Rows) - 1).Add(t.lateness) }

func (t *table) checkLength(file string, period time.Duration, diags *rules.Diagnostics) {
	switch {
	case len(t.Rows) == 0:
		diags.Errorf(rules.Pos{File: file}, "there are no samples below the header")
	case t.end().Sub(t.start())/period > maxEvaluations:
		diags.Errorf(rules.Pos{File: file}, "the samples run from %s to %s, which is over %d periods of %s; is a time mistyped?",
			t.start().Format(time.DateOnly), t.end().Format(time.DateOnly), maxEvaluations, units.FormatDuration(period))
	}
}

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

// cursor walks a table's rows in step with the ticks.
type cursor struct {
	*table
	next int
}

func (t *table) cursor() *cursor { return &cursor{table: t} }

// through yields the rows up to a tick. Live, a rule waits for its poll, so a
// row that is a little late counts too, unless one before the tick is nearer.
func (c *cursor) through(tick time.Time, lateness time.Duration) iter.Seq2[time.Time, samples.Row] {
	return func(yield func(time.Time, samples.Row) bool) {
		for c.next < len(c.Rows) {
			late := c.at(c.next).Sub(tick)
			if late > 0 && (late > lateness || late >= tick.Sub(c.at(c.next-1))) {
				return
			}
			c.next++
			if !yield(c.at(c.next-1), c.Rows[c.next-1]) {
				return
			}
		}
	}
}

// ticks yields, in order and once each, the instants from start to end that
// are a whole number of some period from start.
func ticks(start, end time.Time, periods []time.Duration) iter.Seq[time.Time] {
	periods = slices.Compact(slices.Sorted(slices.Values(periods)))
	return func(yield func(time.Time) bool) {
		for elapsed := time.Duration(0); elapsed <= end.Sub(start) && yield(start.Add(elapsed)); {
			step := periods[0]
			for _, p := range periods {
				step = min(step, p-elapsed%p)
			}
			elapsed += step
		}
	}
}

// ColumnNames lists the columns of a samples file, without time.
func ColumnNames(f *samples.File) []string {
	names := make([]string, len(f.Columns))
	for i, c := range f.Columns {
		names[i] = c.Name
	}
	return names
}

// indexFold finds name, in another case if it must.
func indexFold(names []string, name string) int {
	if i := slices.Index(names, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}
