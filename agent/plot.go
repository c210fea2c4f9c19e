package agent

import (
	"errors"
	"slices"
	"time"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/remote"
	"github.com/cfagent/cfagent/internal/window"
	"github.com/cfagent/cfagent/rules"
)

const (
	day           = 24 * time.Hour
	baselineStep  = 5 * time.Minute
	mostBaselines = 8
)

func (v view) Plot(ref api.Ref) (plot api.Plot, err error) {
	var rule *compositeRule
	err = v.with(ref, func(s sighting) {
		if rule = s.composite; rule != nil {
			plot = rule.plot()
		} else {
			plot = policyPlot(s.glance)
		}
	})
	if rule != nil { // with no lock held, as this reads the disk
		if plot.Baselines, err = rule.baselines(); errors.Is(err, remote.ErrUnreadable) {
			err = nil // it has been warned of, and the rest of the plot is good
		}
	}
	return plot, err
}

// plotOf lays out moments whose numbers are, for each test, what numbers picks.
func plotOf(interval time.Duration, tests []rules.Test, moments []engine.Moment, numbers func(m engine.Moment, test int) (value, threshold rules.Number)) api.Plot {
	plot := api.Plot{IntervalSeconds: interval.Seconds(), Times: []int64{}, Triggered: []bool{}, Traces: []api.Trace{}}
	for _, m := range moments {
		plot.Times, plot.Triggered = append(plot.Times, m.At.UnixMilli()), append(plot.Triggered, m.Triggered)
	}
	for i, test := range tests {
		trace := api.Trace{Name: test.Name, Op: test.Op, Values: make([]rules.Number, len(moments)), Thresholds: make([]rules.Number, len(moments))}
		for j, m := range moments {
			trace.Values[j], trace.Thresholds[j] = numbers(m, i)
		}
		plot.Traces = append(plot.Traces, trace)
	}
	return plot
}

func policyPlot(g engine.Glance) api.Plot {
	plot := plotOf(g.Interval(), g.Evaluation().Tests, g.Trace(), func(m engine.Moment, test int) (rules.Number, rules.Number) {
		threshold, _ := g.Rule().Limits(test)
		return m.Numbers[test], threshold
	})
	for i := range plot.Traces {
		plot.Traces[i].Threshold, plot.Traces[i].Release = g.Rule().Limits(i)
	}
	return plot
}

func (c *compositeRule) plot() api.Plot {
	return plotOf(c.cfg.Period, c.latest.Tests, c.rule.Trace(time.Now()), func(m engine.Moment, test int) (rules.Number, rules.Number) {
		return m.Numbers[2*test], m.Numbers[2*test+1]
	})
}

// baselines sets the last day of each experiment against each earlier day
// that the rule compares it with, or else against the day before.
func (c *compositeRule) baselines() ([]api.Baseline, error) {
	store := c.desk.rt.history
	select {
	case <-store.Ready():
	default:
		return nil, nil
	}
	end, wall := store.Now(), time.Now()
	var baselines []api.Baseline
	for _, ref := range c.cfg.Rule.Experiments[:min(len(c.cfg.Rule.Experiments), mostBaselines)] {
		e := c.cfg.Experiments[ref.Name]
		b := api.Baseline{Experiment: e.Label(), Metric: string(e.Metric)}
		for at := wall.Add(baselineStep - day); !at.After(wall); at = at.Add(baselineStep) {
			b.Times = append(b.Times, at.UnixMilli())
		}
		for _, shift := range c.shifts(ref.Name, end) {
			values, err := means(c.source(ref.Name), end.Add(-shift))
			if err != nil {
				return nil, err
			}
			b.Lines = append(b.Lines, api.Line{ShiftSeconds: shift.Seconds(), Values: values})
		}
		baselines = append(baselines, b)
	}
	return baselines, nil
}

func (c *compositeRule) shifts(expID string, now time.Time) []time.Duration {
	shifts := []time.Duration{0}
	for _, w := range c.cfg.Rule.Windows {
		if shift := now.Sub(w.To.Before(now, c.cfg.Zone)); w.Experiment == expID && shift >= time.Hour && !slices.Contains(shifts, shift) {
			shifts = append(shifts, shift)
		}
	}
	if len(shifts) == 1 {
		return append(shifts, day)
	}
	return shifts
}

// means averages the day before end, step by step.
func means(src window.Source, end time.Time) ([]rules.Number, error) {
	const steps = int(day / baselineStep)
	var sums, counts [steps]float64
	start := end.Add(-day)
	err := src.Read(start, end, window.B, func(at int64, _ time.Duration, v float64) {
		i := (at - start.UnixMilli() - 1) / baselineStep.Milliseconds()
		sums[i] += v
		counts[i]++
	})
	values := make([]rules.Number, steps)
	for i := range values {
		values[i] = rules.Real(sums[i] / counts[i])
	}
	return values, err
}
