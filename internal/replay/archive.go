package replay

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/history"
	"github.com/cfagent/cfagent/internal/window"
)

// Past is a stretch of recorded history.
type Past struct {
	*history.Archive
	Start, End time.Time
}

// OpenPast opens a configuration's history, from one time to another or as
// much of that as is recorded. It works while an agent is running.
func OpenPast(cfg *config.Config, from, to time.Time) (*Past, error) {
	if err := cfg.DataDir.Check(); err != nil {
		return nil, err
	}
	archive, err := history.OpenArchive(cfg.DataDir.History())
	if err != nil {
		return nil, err
	}
	first, last := archive.Span()
	p := &Past{archive, slices.MaxFunc([]time.Time{from, first}, time.Time.Compare), slices.MinFunc([]time.Time{to, last}, time.Time.Compare)}
	switch {
	case last.IsZero():
		err = fmt.Errorf("%s holds no history yet", cfg.DataDir)
	case p.End.Before(p.Start):
		err = fmt.Errorf("nothing was recorded in that time: history runs from %s to %s", first.Format(time.RFC3339), last.Format(time.RFC3339))
	default:
		return p, nil
	}
	archive.Close()
	return nil, err
}

// Composite backtests a composite rule.
func (p *Past) Composite(c *config.Composite) *Run {
	start := p.Start
	if whole := start.Add(time.Second - 1).Truncate(time.Second); !whole.After(p.End) {
		start = whole // "7 days ago" has nanoseconds, which every row would show
	}
	run := Windows(&c.CompositeSpec, func(expID string) window.Source { return p.Experiment(c.Experiments[expID].Key()) }, start, p.End)
	run.Target = c.Target
	return run
}

// Policies backtests bindings, by target, on each target that has recorded counters.
func (p *Past) Policies(bindings map[string][]engine.Binding) ([]*Run, error) {
	var runs []*Run
	for _, target := range slices.Sorted(maps.Keys(bindings)) {
		counts := p.Counts(target, p.Start.Add(-time.Millisecond), p.End)
		for first, err := range counts {
			if err != nil {
				return nil, err
			}
			// Starting on a poll keeps the ticks in step with the polls.
			run := Policies(bindings[target], counts, first[0].At, p.End)
			run.Target, runs = target, append(runs, run)
			break
		}
	}
	return runs, nil
}
