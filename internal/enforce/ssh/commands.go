package ssh

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
)

// Commands is how to talk to a device, as the configuration gives it.
type Commands struct {
	yamlfile.Place
	Mode Mode `yaml:"mode"`
	// Errors match a line that says a command failed; nil means the usual ones.
	Errors []Pattern `yaml:"errors"`

	Prompt         Pattern           `yaml:"prompt"` // matches the whole of any prompt
	Setup          string            `yaml:"setup"`  // run after logging in, one to a line
	Enable         string            `yaml:"enable"`
	EnablePassword collectors.Secret `yaml:"enable_password"`

	Deny         *Action `yaml:"deny"`
	Permit       *Action `yaml:"permit"`
	QoSProfile   *Action `yaml:"qosprofile"`
	MirrorAdd    *Action `yaml:"mirror_add"`
	MirrorDelete *Action `yaml:"mirror_delete"`

	Uptime *UptimeCommand `yaml:"uptime"`
}

// An Action is the templates for one kind of change. Those of commands have
// one command to a line.
type Action struct {
	yamlfile.Place
	Apply string `yaml:"apply,required"`
	Undo  string `yaml:"undo,required"`
	Read  string `yaml:"read,required"`
	// InPlace matches Read's output when the change is in place.
	InPlace string `yaml:"in_place"`
	// NotInPlace, if given, must match for the change to count as not in place.
	NotInPlace string `yaml:"not_in_place"`
	// NotInPlaceStatus, if not 0, is an exit status of Read that is no failure.
	NotInPlaceStatus int `yaml:"not_in_place_status"`
}

// Mode is the way that commands are sent.
type Mode string

// The modes.
const (
	Exec  Mode = "exec"  // a channel and an exit status for each command; the default
	Shell Mode = "shell" // typed at a prompt
)

// UnmarshalText accepts a mode's name.
func (m *Mode) UnmarshalText(text []byte) error {
	if *m = Mode(strings.ToLower(string(text))); *m != Exec && *m != Shell {
		return fmt.Errorf("want %s or %s, not %q", Exec, Shell, text)
	}
	return nil
}

// A Pattern is a regular expression in which ^ and $ match at each line.
type Pattern struct{ regexp *regexp.Regexp }

// UnmarshalText compiles a pattern.
func (p *Pattern) UnmarshalText(text []byte) (err error) {
	p.regexp, err = compile(string(text))
	return err
}

func (p Pattern) matches(text string) bool { return p.regexp != nil && p.regexp.MatchString(text) }

func compile(pattern string) (*regexp.Regexp, error) {
	if _, err := regexp.Compile(pattern); err != nil { // for a message that quotes it as written
		return nil, err
	}
	return regexp.Compile("(?m)" + pattern)
}

var usualErrors = []Pattern{
	{regexp.MustCompile(`^\s*%+ `)},
	{regexp.MustCompile(`(?i)^\s*(?:(?:syntax )?error(?:[:,.! ]|$)|(?:unknown|invalid|unrecognized) (?:command|input))`)},
	{regexp.MustCompile(`(?i)command not found|permission denied|authorization failed`)},
}

// verbs lists the actions, each before any that it prevails over.
var verbs = []rules.Verb{rules.Deny, rules.Permit, rules.QoSProfile, rules.MirrorAdd, rules.MirrorDelete}

// keyOf spells a verb as the configuration does.
func keyOf(verb rules.Verb) string { return strings.ReplaceAll(string(verb), " ", "_") }

func (c *Commands) action(verb rules.Verb) *Action {
	return map[rules.Verb]*Action{
		rules.Deny: c.Deny, rules.Permit: c.Permit, rules.QoSProfile: c.QoSProfile,
		rules.MirrorAdd: c.MirrorAdd, rules.MirrorDelete: c.MirrorDelete,
	}[verb]
}

// Check reports every fault through the Places that decoding filled in.
func (c *Commands) Check() {
	c.checkMode()
	for i, verb := range verbs {
		a := c.action(verb)
		if a == nil {
			continue
		}
		if !a.checkTemplates(verb) {
			continue
		}
		a.checkKeywords(verb)
		a.checkReading(c.Mode)
		for _, rival := range verbs[:i] {
			b := c.action(rival)
			if b != nil && enforce.AspectOf(rival) == enforce.AspectOf(verb) && !slices.Equal(a.reach(), b.reach()) {
				a.Errorf("apply", "%s and %s change one thing, so they must use the same of $port, $vlanName and $direction", keyOf(rival), keyOf(verb))
			}
		}
	}
	if c.Uptime != nil {
		c.Uptime.check()
	}
}

