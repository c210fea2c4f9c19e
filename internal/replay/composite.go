package replay

import (
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/window"
	"github.com/cfagent/cfagent/rules"
)

// Composite evaluates a rule once a period, from the first row of the samples
// to the last. The Run is nil if the diagnostics hold an error.
//
// An ExpID reads the first column there is among those that aliases gives
// for it or, if that is nil or gives none, its own: "exp2" or its name.
func Composite(spec *engine.CompositeSpec, aliases func(expID string) []string, file string, f *samples.File) (*Run, rules.Diagnostics) {
	var diags rules.Diagnostics
	t := newTable(file, f, spec.Period, &diags)
	experiments := t.experiments(&diags)
	names := slices.Sorted(maps.Keys(experiments))
	find, sources := finder(names), map[string]window.Source{}
	for _, ref := range spec.Rule.Experiments {
		own := ref.Name
		if own[0] >= '0' && own[0] <= '9' {
			own = "exp" + own
		}
		candidates := []string{own}
		if aliases != nil && len(aliases(ref.Name)) > 0 {
			candidates = aliases(ref.Name) // its own column may be another experiment's
		}
		if i := slices.IndexFunc(candidates, func(c string) bool { return find(c) >= 0 }); i >= 0 {
			sources[ref.Name] = experiments[names[find(candidates[i])]]
		} else {
			diags.Errorf(ref.Pos, "ExpID %s is not bound: %s has no column %s%s", ref.Name, file, candidates[0], suggest.Hint(candidates[0], names))
		}
	}
	if diags.Err() != nil {
		return nil, diags
	}
	return Windows(spec, func(expID string) window.Source { return sources[expID] }, t.start(), t.end()), diags
}

// Windows evaluates a composite rule once a period from start to end.
func Windows(spec *engine.CompositeSpec, source func(expID string) window.Source, start, end time.Time) *Run {
	return &Run{Start: start, End: end, Steps: func(yield func(engine.Evaluation, error) bool) {
		c := engine.NewComposite(spec, source)
		for tick := range ticks(start, end, spec.Period) {
			if e, err := c.Evaluate(tick, tick); !yield(e, err) || err != nil {
				return
			}
		}
	}}
}

// Experiments returns the points of each experiment in a samples file, by the
// name of its columns. The period is taken for the spacing of a lone sample.
func Experiments(file string, f *samples.File, period time.Duration) (map[string]window.Points, rules.Diagnostics) {
	var diags rules.Diagnostics
	return newTable(file, f, period, &diags).experiments(&diags), diags
}

// layout says which columns hold an experiment; -1 is none.
type layout struct {
	name   string
	first  int
	fields [3]int // a, b, c
	plain  int    // the column without a suffix
}

func (t *table) layouts() []*layout {
	var layouts []*layout
	byName := map[string]*layout{}
	for i, c := range t.Columns {
		name, field := c.Name, -1
		if dot := len(name) - 2; dot > 0 && name[dot] == '.' {
			if field = strings.Index("abc", strings.ToLower(name[dot+1:])); field >= 0 {
				name = name[:dot]
			}
		}
		l := byName[strings.ToLower(name)]
		if l == nil {
			l = &layout{name: name, first: i, fields: [3]int{-1, -1, -1}, plain: -1}
			byName[strings.ToLower(name)], layouts = l, append(layouts, l)
		}
		if field < 0 {
			l.plain = i
		} else {
			l.fields[field] = i
		}
	}
	return layouts
}

func (t *table) experiments(diags *rules.Diagnostics) map[string]window.Points {
	experiments := map[string]window.Points{}
	for _, l := range t.layouts() {
		// Where there is only one value, a, b and c are equal.
		fallback := l.fields[window.B]
		switch {
		case l.plain >= 0:
			fallback = l.plain
		case fallback < 0 && l.fields[window.A] >= 0 && l.fields[window.C] >= 0:
			diags.Errorf(t.Columns[l.first].Pos, "%s has columns for a and c, but none for b", l.name)
			continue
		case fallback < 0:
			fallback = l.first
		}
		for f, column := range l.fields {
			if column < 0 {
				l.fields[f] = fallback
			}
		}
		experiments[l.name] = t.points(l.fields)
	}
	return experiments
}

func (t *table) points(columns [3]int) window.Points {
	every := t.spacing(columns[window.B])
	points := make(window.Points, 0, len(t.Rows))
	for i, row := range t.Rows {
		a, b, c := row.Cells[columns[0]].Float(), row.Cells[columns[1]].Float(), row.Cells[columns[2]].Float()
		if !math.IsNaN(a) || !math.IsNaN(b) || !math.IsNaN(c) {
			points = append(points, window.Point{At: t.at(i), Every: every, A: a, B: b, C: c})
		}
	}
	return points
}
