// Package transfer moves the history of experiments to and from samples files.
package transfer

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/datadir"
	"github.com/cfagent/cfagent/internal/history"
	"github.com/cfagent/cfagent/internal/remote"
	"github.com/cfagent/cfagent/internal/replay"
	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/units"
	"github.com/cfagent/cfagent/internal/window"
	"github.com/cfagent/cfagent/rules"
)

// Series are points to import, by the key of their experiment.
type Series map[string][]window.Point

// Prepare matches the columns of a samples file with the experiments of a
// configuration. The Series are nil if the diagnostics hold an error.
func Prepare(cfg *config.Config, file string, f *samples.File) (Series, rules.Diagnostics) {
	whole := rules.Pos{File: file}
	if !f.Timed {
		return nil, rules.Diagnostics{{Pos: whole, Message: "history needs to know when each sample was taken: add a time column"}}
	}
	columns, diags := replay.Experiments(file, f, time.Minute)
	series, owners := Series{}, map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(columns)) {
		switch e := experimentOf(cfg, name); {
		case e == nil:
			diags.Errorf(whole, "column %s: %s has no such experiment%s", name, cfg.File, suggest.Hint(name, cfg.ExperimentLabels()))
		case owners[e.Key()] != "":
			diags.Warnf(whole, "columns %s and %s measure the same thing, so only the first is imported", owners[e.Key()], name)
		default:
			series[e.Key()], owners[e.Key()] = complete(columns[name]), name
		}
	}
	if diags.Err() != nil {
		return nil, diags
	}
	if first := f.Rows[0].At; time.Since(first) > cfg.History.Retention {
		diags.Warnf(whole, "the samples start on %s, but history keeps only %s; raise history.retention to keep them all",
			first.Format(time.DateOnly), units.FormatDuration(cfg.History.Retention))
	}
	return series, diags
}

// experimentOf ignores the case of a column's name, as a replay does.
func experimentOf(cfg *config.Config, column string) *config.Experiment {
	if i := slices.IndexFunc(cfg.Experiments, func(e *config.Experiment) bool { return strings.EqualFold(e.Name, column) }); i >= 0 {
		return cfg.Experiments[i]
	}
	return cfg.Experiment(column)
}

// complete gives each point all three values, as history stores them: one
// without b is no measurement, and a missing a or c equals b.
func complete(points window.Points) []window.Point {
	points = slices.DeleteFunc(points, func(p window.Point) bool { return math.IsNaN(p.B) })
	for i := range points {
		for _, v := range []*float64{&points[i].A, &points[i].C} {
			if math.IsNaN(*v) {
				*v = points[i].B
			}
		}
	}
	return points
}

// Import adds the series to a configuration's history, and then to its server
// if it has one. The agent must be stopped.
func Import(ctx context.Context, cfg *config.Config, series Series, progress func(done, total int)) (history.ImportResult, error) {
	unlock, err := cfg.DataDir.Lock()
	if errors.Is(err, datadir.ErrLocked) {
		err = fmt.Errorf("%w; stop the agent for the import", err)
	}
	if err != nil {
		return history.ImportResult{}, err
	}
	defer unlock()
	result, err := history.Import(ctx, cfg.DataDir.History(), series, progress)
	if err != nil {
		return result, err
	}
	if err := share(ctx, cfg, series); err != nil {
		return result, fmt.Errorf("the samples are in the local history, but the import must be repeated to put them on the server: %w", err)
	}
	return result, nil
}

// share sends the server what history now holds over the span of the series.
// That leaves out the points that the import skipped, but not those that an
// earlier one added and failed to send.
func share(ctx context.Context, cfg *config.Config, series Series) error {
	if cfg.History.Remote == nil {
		return nil
	}
	server := remote.NewServer(cfg.History.Remote.Options, func(string) {})
	defer server.Close()
	all := slices.Concat(slices.Collect(maps.Values(series))...)
	if !server.Writes() || len(all) == 0 {
		return nil
	}
	archive, err := history.OpenArchive(cfg.DataDir.History())
	if err != nil {
		return err
	}
	defer archive.Close()

	var feeds []remote.Feed
	for key := range series {
		if i := slices.IndexFunc(cfg.Experiments, func(e *config.Experiment) bool { return e.Key() == key }); i >= 0 {
			feeds = append(feeds, remote.Feed{Spec: &cfg.Experiments[i].Spec, Local: archive.Experiment(key)})
		}
	}
	byTime := func(a, b window.Point) int { return a.At.Compare(b.At) }
	return server.Backfill(ctx, feeds, slices.MinFunc(all, byTime).At.Add(-time.Millisecond), slices.MaxFunc(all, byTime).At)
}
