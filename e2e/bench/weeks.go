package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/lab"
	"github.com/cfagent/cfagent/internal/transfer"
	"github.com/cfagent/cfagent/internal/window"
	"github.com/cfagent/cfagent/rules"
)

const (
	paths       = 100
	weeks       = 14 * 24 * time.Hour
	evaluations = 9
)

// free is the made-up available bandwidth of a path, in whole bit/s.
func free(path int, at time.Time) float64 {
	t := float64(at.Unix())
	return math.Round(6e9 + 3e9*math.Sin(t/13751+float64(path)) + 1e8*math.Sin(t*t))
}

// measureWeeks has each side compare the last minute of every path with its
// most in 14 days, over the same history.
func (b *bench) measureWeeks(ctx context.Context) error {
	f, err := startFleet(ctx, (paths+ports-1)/ports, lab.Extreme)
	if err != nil {
		return err
	}
	defer f.stop()
	var yaml, rule strings.Builder
	fmt.Fprintf(&yaml, "composite: [{file: saturation.rule, period: %s}]\ntargets:\n", period)
	for _, m := range f.members {
		fmt.Fprintf(&yaml, "  - {name: %s, %s}\n", m.name, overV2c(m))
	}
	yaml.WriteString("experiments:\n")
	var conditions []string
	for i := range paths {
		fmt.Fprintf(&yaml, "  - {id: %d, metric: available_bandwidth, period: %s, target: sw%d, interface: \"1:%d\"}\n", i+1, period, i/ports, 1+i%ports)
		fmt.Fprintf(&rule, "now%d: From 1m To 0 AVG(b) ExpID: %[2]d\nmost%[1]d: From 14d To 0 MAX(b) ExpID: %[2]d\n", i, i+1)
		conditions = append(conditions, fmt.Sprintf("now%d <= 0.2 * most%[1]d", i))
	}
	_, wroteRule := b.write("saturation.rule", rule.String()+"Rule: "+strings.Join(conditions, " ||\n"))
	file, wroteConfig := b.write("cfagent.yaml", yaml.String())
	if err := errors.Join(wroteRule, wroteConfig); err != nil {
		return err
	}
	end := time.Now().Truncate(period)
	if err := errors.Join(importWeeks(ctx, file, end), writeBlocks(ctx, filepath.Join(b.dir, "prometheus"), end)); err != nil {
		return err
	}
	return errors.Join(b.queryWeeks(ctx, end), b.evaluateWeeks(ctx, yaml.String()))
}

func importWeeks(ctx context.Context, file string, end time.Time) error {
	cfg, diags := config.Load(file)
	if cfg == nil {
		return diags
	}
	series := transfer.Series{}
	for i, e := range cfg.Experiments {
		points := make([]window.Point, 0, weeks/period+1)
		for at := end.Add(-weeks); !at.After(end); at = at.Add(period) {
			v := free(i, at)
			points = append(points, window.Point{At: at, Every: period, A: v, B: v, C: v})
		}
		series[e.Key()] = points
	}
	_, err := transfer.Import(ctx, cfg, series, func(int, int) {})
	return err
}

// writeBlocks gives Prometheus blocks as large as its own compaction would make.
func writeBlocks(ctx context.Context, dir string, end time.Time) error {
	const block = 18 * time.Hour
	for from := end.Add(-weeks); !from.After(end); from = from.Add(block) {
		w, err := tsdb.NewBlockWriter(slog.New(slog.DiscardHandler), dir, 4*block.Milliseconds())
		if err != nil {
			return err
		}
		for i := range paths {
			app, name := w.Appender(ctx), labels.FromStrings("__name__", "free", "path", fmt.Sprint(i))
			var ref storage.SeriesRef
			for at := from; at.Before(from.Add(block)) && !at.After(end) && err == nil; at = at.Add(period) {
				ref, err = app.Append(ref, name, at.UnixMilli(), free(i, at))
			}
			err = errors.Join(err, app.Commit())
		}
		_, flushed := w.Flush(ctx)
		if err := errors.Join(err, flushed, w.Close()); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) queryWeeks(ctx context.Context, end time.Time) error {
	server, err := b.startPrometheus(ctx, "", "--storage.tsdb.retention.time=30d")
	if err != nil {
		return err
	}
	defer server.stop()
	expr := fmt.Sprintf("count(avg_over_time(free[1m] @ %d) <= bool 0.2 * max_over_time(free[14d] @ %[1]d))", end.Unix())
	var times []time.Duration
	for range evaluations {
		began := time.Now()
		if compared, err := server.query(ctx, expr); err != nil || compared != paths {
			return server.explain(errors.Join(err, fmt.Errorf("it compared %v paths", compared)))
		}
		times = append(times, time.Since(began))
	}
	b.peerWeeks = spreadOf(times).p50
	return nil
}

func (b *bench) evaluateWeeks(ctx context.Context, yaml string) error {
	began := time.Now()
	a, err := b.startAgent(ctx, yaml)
	if err != nil {
		return err
	}
	defer a.stop()
	var last api.Explanation
	var times []time.Duration
	for i := range evaluations + 1 {
		err := await(ctx, time.Minute, func() error {
			e, err := get[api.Explanation](ctx, a.api+"explain?rule=saturation&interface=all")
			if err != nil || !e.Evaluated.After(last.Evaluated) {
				return errors.Join(err, errors.New("no new evaluation"))
			}
			last = e
			return nil
		})
		if err != nil {
			return a.explain(err)
		}
		if i == 0 {
			b.ready = time.Since(began)
		} else {
			times = append(times, time.Duration(last.TookSeconds*1e9))
		}
		if err := sleep(ctx, time.Until(last.Evaluated.Add(period+period/10))); err != nil {
			return err
		}
	}
	if len(last.Tests) != paths || slices.ContainsFunc(last.Values, func(v rules.Value) bool { return !v.Number.Known() }) {
		return fmt.Errorf("not every path was compared: %s", last.Reason)
	}
	b.weeks = spreadOf(times).p50
	return nil
}
