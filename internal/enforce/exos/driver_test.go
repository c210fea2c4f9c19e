package exos_test

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/enforce/exos"
	"github.com/cfagent/cfagent/internal/lab"
	"github.com/cfagent/cfagent/rules"
)

func TestApplyAndRestore(t *testing.T) {
	g, s := newRig(t), siteOf(dnsIn, port3)
	prior := g.read(s)
	same(t, enforce.State{Setting: enforce.Setting{Verdict: rules.Permit, Mirror: rules.MirrorDelete}}, prior)

	plan := must(g.Apply(s, prior, deny))
	g.tap(nil)
	g.run(plan, nil)
	same(t, plan.Text, g.tap(nil))
	same(t, []lab.DynamicRule{{
		Name: s.Key, Conditions: []string{"protocol udp", "destination-port 53"},
		Actions: []string{"deny", "count " + s.Key}, Bound: []string{"ports 1:3 ingress"},
	}}, g.sw.DynamicRules())
	now := g.read(s)
	same(t, true, now.Ours && now.Setting.Meets(deny) && now == g.read(s))
	same(t, nil, must(g.Apply(s, now, deny)).Text)
	g.run(plan, nil) // as when a write thought lost had landed

	g.run(g.Apply(s, now, enforce.Setting{QoS: "QP3"}))
	now = g.read(s)
	same(t, enforce.Setting{Verdict: rules.Permit, QoS: "QP3", Mirror: rules.MirrorDelete}, now.Setting)

	plan = must(g.Restore(s, now, prior))
	same(t, []string{"configure access-list delete " + s.Key + " all ingress", "delete access-list " + s.Key}, plan.Text)
	g.run(plan, nil)
	g.run(plan, nil)
	same(t, prior, g.read(s))
	same(t, nil, g.sw.DynamicRules())
}

func TestCommandsOfACopy(t *testing.T) {
	for _, c := range []struct {
		entry         enforce.Entry
		scope         collectors.Scope
		want          enforce.Setting
		create, where string
	}{
		{dnsIn, port3, deny, `"protocol udp;destination-port 53" "deny;count NAME"`, "ports 3 ingress"},
		{
			entry("source-port > 1023", "deny; byte-count b; log; qosprofile qp2; mirror m1"), collectors.Scope{VLAN: "Users", Direction: collectors.Out},
			enforce.Setting{Verdict: rules.Permit}, `"source-port > 1023" "permit;log;mirror m1;qosprofile QP2;byte-count NAME"`, "vlan Users egress",
		},
		{entry("", "deny; mirror"), collectors.Scope{}, enforce.Setting{Mirror: rules.MirrorDelete}, `" " "deny;count NAME"`, "any ingress"},
		{
			entry("fragments", "qosprofile QP1; meter m"), collectors.Scope{Port: "2:1"}, enforce.Setting{QoS: "QP8", Mirror: rules.MirrorAdd},
			`"fragments" "permit;meter m;qosprofile QP8;mirror;count NAME"`, "ports 2:1 ingress",
		},
	} {
		s := siteOf(c.entry, c.scope)
		text := must(exos.New(exos.Options{Standalone: true}).Apply(s, enforce.State{}, c.want)).Text
		same(t, []string{
			"create access-list NAME " + c.create + " non-permanent",
			"show access-list dynamic",
			"show access-list dynamic rule NAME",
			"configure access-list add NAME first " + c.where,
		}, strings.Split(strings.ReplaceAll(strings.Join(text, "\n"), s.Key, "NAME"), "\n"))
	}
}

