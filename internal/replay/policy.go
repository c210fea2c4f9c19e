// Package replay runs rules over samples from the past, through the same
// engine as a live run.
package replay

import (
	"iter"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

// Policy evaluates each of p's rules once a period, from the first row of
// the samples to the last. The sequence is nil if the diagnostics hold an error.
func Policy(p *clearflow.Policy, file string, f *samples.File) (iter.Seq[engine.Evaluation], rules.Diagnostics) {
	var diags rules.Diagnostics
	if len(p.Rules) == 0 {
		diags.Errorf(rules.Pos{File: file}, "policy %s has no CLEAR-Flow rule to replay these samples through", p.Name)
		return nil, diags
	}
	var periods []time.Duration
	for _, r := range p.Rules {
		periods = append(periods, r.Period)
	}
	table := newTable(f, slices.Min(periods))
	counters := bindColumns(p, file, f, &diags)
	table.checkLength(file, slices.Min(periods), &diags)
	if diags.Err() != nil {
		return nil, diags
	}
	return func(yield func(engine.Evaluation) bool) {
		binding := engine.Binding{Policy: p, Counters: map[string][]collectors.Selector{}}
		for _, name := range engine.CountersOf(p) {
			binding.Counters[name] = []collectors.Selector{{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: name}}
		}
		out := &relay{yield: yield}
		sw := engine.NewSwitch([]engine.Binding{binding}, table.start(), 0, out)
		rows := table.cursor()
		var batch collectors.Batch
		for now := range ticks(table.start(), table.end(), periods) {
			for at, row := range rows.through(now, table.lateness) {
				batch.Counts = batch.Counts[:0]
				for _, c := range counters {
					if n, ok := row.Cells[c.index].Count(); ok {
						batch.Counts = append(batch.Counts, collectors.Count{ID: c.id, At: at, Value: n, Every: c.every(table)})
					}
				}
				sw.Observe(batch)
			}
			if sw.Force(now); out.stopped {
				return
			}
		}
	}, diags
}

// column is a column of the samples that stands for a counter.
type column struct {
	index   int
	id      collectors.ID
	spacing time.Duration
}

func (c *column) every(t *table) time.Duration {
	if c.spacing == 0 {
		c.spacing = t.spacing(c.index)
	}
	return c.spacing
}

func bindColumns(p *clearflow.Policy, file string, f *samples.File, diags *rules.Diagnostics) []*column {
	names, wanted := ColumnNames(f), engine.CountersOf(p)
	spare := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(wanted, name) })
	var columns []*column
	var lacking []string
	for _, name := range wanted {
		i := indexFold(names, name)
		if i < 0 {
			lacking = append(lacking, name)
			continue
		}
		series := collectors.Series{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: name}
		columns = append(columns, &column{index: i, id: series.ID()})
		for _, row := range f.Rows {
			if _, ok := row.Cells[i].Count(); !ok && !row.Cells[i].Empty() {
				diags.Errorf(rules.Pos{File: file, Line: row.Line}, "%s is %v, but a counter is a whole number that is not negative", names[i], row.Cells[i].Float())
				break
			}
		}
	}
	for _, name := range lacking {
		// Other rules can still be replayed, unless this looks like a slip.
		report := diags.Warnf
		hint := suggest.Hint(name, spare)
		if hint != "" || len(columns) == 0 {
			report = diags.Errorf
		}
		report(rules.Pos{File: file}, "no column for counter %q%s", name, hint)
	}
	return columns
}

// relay passes an engine's evaluations to a range loop.
type relay struct {
	yield   func(engine.Evaluation) bool
	stopped bool
}

func (r *relay) Evaluated(e engine.Evaluation) {
	r.stopped = r.stopped || !r.yield(e)
}

// Problem ignores what concerns a live switch; columns are checked beforehand.
func (*relay) Problem(engine.Problem) {}
