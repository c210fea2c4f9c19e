package ssh

import (
	"regexp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/rules"
)

const (
	tag     = "tag"
	profile = "profile"
	// profileMark stands in a site's commands for the profile, which is not
	// known until a change is made or read.
	profileMark = "${profile}"
)

var (
	scopeKeywords = []string{"port", "vlanName", "direction"}
	keywords      = slices.Concat(scopeKeywords, strings.Fields(`entry policyName acl sequence type profile tag
		source-address source-ip source-wildcard destination-address destination-ip destination-wildcard
		protocol source-port destination-port tcp-flags icmp-type icmp-code ip-tos dscp ttl
		ethernet-type ethernet-source-address ethernet-destination-address vlan-id`))

	unknownKeyword = regexp.MustCompile(`unknownKeyword\[\$([^\]]*)\]`)
)

// A template is literal text at its even indexes and keywords at its odd ones.
type template []string

// parse finds keywords as CLEAR-Flow does, and lists those it does not know.
func parse(text string) (t template, unknown []string) {
	const fence = "\x00"
	parts := strings.Split(text, "$$")
	for i, part := range parts {
		parts[i] = rules.Expand(part, func(name string) (string, bool) { return fence + name + fence, slices.Contains(keywords, name) })
		for _, m := range unknownKeyword.FindAllStringSubmatch(parts[i], -1) {
			unknown = append(unknown, m[1])
		}
	}
	return strings.Split(strings.Join(parts, "$"), fence), unknown
}

func (t template) keywords() (names []string) {
	for i := 1; i < len(t); i += 2 {
		names = append(names, t[i])
	}
	return names
}

func (t template) uses(keyword string) bool { return slices.Contains(t.keywords(), keyword) }

// uses reports whether any of some templates has a keyword.
func uses(keyword string, texts ...string) bool {
	return slices.ContainsFunc(texts, func(text string) bool {
		t, _ := parse(text)
		return t.uses(keyword)
	})
}

// commands fills in a template of commands.
func (t template) commands(value func(keyword string) string) string {
	parts := slices.Clone(t)
	for i := 1; i < len(t); i += 2 {
		parts[i] = value(t[i])
	}
	return strings.Join(lines(strings.Join(parts, "")), "\n")
}

var (
	startsInWord = regexp.MustCompile(`^\w`)
	endsInWord   = regexp.MustCompile(`\w$`)
)

// pattern fills in a template of a regular expression. A value matches itself
// and, unless the template joins it to a word, only where it stands alone: a
// block on eth10 is not one on eth1.
func (t template) pattern(value func(keyword string) string) string {
	parts := slices.Clone(t)
	for i := 1; i < len(t); i += 2 {
		if t[i] == profile {
			parts[i] = `(?P<profile>\w[\w.:/-]*)`
			continue
		}
		text, before, after := value(t[i]), t[i-1], t[i+1]
		parts[i] = regexp.QuoteMeta(text)
		if !endsInWord.MatchString(before) && (before != "" || i == 1) {
			parts[i] = `\b` + parts[i]
		}
		if endsInWord.MatchString(text) && !startsInWord.MatchString(after) && (after != "" || i == len(t)-2) {
			parts[i] += `\b`
		}
		parts[i] = "(?:" + parts[i] + ")"
	}
	return strings.Join(parts, "")
}

// lines returns the commands of a text, one to a line.
func lines(text string) (commands []string) {
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" {
			commands = append(commands, line)
		}
	}
	return commands
}
