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

// Counts is samples of counters, in order of time. Each slice is one poll or
// row, and need last only until the next.
type Counts = iter.Seq2[[]collectors.Count, error]

// Policy evaluates each of p's rules once a period, from the first row of
// the samples to the last. The Run is nil if the diagnostics hold an error.
func Policy(p *clearflow.Policy, file string, f *samples.File) (*Run, rules.Diagnostics) {
	var diags rules.Diagnostics
	binding := ByName(p)
	periods := periodsOf([]engine.Binding{binding})
	if len(periods) == 0 {
		diags.Errorf(rules.Pos{File: file}, "policy %s has no CLEAR-Flow rule to replay these samples through", p.Name)
		return nil, diags
	}
	t := newTable(file, f, slices.Min(periods), &diags)
	columns := t.counters(engine.CountersOf(p), &diags)
	if diags.Err() != nil {
		return nil, diags
	}
	return Policies([]engine.Binding{binding}, t.counts(columns), t.start(), t.end()), diags
}

// ByName binds each counter of a policy to the series that [Counter] gives for it.
func ByName(p *clearflow.Policy) engine.Binding {
	binding := engine.Binding{Policy: p, Counters: map[string][]collectors.Selector{}}
	for _, name := range engine.CountersOf(p) {
		binding.Counters[name] = []collectors.Selector{{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: name}}
	}
	return binding
}

// Counter is the series of a counter whose samples come from no switch.
func Counter(name string) collectors.ID {
	return collectors.Series{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: name}.ID()
}

// Policies evaluates each rule of the bindings once a period from start to end.
func Policies(bindings []engine.Binding, counts Counts, start, end time.Time) *Run {
	periods := periodsOf(bindings)
	// Live, a rule waits for its poll, so a sample that is a little late
	// counts for the tick it missed, unless one before the tick is nearer.
	lateness := slices.Min(periods) / 10
	return &Run{Start: start, End: end, Steps: func(yield func(engine.Evaluation, error) bool) {
		out := &relay{yield: yield}
		sw := engine.NewSwitch(bindings, start, 0, out)
		next, stop := iter.Pull2(counts)
		defer stop()
		batch, err, more := next()
		var last time.Time
		for tick := range ticks(start, end.Add(lateness), periods...) {
			for ; more && err == nil; batch, err, more = next() {
				if late := batch[0].At.Sub(tick); late > 0 && (late > lateness || late >= tick.Sub(last)) {
					break
				}
				last = batch[0].At
				sw.Observe("replay", collectors.Batch{Counts: batch})
			}
			if err != nil {
				yield(engine.Evaluation{}, err)
				return
			}
			if sw.Force(tick); out.stopped {
				return
			}
		}
	}}
}

func periodsOf(bindings []engine.Binding) []time.Duration {
	var periods []time.Duration
	for _, b := range bindings {
		for _, r := range b.Policy.Rules {
			periods = append(periods, r.Period)
		}
	}
	return periods
}

// column is a column of the samples that stands for a counter.
type column struct {
	index int
	id    collectors.ID
	every time.Duration
}

func (t *table) counters(wanted []string, diags *rules.Diagnostics) []column {
	names := ColumnNames(t.File)
	findColumn, findWanted := finder(names), finder(wanted)
	var columns []column
	var lacking []string
	for _, name := range wanted {
		i := findColumn(name)
		if i < 0 {
			lacking = append(lacking, name)
			continue
		}
		columns = append(columns, column{i, Counter(name), t.spacing(i)})
		for _, row := range t.Rows {
			if _, ok := row.Cells[i].Count(); !ok && !row.Cells[i].Empty() {
				diags.Errorf(rules.Pos{File: t.file, Line: row.Line}, "%s is %v, but a counter is a whole number that is not negative", names[i], row.Cells[i].Float())
				break
			}
		}
	}
	spare := slices.DeleteFunc(names, func(name string) bool { return findWanted(name) >= 0 })
	for _, name := range lacking {
		// Other rules can still be replayed, unless this looks like a slip.
		report, hint := diags.Warnf, suggest.Hint(name, spare)
		if hint != "" || len(columns) == 0 {
			report = diags.Errorf
		}
		report(rules.Pos{File: t.file}, "no column for counter %q%s", name, hint)
	}
	return columns
}

func (t *table) counts(columns []column) Counts {
	return func(yield func([]collectors.Count, error) bool) {
		var batch []collectors.Count
		for i, row := range t.Rows {
			batch = batch[:0]
			for _, c := range columns {
				if n, ok := row.Cells[c.index].Count(); ok {
					batch = append(batch, collectors.Count{ID: c.id, At: t.at(i), Value: n, Every: c.every})
				}
			}
			if len(batch) > 0 && !yield(batch, nil) {
				return
			}
		}
	}
}

// relay passes an engine's evaluations to a range loop.
type relay struct {
	yield   func(engine.Evaluation, error) bool
	stopped bool
}

func (r *relay) Evaluated(e engine.Evaluation) { r.stopped = r.stopped || !r.yield(e, nil) }

// Problem ignores what concerns a live switch.
func (*relay) Problem(engine.Problem) {}
