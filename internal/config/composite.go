package config

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // for machines and containers without a zone database

	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
	"github.com/cfagent/cfagent/rules/composite"
)

const (
	// CompositePeriod is how often a composite rule is evaluated by default.
	CompositePeriod = time.Minute
	// coverageToChange is the default min_coverage of a rule that changes a switch.
	coverageToChange = 0.5
)

// Composite is a composite rule and what it is bound to.
type Composite struct {
	engine.CompositeSpec
	Digest      Digest
	File        string
	Target      string                 // where its changes go; may be ""
	Experiments map[string]*Experiment // by the ExpID in its file
}

// ColumnsOf lists the names that the experiment behind an ExpID has in a
// samples file.
func (c *Composite) ColumnsOf(expID string) []string {
	e := c.Experiments[expID]
	switch {
	case e == nil:
		return nil
	case e.ID == 0:
		return []string{e.Name}
	}
	return []string{e.Label(), fmt.Sprint("exp", e.ID)}
}

// RuleSettings are the keys that say how a composite rule is run, wherever
// they stand: in the configuration or in a rule test.
type RuleSettings struct {
	Period      time.Duration `yaml:"period"`
	Timezone    string        `yaml:"timezone"`
	MinCoverage percent       `yaml:"min_coverage"`
	Then        string        `yaml:"then"`
	Else        string        `yaml:"else"`
}

type rawComposite struct {
	yamlfile.Place
	File        string            `yaml:"file,required,short"`
	Name        string            `yaml:"name"`
	Experiments map[string]string `yaml:"experiments"`
	Target      string            `yaml:"target"`
	RuleSettings
}

// percent is a share from 0 to 1, written as "50%".
type percent float64

func (p *percent) UnmarshalText(text []byte) error {
	number, hasSign := strings.CutSuffix(string(text), "%")
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err != nil || !(n >= 0 && n <= 100) || !hasSign && n != 0 {
		return fmt.Errorf("want a percentage with its sign, from 0%% to 100%%, not %q", text)
	}
	*p = percent(n / 100)
	return nil
}

// RuleName is the name of a rule file, without its folder and extension.
func RuleName(file string) string {
	return strings.TrimSuffix(filepath.Base(file), filepath.Ext(file))
}

// Spec applies the settings, which stood at a place, to a rule.
func (s RuleSettings) Spec(at *yamlfile.Place, name string, rule *composite.Rule, diags *rules.Diagnostics) engine.CompositeSpec {
	spec := engine.CompositeSpec{Name: name, Rule: rule}
	spec.Period, spec.MinCoverage = period(at, s.Period, CompositePeriod), float64(s.MinCoverage)
	if at.Has("timezone") {
		var err error
		if spec.Zone, err = time.LoadLocation(s.Timezone); err != nil {
			at.Errorf("timezone", "unknown time zone %q; want a name such as Europe/Paris", s.Timezone)
		}
	}
	actions := func(key, text string) []rules.Action {
		list, more := clearflow.ParseActions(at.TextPos(key), text)
		*diags = append(*diags, more...)
		for _, a := range list {
			checkAction(a, &spec, diags)
			if a.Verb.Changes() && !at.Has("min_coverage") {
				spec.MinCoverage = coverageToChange
			}
		}
		return list
	}
	spec.Then, spec.Else = actions("then", s.Then), actions("else", s.Else)
	return spec
}

func checkAction(a rules.Action, spec *engine.CompositeSpec, diags *rules.Diagnostics) {
	if a.Repeat > 0 && a.Repeat < spec.Period {
		diags.Warnf(a.Pos, "the repeat is shorter than the rule's period, so the message is sent only once")
	}
	if spec.Rule == nil {
		return
	}
	known := spec.Keywords()
	expanded := rules.Expand(a.Text, func(keyword string) (string, bool) { return "", slices.Contains(known, keyword) })
	for _, rest := range strings.Split(expanded, "unknownKeyword[$")[1:] {
		keyword, _, _ := strings.Cut(rest, "]")
		diags.Warnf(a.Pos, "the rule defines no %s to put in place of $%[1]s%s", keyword, suggest.Hint(keyword, known))
	}
}

