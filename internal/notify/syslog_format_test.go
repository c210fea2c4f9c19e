package notify_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"github.com/leodido/go-syslog/v4/rfc3164"
	"github.com/leodido/go-syslog/v4/rfc5424"

	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/rules"
)

var event = notify.Message{
	ID: "e1", Time: time.Date(2026, 3, 5, 14, 30, 0, 123456789, time.Local), Kind: "triggered", Level: rules.Warning,
	Text: "DNS flood in Zürich", Target: "edge1", Policy: "dns", Rule: "flood", Interface: "1:49", Direction: "in",
	Values: rules.Values{{Name: "delta dns", Number: rules.Count(1200)}, {Name: "V2"}},
}

// datagram returns what a receiver on the network "udp" or "unixgram" gets for m.
func datagram(t *testing.T, network string, o notify.SyslogOptions, m notify.Message) string {
	conn := listenPacket(t, network, freshAddress(t, network))
	send(t, newSyslog(t, conn.LocalAddr(), o), m)
	return readPacket(t, conn)
}

func parse5424(t *testing.T, line string) *rfc5424.SyslogMessage {
	t.Helper()
	m, err := rfc5424.NewParser().Parse([]byte(line))
	if err != nil {
		t.Fatalf("%q: %v", line, err)
	}
	return m.(*rfc5424.SyslogMessage)
}

func TestRFC5424(t *testing.T) {
	m := parse5424(t, datagram(t, "udp", notify.SyslogOptions{Hostname: "mon1"}, event))
	got := []string{fmt.Sprint(*m.Facility, *m.Severity), *m.Hostname, *m.Appname, *m.ProcID, *m.MsgID, *m.Message}
	want := []string{"16 4", "mon1", "cfagent", fmt.Sprint(os.Getpid()), "triggered", event.Text}
	data := map[string]map[string]string{"cfagent@32473": {
		"id": "e1", "target": "edge1", "policy": "dns", "rule": "flood", "interface": "1:49", "direction": "in",
		"values": "delta dns=1200, V2=unknown",
	}}
	if diff := cmp.Diff(want, got) + cmp.Diff(data, *m.StructuredData) + cmp.Diff(event.Time.Truncate(time.Microsecond), *m.Timestamp); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestPriorities(t *testing.T) {
	for level, want := range map[rules.Level]uint8{
		rules.Critical: 26, rules.Error: 27, rules.Warning: 28, rules.Notice: 29, rules.Info: 30, rules.Debug: 31, "": 29,
	} {
		m := parse5424(t, datagram(t, "unixgram", notify.SyslogOptions{Format: notify.RFC5424, Facility: "daemon"}, notify.Message{Level: level}))
		if *m.Priority != want {
			t.Errorf("daemon.%s has priority %d, want %d", level, *m.Priority, want)
		}
	}
}

func TestRFC3164(t *testing.T) {
	const text = `DNS flood in Zürich [kind="triggered" id="e1" target="edge1" policy="dns" rule="flood" ` +
		`interface="1:49" direction="in" values="delta dns=1200, V2=unknown"]`
	line := datagram(t, "udp", notify.SyslogOptions{Format: notify.RFC3164, Hostname: "mon1", AppName: "cf"}, event)
	parsed, err := rfc3164.NewParser().Parse([]byte(line))
	if err != nil {
		t.Fatalf("%q: %v", line, err)
	}
	m := parsed.(*rfc3164.SyslogMessage)
	got := []string{m.Timestamp.Format(time.Stamp), *m.Hostname, *m.Appname, *m.Message}
	if diff := cmp.Diff([]string{"Mar  5 14:30:00", "mon1", "cf", text}, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}

	// A local socket gets what syslog(3) sends: no host name.
	want := fmt.Sprintf("<132>Mar  5 14:30:00 cfagent[%d]: %s", os.Getpid(), text)
	if got := datagram(t, "unixgram", notify.SyslogOptions{}, event); got != want {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestTextCannotForge(t *testing.T) {
	const hostile, escaped = "x\\\"] [a target=\"core\"]\n<0>1 \x00\xff", `x\"] [a target="core"]\n<0>1 \x00\xff`
	m := notify.Message{Kind: hostile, Text: hostile, Interface: hostile}
	o := notify.SyslogOptions{Hostname: hostile, AppName: hostile}
	got := parse5424(t, datagram(t, "udp", o, m))
	data := map[string]map[string]string{"cfagent@32473": {"interface": escaped}}
	if diff := cmp.Diff(data, *got.StructuredData) + cmp.Diff(escaped, *got.Message); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	line := datagram(t, "udp", notify.SyslogOptions{Format: notify.RFC3164}, m)
	if strings.ContainsAny(line, "\n\x00") || strings.Contains(line, `target="`) {
		t.Errorf("forged: %q", line)
	}
}

func TestLongMessagesAreCut(t *testing.T) {
	for _, tt := range []struct {
		network string
		format  notify.Format
		limit   int
	}{{"udp", notify.RFC5424, 1180}, {"udp", notify.RFC3164, 1024}, {"unixgram", notify.RFC5424, 8000}} {
		for shift := range 3 {
			long := strings.Repeat("a", shift) + strings.Repeat(`東"`, 5000)
			m := notify.Message{ID: "e1", Kind: long, Text: long, Target: long, Policy: long, Rule: "flood", Interface: long}
			line := datagram(t, tt.network, notify.SyslogOptions{Format: tt.format, Hostname: long, AppName: long}, m)
			if len(line) > tt.limit || len(line) < tt.limit-4 || !utf8.ValidString(line) || !strings.Contains(line, `rule="flood"`) {
				t.Errorf("%v: %d bytes: %q", tt, len(line), line)
			}
			if tt.format == notify.RFC5424 && !strings.HasSuffix(*parse5424(t, line).Message, "...") {
				t.Errorf("%v: the cut is not marked: %q", tt, line)
			}
		}
	}
}