func TestEveryHalfDoneStateCanBeFinishedOrUndone(t *testing.T) {
	const commands = 6 // of a replacement
	s := siteOf(dnsIn, port3)
	for cut := range commands {
		for _, finish := range []bool{false, true} {
			g := newRig(t)
			prior := g.read(s)
			g.run(g.Apply(s, prior, enforce.Setting{QoS: "QP1"}))
			plan, left := must(g.Apply(s, g.read(s), deny)), cut
			g.tap(func(command string) string {
				if left--; left < 0 {
					return ""
				}
				return command
			})
			if err := plan.Run(t.Context()); err == nil || errors.Is(err, enforce.ErrNotSent) || errors.Is(err, enforce.ErrRejected) {
				t.Errorf("cut after %d commands: got %v, want an error that promises nothing", cut, err)
			}
			same(t, plan.Text[:cut+1], g.tap(nil))
			same(t, rules.Permit, g.read(s).Setting.Verdict)
			if finish {
				g.run(g.Apply(s, g.read(s), deny))
				same(t, rules.Deny, g.read(s).Setting.Verdict)
			}
			g.run(g.Restore(s, g.read(s), prior))
			same(t, nil, g.sw.DynamicRules())
		}
	}
}

func TestRuleCutAtASemicolonIsNeverBound(t *testing.T) {
	g, s := newRig(t), siteOf(dnsIn, port3)
	g.tap(func(command string) string { return strings.Replace(command, ";destination-port 53", "", 1) })
	wantError(t, must(g.Apply(s, enforce.State{}, deny)).Run(t.Context()), "so it was deleted")
	same(t, false, strings.Contains(fmt.Sprint(g.tap(nil)), "access-list add"))
	same(t, nil, g.sw.DynamicRules())
}

func TestRefusedBindingPromisesNothing(t *testing.T) {
	g, s := newRig(t), siteOf(dnsIn, collectors.Scope{Port: "1:40"})
	err := must(g.Apply(s, enforce.State{}, deny)).Run(t.Context())
	wantError(t, err, "Invalid input")
	now := g.read(s)
	same(t, true, !errors.Is(err, enforce.ErrRejected) && now.Ours && now.Setting.Verdict == rules.Permit)
}

func TestOtherSpellingIsLearnt(t *testing.T) {
	g, s := newRig(t), siteOf(dnsIn, port3)
	same(t, nil, g.sw.SetEXOS(lab.EXOSOptions{Underscore: true}))
	g.run(g.Apply(s, enforce.State{}, deny))
	same(t, false, g.sw.DynamicRules()[0].Permanent)
	same(t, true, strings.HasSuffix(must(g.Apply(s, enforce.State{}, deny)).Text[0], " non_permanent"))
}

func TestSites(t *testing.T) {
	d, limited := exos.New(exos.Options{}), dnsIn
	limited.Interfaces = []string{"1:3", "Users", "3"}
	var scopes []collectors.Scope
	for _, s := range must(d.Sites(limited, rules.Deny, nil)) {
		scopes = append(scopes, s.Scope)
	}
	same(t, []collectors.Scope{{Port: "1:3"}, {VLAN: "Users"}}, scopes)

	// Live rules are found by this name, so it must never change.
	sum := sha256.Sum256([]byte(`["guard" "dns_in" "\"protocol udp;destination-port 53\"" "\"count dnsPkts\"" "3" "" "ingress"]`))
	same(t, fmt.Sprintf("cf_dns_in_%x", sum[:6]), siteOf(dnsIn, port3).Key)

	seen := map[string]bool{}
	for _, name := range []string{"dns_in", "DNS_IN", "dns-in", "é \"", strings.Repeat("x", 40), strings.Repeat("x", 41)} {
		e := dnsIn
		e.Name = name
		key := strings.ToLower(siteOf(e, port3).Key)
		if seen[key] || len(key) > 32 || !enforce.IsWord(key) {
			t.Errorf("entry %q has the name %q", name, key)
		}
		seen[key] = true
	}
}

func TestSitesRefuses(t *testing.T) {
	anyOf := dnsIn
	anyOf.MatchAny = true
	for _, c := range []struct {
		entry enforce.Entry
		scope collectors.Scope
		want  string
	}{
		{enforce.Entry{Name: "x"}, port3, "no policy"},
		{anyOf, port3, "match any"},
		{entry("nlri 192.0.2.0/24", "permit"), port3, "routing entry"},
		{entry(`source-zone "a"`, ""), port3, "holds a quote"},
		{entry("", ""), collectors.Scope{Direction: collectors.Out}, "nothing on egress"},
		{dnsIn, collectors.Scope{Port: "1-48"}, "one port"},
		{dnsIn, collectors.Scope{VLAN: "v;save"}, "one VLAN"},
		{dnsIn, collectors.Scope{Port: "1", VLAN: "v"}, "is both"},
	} {
		_, err := exos.New(exos.Options{}).Sites(c.entry, rules.Deny, []collectors.Scope{c.scope})
		wantError(t, err, c.want)
	}
}