func (l *loader) composites(cfg *Config, raws []rawComposite) {
	names := unique{}
	parsed := map[string]*composite.Rule{}
	for i := range raws {
		raw := &raws[i]
		c := &Composite{File: l.path(raw.File), Target: raw.Target}
		rule, seen := parsed[c.File]
		if src, ok := l.read(&raw.Place, "file", raw.File); ok && !seen {
			var diags rules.Diagnostics
			rule, diags = composite.Parse(c.File, src)
			l.diags, parsed[c.File] = append(l.diags, diags...), rule
		}
		c.Digest = digest(l, raw)
		c.CompositeSpec = raw.Spec(&raw.Place, cmp.Or(raw.Name, RuleName(raw.File)), rule, &l.diags)
		if raw.Has("name") {
			checkName(&raw.Place, raw.Name)
		}
		names.claim(&raw.Place, "name", c.Name)
		l.checkChanges(cfg, c, raw)
		if rule != nil {
			checkRenames(cfg, raw, rule)
			l.diags = append(l.diags, cfg.bind(c, raw.Experiments, &cfg.hints)...)
		}
		cfg.Composite = append(cfg.Composite, c)
	}
}

// checkChanges makes sure that each action that changes a switch has one to
// change, and an entry there.
func (l *loader) checkChanges(cfg *Config, c *Composite, raw *rawComposite) {
	var t *Target
	if raw.Has("target") {
		t = cfg.targetAt(&raw.Place, raw.Target)
	}
	for _, a := range slices.Concat(c.Then, c.Else) {
		switch {
		case a.Verb.Changes() && !raw.Has("target"):
			l.diags.Errorf(a.Pos, "%s needs a switch to act on: give the rule a target", a.Verb)
		case t != nil && a.Entry != "" && !t.useEntry(a.Entry):
			l.diags.Errorf(a.Pos, "%s has no entry %q in its policies or under entries:%s", t.Name, a.Entry, cfg.hints.about(a.Entry, t.entryNames))
		}
	}
}

func checkRenames(cfg *Config, raw *rawComposite, rule *composite.Rule) {
	for from, to := range raw.Experiments {
		if !slices.ContainsFunc(rule.Experiments, func(r composite.Ref) bool { return r.Name == from }) {
			raw.Errorf("experiments", "%s has no ExpID %s", raw.File, from)
		}
		if cfg.Experiment(to) == nil {
			raw.Errorf("experiments", "there is no experiment %s%s", to, cfg.hints.about(to, cfg.ExperimentLabels))
		}
	}
}

// bind finds the experiment behind each ExpID of a rule.
func (c *Config) bind(rule *Composite, renames map[string]string, hints *hints) (diags rules.Diagnostics) {
	rule.Experiments = map[string]*Experiment{}
	for _, ref := range rule.Rule.Experiments {
		e := c.Experiment(cmp.Or(renames[ref.Name], ref.Name))
		switch {
		case e != nil:
			rule.Experiments[ref.Name], rule.Interval = e, max(rule.Interval, e.Period)
			rule.Digest = rule.Digest.With(e.Digest)
			rule.warnOfShortWindows(ref, e, &diags)
		case renames[ref.Name] == "":
			diags.Errorf(ref.Pos, "ExpID %s is not bound: %s has no such experiment%s", ref.Name, c.File, hints.about(ref.Name, c.ExperimentLabels))
		}
	}
	return diags
}

func (c *Composite) warnOfShortWindows(ref composite.Ref, e *Experiment, diags *rules.Diagnostics) {
	for _, w := range c.Rule.Windows {
		if length := w.From.Duration() - w.To.Duration(); w.Experiment == ref.Name && length > 0 && length < e.Period {
			diags.Warnf(ref.Pos, "a window of %s will often be empty, as experiment %s has a period of %s", length, e.Label(), e.Period)
		}
	}
}

// CompositesOf returns each use that the configuration makes of a rule file
// or, if it makes none, the rule bound with default settings.
func (c *Config) CompositesOf(file string, rule *composite.Rule) ([]*Composite, rules.Diagnostics) {
	uses := slices.DeleteFunc(slices.Clone(c.Composite), func(use *Composite) bool { return !sameFile(use.File, file) })
	if len(uses) > 0 {
		return uses, nil
	}
	use := &Composite{File: file, CompositeSpec: engine.CompositeSpec{Name: RuleName(file), Rule: rule}}
	use.Period = CompositePeriod
	return []*Composite{use}, c.bind(use, nil, new(hints))
}
