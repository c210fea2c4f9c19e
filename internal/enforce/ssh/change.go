package ssh

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/rules"
)

// A change is one action's work at a site. All that is known of it comes from
// the site's Detail, since the configuration may have moved on.
type change struct {
	verb    rules.Verb
	profile string // as the device spells it
}

func (c change) detail(s enforce.Site, key string) string { return s.Detail[detailKey(c.verb, key)] }

func (c change) commands(s enforce.Site, key string) []string {
	text := c.detail(s, key)
	if c.verb == rules.QoSProfile {
		text = strings.ReplaceAll(text, profileMark, c.profile)
	}
	return lines(text)
}

func (c change) isTagged(s enforce.Site) bool { return c.detail(s, tag) != "" }

func (c change) setting() enforce.Setting {
	return enforce.SettingOf(rules.Action{Verb: c.verb, Profile: strings.ToUpper(c.profile)})
}

func (c change) is(other change) bool { return c.setting() == other.setting() }

// changeFor returns what a setting asks of a site, which may be nothing.
func changeFor(s enforce.Site, setting enforce.Setting) change {
	switch {
	case s.Aspect == enforce.Verdict:
		return change{verb: setting.Verdict}
	case s.Aspect == enforce.Mirror:
		return change{verb: setting.Mirror}
	case setting.QoS != "":
		return change{rules.QoSProfile, setting.QoS}
	}
	return change{}
}

// changesIn returns what is in place. Raw has a line for each, as verb=profile;
// the state that a dry run pretends to have made has a setting alone.
func changesIn(s enforce.Site, state enforce.State) (changes []change) {
	for _, line := range lines(state.Raw) {
		verb, name, _ := strings.Cut(line, "=")
		changes = append(changes, change{rules.Verb(verb), name})
	}
	if c := changeFor(s, state.Setting); changes == nil && c.verb != "" {
		return []change{c}
	}
	return changes
}

// Read runs the site's read commands. With nothing in place, the setting is empty.
func (d *Driver) Read(ctx context.Context, s enforce.Site) (enforce.State, error) {
	var state enforce.State
	readable := false
	for _, verb := range verbs {
		c := change{verb: verb}
		if c.detail(s, "read") == "" {
			continue
		}
		readable = true
		inPlace := false
		_, err := d.run(ctx, c.commands(s, "read"), func(r reply) (err error) {
			inPlace, c.profile, err = d.judge(s, c, r)
			return err
		})
		if err != nil {
			return enforce.State{}, err
		}
		if inPlace {
			state.Setting = state.Setting.Over(c.setting())
			state.Raw += fmt.Sprintf("%s=%s\n", c.verb, c.profile)
			state.Ours = state.Ours || c.isTagged(s)
		}
	}
	if !readable {
		return enforce.State{}, fmt.Errorf("the record of the change to %q holds no ssh commands", s.Entry.Name)
	}
	return state, nil
}

// judge says what the reply to a read command means.
func (d *Driver) judge(s enforce.Site, c change, r reply) (inPlace bool, profileName string, err error) {
	present, err := compile(c.detail(s, "in_place"))
	if err != nil {
		return false, "", err
	}
	absent, err := compile(c.detail(s, "not_in_place"))
	if err != nil {
		return false, "", err
	}
	provesAbsence := c.detail(s, "not_in_place") != ""
	text := r.output + "\n" + r.stderr
	if strconv.Itoa(r.status) == c.detail(s, "not_in_place_status") {
		// In "list | grep", grep also finds nothing when list fails. Then only
		// the complaint tells, unless the operator has said what to expect.
		if provesAbsence && absent.MatchString(text) || !provesAbsence && strings.TrimSpace(r.stderr) == "" {
			return false, "", nil
		}
	}
	// A CLI may say "no such entry" as it says any error.
	failure := d.succeeded(r)
	if failure != nil && r.status == 0 && provesAbsence && d.explains(absent, text) {
		return false, "", nil
	}
	if failure != nil {
		return false, "", failure
	}
	if m := present.FindStringSubmatch(r.output); m != nil {
		for i, name := range present.SubexpNames() {
			if name == profile {
				profileName = cmp.Or(profileName, m[i])
			}
		}
		return true, profileName, nil
	}
	if !absent.MatchString(text) {
		return false, "", fmt.Errorf("the output matches neither in_place nor not_in_place: %s", d.options.quote(text))
	}
	return false, "", nil
}

// explains reports whether a pattern accounts for every error line of a text.
func (d *Driver) explains(pattern *regexp.Regexp, text string) bool {
	return !slices.ContainsFunc(strings.Split(text, "\n"), func(line string) bool {
		return d.options.complaint(line) != nil && !pattern.MatchString(line)
	})
}

// Apply plans the undoing of any other change at the site, then the wanted one.
func (d *Driver) Apply(s enforce.Site, now enforce.State, want enforce.Setting) (enforce.Plan, error) {
	c := changeFor(s, want)
	if c.detail(s, "apply") == "" {
		return enforce.Plan{}, fmt.Errorf("there were no commands for %s when %q was first changed", want, s.Entry.Name)
	}
	return d.between(s, changesIn(s, now), []change{c})
}

// Restore plans the way back. What bore our tag before was a leftover, and goes too.
func (d *Driver) Restore(s enforce.Site, now, prior enforce.State) (enforce.Plan, error) {
	kept := slices.DeleteFunc(changesIn(s, prior), func(c change) bool { return c.isTagged(s) })
	return d.between(s, changesIn(s, now), kept)
}

func (d *Driver) between(s enforce.Site, from, to []change) (enforce.Plan, error) {
	for _, c := range slices.Concat(from, to) {
		if c.verb == rules.QoSProfile && !enforce.IsWord(c.profile) {
			return enforce.Plan{}, fmt.Errorf("the profile %q is not one plain word", c.profile)
		}
	}
	var commands []string
	for _, c := range from {
		if !slices.ContainsFunc(to, c.is) {
			commands = append(commands, c.commands(s, "undo")...)
		}
	}
	for _, c := range to {
		if !slices.ContainsFunc(from, c.is) {
			commands = append(commands, c.commands(s, "apply")...)
		}
	}
	return d.plan(commands), nil
}