func TestReadScreens(t *testing.T) {
	s := siteOf(dnsIn, port3)
	const bound, whole = "(*)NAME   Bound to 1 interfaces for application Cli", "entry NAME { if { protocol udp; destination-port 53 } then { deny } }"
	for _, c := range []struct{ list, rule, want string }{
		{"Dynamic Rules: ((*)- Rule is non-permanent )\n", "", "permit false"},
		{"   error_frames Bound to 2 interfaces\n", "", "permit false"},
		{bound, whole, "deny true"},
		{"NAME Bound to 0 interfaces", whole, "permit true"},
		{bound, "entry NAME {\r\nif match all {\r\n Destination-Port  domain ;\r\n protocol 17 ;\r\n} then {\r\n DENY  ;\r\n} }", "deny true"},
		{bound, "entry NAME { if { protocol udp; } then { deny; } }", "permit true"},
		{"", "", "error"},
		{"Please wait", "", "error"},
		{"Dynamic Rules:\nNAME  in a new layout", whole, "error"},
		{bound, "", "error"},
		{bound, strings.Replace(whole, "if", "if match any", 1), "error"},
	} {
		named := strings.NewReplacer("NAME", s.Key).Replace
		d := screens(t, map[string]string{"show access-list dynamic": named(c.list), "show access-list dynamic rule " + s.Key: named(c.rule)})
		got := "error"
		if state, err := d.Read(t.Context(), s); err == nil {
			got = fmt.Sprint(state.Setting.Verdict, " ", state.Ours)
		}
		if got != c.want {
			t.Errorf("%q and %q: got %s, want %s", c.list, c.rule, got, c.want)
		}
	}
}

func TestShadows(t *testing.T) {
	packets, missing := siteOf(dnsIn, collectors.Scope{}), siteOf(dnsIn, port3)
	bytes := siteOf(entry("ttl 1", "byte-count b"), collectors.Scope{Port: "1", Direction: collectors.Out})
	d := screens(t, map[string]string{
		"show access-list dynamic counter ingress": fmt.Sprintf(" *  1  ingress\n  %s  40\n *  2  ingress\n  %[1]s  2  0\n  other 9\n", packets.Key),
		"show access-list dynamic counter egress":  fmt.Sprintf(" *  1  egress\n  %s  0  18446744073709551615\n", bytes.Key),
	})
	same(t, map[string]uint64{packets.Key: 42, bytes.Key: 1<<64 - 1}, must(d.Shadows(t.Context(), []enforce.Site{packets, bytes, missing})))

	g := newRig(t)
	g.run(g.Apply(packets, enforce.State{}, deny))
	same(t, map[string]uint64{packets.Key: 0}, must(g.Shadows(t.Context(), []enforce.Site{packets, missing})))
}

func TestUptime(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"2 days 1 hour 3 minutes 4 seconds ": 49*time.Hour + 184*time.Second,
		"7 minutes 1 second":                 421 * time.Second,
		"1 year 2 days":                      0,
		"":                                   0,
	} {
		got, err := screens(t, map[string]string{"show switch": "Boot Count: 3\nSystem UpTime:    " + text + "\n\n"}).Uptime(t.Context())
		if got != want || (err != nil) != (want == 0) {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestCommand(t *testing.T) {
	g := newRig(t)
	g.run(g.Command("disable ports 1:3"))
	same(t, []string{"disable ports 1:3"}, g.sw.Commands())
	for text, want := range map[string]string{" ": "empty", "a\nb": "line break", "a; b": "another command"} {
		_, err := g.Command(text)
		wantError(t, err, want)
	}
}
