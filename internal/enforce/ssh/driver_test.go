package ssh_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/enforce/ssh"
	"github.com/cfagent/cfagent/rules"
)

var (
	eth1    = collectors.Scope{Port: "eth1", Direction: collectors.In}
	deny    = enforce.Setting{Verdict: rules.Deny}
	flooder = enforce.Entry{
		Policy: "guard", Name: "flooder", Declared: true, ACL: "EDGE-IN", Sequence: "20",
		Conditions: []enforce.Statement{{Keyword: "source-address", Args: "192.0.2.16 /28"}, {Keyword: "source-port", Args: "> 9"}},
	}
)

const (
	tableCommands = `
deny:       {apply: add drop $port $tag,   undo: del drop $port $tag,   read: list, in_place: $tag}
permit:     {apply: add pass $port,        undo: del pass $port,        read: list, in_place: pass $port}
qosprofile: {apply: add queue $profile,    undo: del queue $profile,    read: list, in_place: queue $profile}
`
	shellCommands = `
mode: shell
prompt: 'sw1(\(.*\))?[>#]'
enable_password: ` + enablePassword + `
setup: terminal length 0
deny:
  apply: |
    configure terminal
    add deny ip $source-ip $source-wildcard any
    end
  undo: |
    configure terminal
    del deny ip $source-ip $source-wildcard any
    end
  read: list
  in_place: ^deny ip $source-ip $source-wildcard any$
`
)

// table is a device that keeps a list of rows.
func table(rows ...string) *device {
	return newDevice(func(command string) answer {
		switch verb, row, _ := strings.Cut(command[strings.Index(command, "#")+1:], " "); verb {
		case "add":
			rows = append(rows, row)
		case "del":
			rows = slices.DeleteFunc(rows, func(other string) bool { return other == row })
		case "list":
			return answer{stdout: strings.Join(rows, "\n") + "\n"}
		}
		return answer{}
	})
}

func siteOf(d *ssh.Driver, verb rules.Verb) enforce.Site {
	return must(d.Sites(flooder, verb, []collectors.Scope{eth1}))[0]
}

// carryOut runs a plan, and reads the site back.
func carryOut(t *testing.T, d *ssh.Driver, s enforce.Site, plan enforce.Plan) enforce.State {
	t.Helper()
	if err := plan.Run(t.Context()); err != nil {
		t.Fatal(err)
	}
	return must(d.Read(t.Context(), s))
}

func TestChangeIsUndoneAfterTheConfigurationHasGone(t *testing.T) {
	dev := table("pass eth10")
	o := dev.start(t, tableCommands)
	d := open(t, o)
	s := siteOf(d, rules.Permit)
	same(t, s, siteOf(d, rules.Deny))
	prior := must(d.Read(t.Context(), s))
	same(t, enforce.State{}, prior)

	now := carryOut(t, d, s, must(d.Apply(s, prior, enforce.Setting{Verdict: rules.Permit})))
	same(t, "permit false", fmt.Sprint(now.Setting, " ", now.Ours))
	plan := must(d.Apply(s, now, deny))
	dev.heard()
	now = carryOut(t, d, s, plan)
	same(t, "deny true", fmt.Sprint(now.Setting, " ", now.Ours))
	same(t, []string{"del pass eth1", plan.Text[1], "list", "list"}, dev.heard())

	var journalled enforce.Site
	same(t, nil, json.Unmarshal(must(json.Marshal(s)), &journalled))
	o.Commands = ssh.Commands{}
	d = open(t, o)
	same(t, prior, carryOut(t, d, journalled, must(d.Restore(journalled, now, prior))))
	same(t, 1, len(must(d.Restore(s, now, now)).Text)) // a leftover with our tag goes
}

func TestPriorProfileComesBack(t *testing.T) {
	d := open(t, table("queue gold").start(t, tableCommands))
	s := siteOf(d, rules.QoSProfile)
	prior := must(d.Read(t.Context(), s))
	now := carryOut(t, d, s, must(d.Apply(s, prior, enforce.Setting{QoS: "QP3"})))
	same(t, "QP3", now.Setting.QoS)
	plan := must(d.Restore(s, now, prior))
	same(t, []string{"del queue QP3", "add queue gold"}, plan.Text)
	same(t, prior, carryOut(t, d, s, plan))
}

func TestShell(t *testing.T) {
	dev := table()
	d := open(t, dev.start(t, shellCommands))
	s := siteOf(d, rules.Deny)
	now := carryOut(t, d, s, must(d.Apply(s, enforce.State{}, deny)))
	same(t, deny, now.Setting)
	dev.disconnect()
	same(t, enforce.State{}, carryOut(t, d, s, must(d.Restore(s, now, enforce.State{}))))
	same(t, []string{
		"sw1#terminal length 0", "sw1(config)#add deny ip 192.0.2.16 0.0.0.15 any", "sw1#list",
		"sw1#terminal length 0", "sw1(config)#del deny ip 192.0.2.16 0.0.0.15 any", "sw1#list",
	}, dev.heard())
}

func TestShellStartsAfreshAfterAnError(t *testing.T) {
	dev := newDevice(func(command string) answer {
		if strings.Contains(command, "add") {
			return answer{stdout: "    ^\n% Invalid input " + enablePassword + "\n"}
		}
		return answer{}
	})
	d := open(t, dev.start(t, shellCommands))
	s := siteOf(d, rules.Deny)
	err := must(d.Apply(s, enforce.State{}, deny)).Run(t.Context())
	wantError(t, err, "% Invalid input")
	same(t, false, errors.Is(err, enforce.ErrRejected))
	dev.heard()
	must(d.Read(t.Context(), s))
	same(t, []string{"sw1#terminal length 0", "sw1#list"}, dev.heard())
}

