// Package ruletest reads and runs an operator's unit tests for rules of
// either language. They are evaluated by package replay, and so by the engine
// of a live run.
package ruletest

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/internal/units"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
)

const (
	maxLength      = 10 * 365 * 24 * time.Hour
	maxEvaluations = 20_000_000
)

// Test is one checked test.
type Test struct {
	Name string
	Pos  rules.Pos

	subject *subject
	start   time.Time
	length  time.Duration // of its longest series; evaluations stop short of it
	samples map[string]series
	expect  []*expectation
	changes *changeList // nil if any will do
}

type rawFile struct {
	yamlfile.Place
	File string `yaml:"file,required"`
	config.RuleSettings
	rawClock
	Tests []rawTest `yaml:"tests,required"`
}

// rawClock may be set for a file or for a test.
type rawClock struct {
	Start instant  `yaml:"start"`
	Every interval `yaml:"every"`
}

type rawTest struct {
	yamlfile.Place
	Name string `yaml:"name,required"`
	rawClock
	Samples map[string]rawSeries `yaml:"samples,required"`
	Expect  []rawExpectation     `yaml:"expect"`
	Changes []rawLine            `yaml:"changes"`
}

type rawSeries struct {
	yamlfile.Place
	Values string   `yaml:"values,required,short"`
	Every  interval `yaml:"every"`
}

// rawLine is a text that remembers where it stood.
type rawLine struct {
	yamlfile.Place
	Text string `yaml:"text,required,short"`
}

type instant struct{ time.Time }

func (t *instant) UnmarshalText(text []byte) (err error) {
	if t.Time, err = time.Parse(time.RFC3339, string(text)); err != nil || t.Year() < 1970 || t.Year() > 2170 {
		return fmt.Errorf("want a time from 1970 to 2170 with its zone, such as 2026-03-28T12:00:00+01:00, not %q", text)
	}
	return nil
}

type interval time.Duration

func (i *interval) UnmarshalText(text []byte) error {
	d, err := units.ParseDuration(string(text))
	if *i = interval(d); err == nil && d < time.Millisecond {
		return fmt.Errorf("want at least 1ms, not %q", text)
	}
	return err
}

// Load reads a file of tests and the rule file that it names. There are no
// tests if the diagnostics hold an error.
func Load(file string) ([]*Test, rules.Diagnostics) {
	var diags rules.Diagnostics
	src, err := textfile.Read(file, textfile.MaxSize)
	if err != nil {
		diags.Errorf(rules.Pos{File: file}, "%v", err)
		return nil, diags
	}
	var raw rawFile
	// What is left of a test after a fault in its form would only draw more errors.
	if decoder := (yamlfile.Decoder{File: file, Diags: &diags}); !decoder.Decode(src, &raw) || diags.Err() != nil {
		return nil, diags.Sorted()
	}
	if len(raw.Tests) == 0 {
		raw.Errorf("tests", "there are none")
	}
	var tests []*Test
	if s := loadSubject(filepath.Dir(file), &raw, &diags); s != nil {
		for i := range raw.Tests {
			tests = append(tests, newTest(s, &raw.Tests[i], raw.rawClock, &diags))
		}
	}
	if diags.Err() != nil {
		tests = nil
	}
	return tests, diags.Sorted()
}

func newTest(s *subject, raw *rawTest, defaults rawClock, diags *rules.Diagnostics) *Test {
	monday := instant{time.Date(2026, time.January, 5, 0, 0, 0, 0, time.UTC)}
	t := &Test{Name: raw.Name, Pos: raw.Pos("name"), subject: s, start: cmp.Or(raw.Start, defaults.Start, monday).Time}
	if len(raw.Expect) == 0 && !raw.Has("changes") {
		raw.Errorf("", "the test expects nothing: give it expect or changes")
	}
	if !t.readSamples(raw, cmp.Or(raw.Every, defaults.Every, interval(s.period))) {
		return t // its length is in doubt, so its times cannot be checked
	}
	for i := range raw.Expect {
		t.expect = append(t.expect, t.expectation(&raw.Expect[i], diags))
	}
	if raw.Has("changes") {
		t.changes = t.changeList(raw)
	}
	t.checkInputs(raw)
	return t
}

func (t *Test) readSamples(raw *rawTest, usual interval) (ok bool) {
	t.samples, ok = map[string]series{}, true
	count := 0
	for _, key := range slices.Sorted(maps.Keys(raw.Samples)) {
		given := raw.Samples[key]
		s, err := t.addSeries(key, given.Values, time.Duration(cmp.Or(given.Every, usual)))
		if count += s.steps.intervals(); err != nil {
			given.Errorf("values", "%v", err)
			ok = false
		}
	}
	switch {
	case !ok:
	case count == 0:
		raw.Errorf("samples", "there are none")
	case count > maxSamples:
		raw.Errorf("samples", "%v", errTooLong)
	case t.length/t.subject.period > maxEvaluations:
		raw.Errorf("samples", "they last over %d periods of %s", maxEvaluations, units.FormatDuration(t.subject.period))
	default:
		return true
	}
	return false
}

func (t *Test) addSeries(key, text string, every time.Duration) (s series, err error) {
	name, known := t.subject.input(key)
	if !known {
		return s, fmt.Errorf("the rule file reads no %q%s", key, choices(key, t.subject.inputs))
	}
	if _, twice := t.samples[name]; twice {
		return s, fmt.Errorf("%s already has samples", name)
	}
	if s.steps, err = parseSteps(text, every, t.subject.policy != nil); err != nil {
		return series{}, err
	}
	n := time.Duration(s.steps.intervals())
	if n > maxLength/every {
		return s, fmt.Errorf("the samples last over %s", units.FormatDuration(maxLength))
	}
	s.every = every
	t.samples[name], t.length = s, max(t.length, n*every)
	return s, nil
}

// checkInputs keeps a forgotten series from passing for a rule that stays quiet.
func (t *Test) checkInputs(raw *rawTest) {
	var needed []string
	for _, x := range t.expect {
		needed = append(needed, t.subject.rules[x.rule].inputs...)
	}
	if t.changes != nil && len(t.subject.rules) == 1 {
		needed = append(needed, t.subject.rules[t.subject.ruleNames()[0]].inputs...)
	}
	slices.Sort(needed)
	if needed = slices.DeleteFunc(slices.Compact(needed), func(name string) bool { return t.samples[name].steps != nil }); len(needed) > 0 {
		raw.Errorf("samples", `there are none for %s; write "gap" if that is meant`, strings.Join(needed, ", "))
	}
}

// choices ends a message about a name that is not among the known.
func choices(name string, known []string) string {
	const most = 8
	return cmp.Or(suggest.Hint(name, known), " (it has "+cmp.Or(strings.Join(suggest.Nearest(name, known, most), ", "), "none")+")")
}
