package ssh_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/enforce/ssh"
	"github.com/cfagent/cfagent/rules"
)

func TestCheck(t *testing.T) {
	const rest = "undo: u, read: r, in_place: p}"
	for config, want := range map[string]string{
		"mode: telnet":                                          "mode: want exec or shell",
		"mode: shell":                                           "prompt: mode shell needs a pattern",
		"{mode: shell, prompt: '.*'}":                           "matches an empty line",
		"setup: terminal length 0":                              "setup: this needs mode: shell",
		"errors: ['(']":                                         "missing closing )",
		"uptime: {command: c, pattern: up}":                     "uptime.pattern: want one group",
		"deny: {apply: $sequnce, " + rest:                       `deny.apply: unknown keyword $sequnce (did you mean "sequence"?)`,
		"deny: {apply: awk $1, " + rest:                         "write $$ for a dollar sign",
		"deny: {apply: ' ', " + rest:                            "deny.apply: want a command",
		`deny: {apply: "a\0", ` + rest:                          "control character",
		"deny: {apply: $profile, " + rest:                       "$profile is known only",
		"deny: {apply: $port, " + rest:                          "deny.read: apply uses $port",
		"qosprofile: {apply: $profile, " + rest:                 "want a pattern with $profile",
		"deny: {apply: a, undo: u $port, read: r, in_place: p}": "deny.undo: apply does not use $port",
		"deny: {apply: a, undo: u, read: r}":                    "deny.in_place: want a pattern",
		"deny: {apply: a, read: r, in_place: p}":                `"undo" is missing`,
		"deny: {apply: a, undo: u, read: r, in_place: '['}":     "deny.in_place: error parsing regexp",
		"deny: {apply: a, undo: u, read: r, in_place: 'x*'}":    "matches empty output",
		"deny: {apply: a, not_in_place_status: 127, " + rest:    "from 1 to 125",
		"{mode: shell, prompt: '>', deny: {apply: a, not_in_place_status: 1, " + rest + "}":   "no exit status",
		"deny: {apply: $port, undo: u, read: $port, in_place: p}\npermit: {apply: a, " + rest: "deny and permit change one thing",
	} {
		if _, diags := decode(config); len(diags) != 1 || !strings.Contains(fmt.Sprint(diags), want) {
			t.Errorf("%s: got %v, want one fault, with %q", config, diags, want)
		}
	}
}

func denying(apply string) *ssh.Driver {
	return ssh.New(ssh.Options{Commands: commands(fmt.Sprintf("deny: {apply: %q, undo: u, read: %[1]q, in_place: p}", apply))})
}

func TestSites(t *testing.T) {
	limited := flooder
	limited.Interfaces = []string{"eth7", "eth8"}
	two := []collectors.Scope{eth1, {Port: "eth2", Direction: collectors.Out}}
	for _, c := range []struct {
		apply  string
		scopes []collectors.Scope
		want   []string
	}{
		{"$acl/$sequence $entry-x $$port $source-address $", two, []string{"{  }: EDGE-IN/20 flooder-x $port 192.0.2.16/28 $"}},
		{"$port $direction", two, []string{"{eth1  in}: eth1 in", "{eth2  out}: eth2 out"}},
		{"$port", nil, []string{"{eth7  }: eth7", "{eth8  }: eth8"}},
		{"$vlanName", []collectors.Scope{{Port: "a b", VLAN: "v"}}, []string{"{ v }: v"}},
	} {
		d := denying(c.apply)
		var got []string
		for _, s := range must(d.Sites(limited, rules.Deny, c.scopes)) {
			got = append(got, fmt.Sprintf("%v: %s", s.Scope, must(d.Apply(s, enforce.State{}, deny)).Text[0]))
		}
		same(t, c.want, got)
	}
}

func TestKeyFollowsWhatIsChanged(t *testing.T) {
	twin := flooder
	twin.Name = "twin"
	key := func(apply string, e enforce.Entry) string {
		return must(denying(apply).Sites(e, rules.Deny, nil))[0].Key
	}
	same(t, `verdict source-ip="192.0.2.16"`, key("block $source-ip", flooder))
	same(t, key("block $source-ip", flooder), key("sudo block $source-ip", twin))
	same(t, false, key("block $source-ip $tag", flooder) == key("block $source-ip $tag", twin))
}

func TestSitesRefuses(t *testing.T) {
	for apply, want := range map[string]string{
		"$port":             "not about one port",
		"$type":             "under entries",
		"$destination-port": "no destination-port condition",
		"$source-port":      "not one plain word",
	} {
		_, err := denying(apply).Sites(flooder, rules.Deny, nil)
		wantError(t, err, want)
	}
	for _, name := range []string{"a b", "a;b", "a\n", "-a", "$(a)", "a|b", "a'"} {
		_, err := denying("$port").Sites(flooder, rules.Deny, []collectors.Scope{{Port: name}})
		wantError(t, err, "not one plain word")
	}
	anyOf := flooder
	anyOf.MatchAny = true
	_, err := denying("$source-ip").Sites(anyOf, rules.Deny, nil)
	wantError(t, err, "match any")
	_, err = denying("a").Sites(flooder, rules.MirrorAdd, nil)
	wantError(t, err, "under the key mirror_add")
}