func TestWrongEnablePassword(t *testing.T) {
	d := open(t, table().start(t, strings.Replace(shellCommands, enablePassword, "wrong", 1)))
	err := must(d.Command("reload")).Run(t.Context())
	wantError(t, err, "did not accept enable_password")
	same(t, true, errors.Is(err, enforce.ErrNotSent))
}

func TestFailedReadIsNeverAbsence(t *testing.T) {
	const grep, pattern, proof = "not_in_place_status: 1", "in_place: drop", "in_place: drop, not_in_place: '^table|No such row'"
	for _, c := range []struct {
		keys   string
		answer answer
		want   string
	}{
		{pattern, answer{stdout: "drop\n"}, "deny"},
		{pattern, answer{}, ""},
		{pattern, answer{status: 1}, "error"},
		{pattern, answer{stdout: "% Authorization failed\n"}, "error"},
		{pattern, answer{drop: true}, "error"},
		{pattern, answer{stdout: strings.Repeat("x", 5<<20)}, "error"},
		{grep, answer{}, "deny"},
		{grep, answer{status: 1}, ""},
		{grep, answer{status: 2}, "error"},
		{grep, answer{status: 1, stderr: "sudo: a password is required"}, "error"},
		{proof, answer{stdout: "table t\n"}, ""},
		{proof, answer{stdout: "table t\ndrop\n"}, "deny"},
		{proof, answer{stdout: "% No such row\n"}, ""},
		{proof, answer{stdout: "table t\n% Busy\n"}, "error"},
		{proof, answer{}, "error"},
		{proof + ", " + grep, answer{status: 1, stderr: "Error: No such row"}, ""},
		{proof + ", " + grep, answer{status: 1, stderr: "Error: not permitted"}, "error"},
	} {
		d := open(t, newDevice(func(string) answer { return c.answer }).start(t, "deny: {apply: a, undo: u, read: r, "+c.keys+"}"))
		got := "error"
		if state, err := d.Read(t.Context(), siteOf(d, rules.Deny)); err == nil {
			got = state.Setting.String()
		}
		if got != c.want {
			t.Errorf("%s, %.40v: got %q, want %q", c.keys, c.answer, got, c.want)
		}
	}
}

func TestCommandIsSentAtMostOnce(t *testing.T) {
	for _, config := range []string{"mode: exec", "{mode: shell, prompt: 'sw1>'}"} {
		ctx, cancel := context.WithCancel(t.Context())
		dev := newDevice(func(command string) answer {
			switch strings.TrimPrefix(command, "sw1>") {
			case "lost":
				return answer{drop: true}
			case "bad":
				return answer{stdout: "Error: " + password + "\n", status: 3}
			case "slow":
				cancel()
				return answer{stdout: " --More-- ", hang: true}
			}
			return answer{}
		})
		d := open(t, dev.start(t, config))
		outcome := func(ctx context.Context, command string) string {
			err := must(d.Command(command)).Run(ctx)
			if err != nil {
				wantError(t, err, command)
			}
			return fmt.Sprintf("sent=%d failed=%v rejected=%v unsent=%v", len(dev.heard()), err != nil, errors.Is(err, enforce.ErrRejected), errors.Is(err, enforce.ErrNotSent))
		}
		const fine, unknown = "sent=1 failed=false rejected=false unsent=false", "sent=1 failed=true rejected=false unsent=false"
		same(t, fine, outcome(ctx, "good"))
		dev.disconnect()
		same(t, fine, outcome(ctx, "good"))
		same(t, unknown, outcome(ctx, "lost"))
		same(t, "sent=1 failed=true rejected=true unsent=false", outcome(ctx, "bad"))
		same(t, unknown, outcome(ctx, "slow"))
		same(t, "sent=0 failed=true rejected=false unsent=true", outcome(ctx, "good"))
		same(t, fine, outcome(t.Context(), "good"))
		cancel()

		_, err := d.Command("one\ntwo")
		wantError(t, err, "line break")
	}
}

func TestUptime(t *testing.T) {
	const plain, ios = "uptime: cat /proc/uptime", "uptime: {command: show version, pattern: 'uptime is (.*)'}"
	for _, c := range []struct {
		config, output string
		want           time.Duration
	}{
		{plain, "90.5 170.25\n", 90500 * time.Millisecond},
		{plain, "12:01 up 3 days\n", 0},
		{ios, "v15\nsw1 uptime is 1 week, 2 days, 3 hours and 1 minute\n", 219*time.Hour + time.Minute},
		{ios, "uptime is 0 day(s), 1 hour(s)\n", time.Hour},
		{ios, "uptime is 2 months, 1 minute\n", 0},
		{ios, "uptime is 999 years\n", 0},
	} {
		got, err := open(t, newDevice(func(string) answer { return answer{stdout: c.output} }).start(t, c.config)).Uptime(t.Context())
		if got != c.want || (err != nil) != (c.want == 0) {
			t.Errorf("%q: got %v, %v; want %v", c.output, got, err, c.want)
		}
	}
	_, err := ssh.New(ssh.Options{}).Uptime(t.Context())
	same(t, true, errors.Is(err, errors.ErrUnsupported))
}
