package ruletest

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/units"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

type rawExpectation struct {
	yamlfile.Place
	At        time.Duration     `yaml:"at"`
	From      time.Duration     `yaml:"from"`
	To        time.Duration     `yaml:"to"`
	Rule      string            `yaml:"rule"`
	Result    *truth            `yaml:"result"`
	Triggered *bool             `yaml:"triggered"`
	Values    map[string]approx `yaml:"values"`
	Actions   []rawLine         `yaml:"actions"`
}

type truth struct{ rules.Truth }

func (t *truth) UnmarshalText(text []byte) error {
	for _, t.Truth = range []rules.Truth{rules.True, rules.False, rules.Unknown} {
		if strings.EqualFold(string(text), t.String()) {
			return nil
		}
	}
	return fmt.Errorf("want true, false or unknown, not %q", text)
}

// expectation is what must hold of one rule at each evaluation of a span.
// What is nil is not checked.
type expectation struct {
	pos       rules.Pos
	rule      string
	from, to  time.Duration // both included
	result    *truth
	triggered *bool
	values    map[string]approx
	actions   []string // of the whole span, in order
}

func (t *Test) expectation(raw *rawExpectation, diags *rules.Diagnostics) *expectation {
	x := &expectation{pos: raw.Pos(""), result: raw.Result, triggered: raw.Triggered, values: raw.Values}
	if raw.Has("actions") {
		x.actions = actionTexts(raw.Actions, diags)
	}
	if x.result == nil && x.triggered == nil && len(x.values) == 0 && x.actions == nil {
		raw.Errorf("", "this expects nothing: give result, triggered, values or actions")
	}
	var err error
	if x.rule, err = t.subject.rule(raw.Rule); err != nil {
		raw.Errorf("rule", "%v", err)
		return x
	}
	key := "at"
	switch {
	case raw.Has("at") == (raw.Has("from") || raw.Has("to")):
		raw.Errorf("", "say when: either at, or from and to")
		return x
	case raw.Has("at"):
		x.from, x.to = raw.At, raw.At
	case raw.Has("to"):
		key, x.from, x.to = "to", raw.From, raw.To
	default:
		key, x.from, x.to = "from", raw.From, max(raw.From, t.lastEvaluation(x.rule))
	}
	if err := t.checkSpan(x.rule, x.from, x.to); err != nil {
		raw.Errorf(key, "%v", err)
	}
	return x
}

// actionTexts spells actions as an evaluation does. It never returns nil.
func actionTexts(lines []rawLine, diags *rules.Diagnostics) []string {
	texts := []string{}
	for _, line := range lines {
		actions, more := clearflow.ParseActions(line.TextPos("text"), line.Text)
		if more.Err() != nil { // its warnings are about rules, and the rule file has had them
			*diags = append(*diags, more...)
		}
		for _, a := range actions {
			texts = append(texts, a.String())
		}
	}
	return texts
}

func (t *Test) lastEvaluation(rule string) time.Duration {
	return (t.length - 1).Truncate(t.subject.rules[rule].period)
}

// checkSpan makes sure that a span lies within the test and holds an evaluation.
func (t *Test) checkSpan(rule string, from, to time.Duration) error {
	period, last, format := t.subject.rules[rule].period, t.lastEvaluation(rule), units.FormatDuration
	switch before := to.Truncate(period); {
	case to < from:
		return fmt.Errorf("the span ends before it starts at %s", format(from))
	case to > last:
		return fmt.Errorf("there is no evaluation at %s: the samples last %s, so the last is at %s", format(to), format(t.length), format(last))
	case before < from:
		return fmt.Errorf("there is no evaluation then: the nearest are at %s and %s", format(before), format(before+period))
	}
	return nil
}

func (s *subject) ruleNames() []string { return slices.Sorted(maps.Keys(s.rules)) }

// rule finds a rule by its name, which may be left out if there is only one.
func (s *subject) rule(name string) (string, error) {
	names := s.ruleNames()
	switch {
	case name == "" && len(names) == 1:
		return names[0], nil
	case name == "":
		return "", fmt.Errorf("name one of the policy's rules: %s", strings.Join(names, ", "))
	case !slices.Contains(names, name):
		return "", fmt.Errorf("the rule file has no rule %q%s", name, choices(name, names))
	}
	return name, nil
}

// change is a trigger or a clear.
type change struct {
	at   time.Duration
	rule string
	kind engine.Change
}

// changeList is every change that a test's rules are to make.
type changeList struct {
	pos  rules.Pos
	want []change
}

var changeForm = regexp.MustCompile(`(?i)^(?:(\S+) +)?(triggered|cleared) +at +(.+)$`)

func (t *Test) changeList(raw *rawTest) *changeList {
	list := &changeList{pos: raw.Pos("changes")}
	for _, line := range raw.Changes {
		c, err := t.change(line.Text)
		if list.want = append(list.want, c); err != nil {
			line.Errorf("text", "%v", err)
		}
	}
	return list
}

func (t *Test) change(text string) (c change, err error) {
	parts := changeForm.FindStringSubmatch(text)
	if parts == nil {
		return c, errors.New(`want "triggered at 5m" or "cleared at 1h", after the rule's name if there are several`)
	}
	c.kind = engine.Change(strings.ToLower(parts[2]))
	if c.rule, err = t.subject.rule(parts[1]); err != nil {
		return c, err
	}
	if c.at, err = units.ParseDuration(parts[3]); err != nil {
		return c, err
	}
	return c, t.checkSpan(c.rule, c.at, c.at)
}

// describe spells changes as a test does, in an order that does not depend on
// which rule is evaluated first.
func (s *subject) describe(changes []change) []string {
	texts := []string{}
	for _, c := range slices.SortedStableFunc(slices.Values(changes), func(a, b change) int {
		return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.rule, b.rule))
	}) {
		text := fmt.Sprintf("%s at %s", c.kind, units.FormatDuration(c.at))
		if len(s.rules) > 1 {
			text = c.rule + " " + text
		}
		texts = append(texts, text)
	}
	return texts
}