func (c *Commands) checkMode() {
	if c.Mode != Shell {
		for _, key := range []string{"prompt", "setup", "enable", "enable_password"} {
			if c.Has(key) && !c.Inherited(key) {
				c.Errorf(key, "this needs mode: shell")
			}
		}
		return
	}
	switch {
	case c.Prompt.regexp == nil:
		c.Errorf("prompt", `mode shell needs a pattern for the whole prompt, such as 'sw1(\(.*\))?[>#]'`)
	case c.Prompt.matches(""):
		c.Errorf("prompt", "the pattern matches an empty line, which would cut replies short")
	}
	if hasControls(c.Setup) {
		c.Errorf("setup", "a command holds a control character")
	}
	for key, text := range map[string]string{"enable": c.Enable, "enable_password": string(c.EnablePassword)} {
		if strings.ContainsFunc(text, unicode.IsControl) {
			c.Errorf(key, "want one line, without control characters")
		}
	}
}

// A field is one of an Action's templates.
type field struct {
	key, text string
	isPattern bool
}

func (a *Action) fields() []field {
	return []field{
		{"apply", a.Apply, false},
		{"undo", a.Undo, false},
		{"read", a.Read, false},
		{"in_place", strings.TrimRight(a.InPlace, "\n"), true},
		{"not_in_place", strings.TrimRight(a.NotInPlace, "\n"), true},
	}
}

// checkTemplates reports whether each template is sound by itself.
func (a *Action) checkTemplates(verb rules.Verb) bool {
	sound := true
	for _, f := range a.fields() {
		fault := func(format string, args ...any) {
			a.Errorf(f.key, format, args...)
			sound = false
		}
		if hasControls(f.text) {
			fault("the text holds a control character")
			continue
		}
		t, unknown := parse(f.text)
		for _, name := range unknown {
			fault("unknown keyword $%s%s; write $$ for a dollar sign", name, suggest.Hint(name, keywords))
		}
		if t.uses(profile) && (verb != rules.QoSProfile || f.key == "read" || f.key == "not_in_place") {
			fault("$profile is known only in the apply, undo and in_place of qosprofile")
		}
		if !f.isPattern {
			if len(lines(f.text)) == 0 {
				fault("want a command")
			}
			continue
		}
		switch re, err := compile(t.pattern(func(string) string { return "x" })); {
		case err != nil:
			fault("%v", err)
		case f.key == "in_place" && f.text != "" && re.MatchString(""):
			fault("the pattern matches empty output, so the change would always seem to be in place")
		}
	}
	return sound
}

// checkKeywords sees that undoing and reading are about what apply changes.
func (a *Action) checkKeywords(verb rules.Verb) {
	for _, keyword := range scopeKeywords {
		if !uses(keyword, a.Apply) {
			for _, f := range a.fields() {
				if uses(keyword, f.text) {
					a.Errorf(f.key, "apply does not use $%s, so a change has none", keyword)
				}
			}
		} else if keyword != "direction" && !uses(keyword, a.Read, a.InPlace) && !a.isTagged() {
			a.Errorf("read", "apply uses $%s, so read or in_place needs it too (or $tag) to tell one change from another", keyword)
		}
	}
	if verb == rules.QoSProfile && !uses(profile, a.InPlace) {
		a.Errorf("in_place", "want a pattern with $profile where the output names the profile")
	}
}

func (a *Action) checkReading(mode Mode) {
	const key, maxStatus = "not_in_place_status", 125 // above it, a shell says that it could not run the command
	switch status := a.NotInPlaceStatus; {
	case a.Has(key) && mode == Shell:
		a.Errorf(key, "a shell gives no exit status; use not_in_place")
	case a.Has(key) && (status < 1 || status > maxStatus):
		a.Errorf(key, "want an exit status from 1 to %d", maxStatus)
	case a.InPlace == "" && status == 0:
		a.Errorf("in_place", "want a pattern that the output of read matches when the change is in place")
	}
}

// reach lists the keywords that narrow a change to a part of the device.
func (a *Action) reach() []string {
	return slices.DeleteFunc(slices.Clone(scopeKeywords), func(keyword string) bool { return !uses(keyword, a.Apply) })
}

// isTagged reports whether a change is found by the name that cfagent gave it.
func (a *Action) isTagged() bool { return uses(tag, a.Apply) && uses(tag, a.Read, a.InPlace) }

func hasControls(text string) bool {
	return strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && unicode.IsControl(r) })
}
