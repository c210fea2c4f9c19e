package ruletest

import (
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/replay"
	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/internal/window"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
	"github.com/cfagent/cfagent/rules/composite"
)

// subject is the rule file under test. Either policy or spec is set.
type subject struct {
	policy *clearflow.Policy
	spec   *engine.CompositeSpec

	inputs []string // counters or ExpIDs
	rules  map[string]ruleInfo
	period time.Duration // the shortest
}

type ruleInfo struct {
	period time.Duration
	inputs []string // those it needs for a result
}

// loadSubject returns nil if the rule file cannot be used.
func loadSubject(dir string, raw *rawFile, diags *rules.Diagnostics) *subject {
	path := raw.File
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	src, err := textfile.Read(path, textfile.MaxSize)
	switch language := config.LanguageOf(path); {
	case language == "":
		raw.Errorf("file", "want a .pol or a .rule file")
	case err != nil:
		raw.Errorf("file", "cannot read %s: %v", path, err)
	case language == config.PolicyLanguage:
		return policySubject(path, src, raw, diags)
	default:
		return compositeSubject(path, src, raw, diags)
	}
	return nil
}

func policySubject(path string, src []byte, raw *rawFile, diags *rules.Diagnostics) *subject {
	for _, key := range []string{"period", "timezone", "min_coverage", "then", "else"} {
		if raw.Has(key) {
			raw.Errorf(key, "is for composite rules; a policy says all in its own file")
		}
	}
	var supplied []string
	for _, t := range raw.Tests {
		for name := range t.Samples {
			supplied = append(supplied, name)
		}
	}
	slices.Sort(supplied)
	policy, more := clearflow.Parse(path, src, slices.Compact(supplied)...)
	if *diags = append(*diags, more...); more.Err() != nil {
		return nil
	}
	if len(policy.Rules) == 0 {
		raw.Errorf("file", "%s has no CLEAR-Flow rule to test", raw.File)
		return nil
	}
	s := &subject{policy: policy, inputs: engine.CountersOf(policy), rules: map[string]ruleInfo{}, period: policy.Rules[0].Period}
	for _, r := range policy.Rules {
		info := ruleInfo{period: r.Period}
		for _, op := range r.Operands {
			if op.Measure != clearflow.TrueCount && !op.Shown {
				info.inputs = append(info.inputs, op.Name)
			}
		}
		s.rules[r.Name], s.period = info, min(s.period, r.Period)
	}
	return s
}

func compositeSubject(path string, src []byte, raw *rawFile, diags *rules.Diagnostics) *subject {
	rule, more := composite.Parse(path, src)
	*diags = append(*diags, more...)
	spec := raw.Spec(&raw.Place, config.RuleName(path), rule, diags)
	if rule == nil {
		return nil
	}
	s := &subject{spec: &spec, period: spec.Period}
	for _, ref := range rule.Experiments {
		s.inputs = append(s.inputs, ref.Name)
	}
	s.rules = map[string]ruleInfo{spec.Name: {spec.Period, s.inputs}}
	return s
}

// input finds the counter or ExpID that a key of samples stands for.
func (s *subject) input(key string) (string, bool) {
	number, isNumbered := strings.CutPrefix(strings.ToLower(key), "exp")
	isNumbered = isNumbered && s.spec != nil && strings.Trim(number, "0123456789") == ""
	i := slices.Index(s.inputs, key)
	if i < 0 {
		i = slices.IndexFunc(s.inputs, func(name string) bool { return strings.EqualFold(name, key) || isNumbered && name == number })
	}
	if i < 0 {
		return "", false
	}
	return s.inputs[i], true
}

// series is the samples of one counter or experiment.
type series struct {
	steps steps
	every time.Duration
}

// each passes on the samples that are there, with the number of their interval.
func (s series) each(start time.Time, f func(i int, at time.Time, v sample)) {
	i := 0
	s.steps.expand(s.steps.intervals(), func(v sample) {
		if v.kind != gap {
			f(i, start.Add(time.Duration(i)*s.every), v)
		}
		i++
	})
}

func (s series) points(start time.Time) window.Points {
	points := make(window.Points, 0, s.steps.intervals())
	s.each(start, func(_ int, at time.Time, v sample) {
		points = append(points, window.Point{At: at, Every: s.every, A: v.a, B: v.b, C: v.c})
	})
	return points
}

func (s series) counts(id collectors.ID, start time.Time) (counts []collectors.Count) {
	last, value := -1, uint64(0)
	s.each(start, func(i int, at time.Time, v sample) {
		if v.kind == rise {
			value += v.count * uint64(i-last) // a switch counts on while nobody asks
		} else {
			value = v.count
		}
		last, counts = i, append(counts, collectors.Count{ID: id, At: at, Value: value, Every: s.every})
	})
	return counts
}

// replay evaluates the rules over samples, by input, from start to end.
func (s *subject) replay(samples map[string]series, start, end time.Time) *replay.Run {
	if s.spec != nil {
		points := map[string]window.Points{}
		for expID, series := range samples {
			points[expID] = series.points(start)
		}
		return replay.Windows(s.spec, func(expID string) window.Source { return points[expID] }, start, end)
	}
	var counts []collectors.Count
	for _, name := range s.inputs {
		counts = append(counts, samples[name].counts(replay.Counter(name), start)...)
	}
	slices.SortStableFunc(counts, func(a, b collectors.Count) int { return a.At.Compare(b.At) })
	return replay.Policies([]engine.Binding{replay.ByName(s.policy)}, polls(counts), start, end)
}

// polls groups sorted counts by their instant.
func polls(counts []collectors.Count) replay.Counts {
	return func(yield func([]collectors.Count, error) bool) {
		for rest := counts; len(rest) > 0; {
			n := 1
			for n < len(rest) && rest[n].At.Equal(rest[0].At) {
				n++
			}
			if !yield(rest[:n], nil) {
				return
			}
			rest = rest[n:]
		}
	}
}
