package notify

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cfagent/cfagent/internal/plain"
	"github.com/cfagent/cfagent/rules"
)

// sdID is under the enterprise number that RFC 5612 sets aside for documentation.
const sdID = "cfagent@32473"

// The longest messages, in bytes.
const (
	maxUDP     = 1180 // never fragmented over IPv6 (RFC 5426, 3.2)
	maxUDP3164 = 1024 // RFC 3164, 4.1
	maxOther   = 8000 // past 8096, rsyslog may take the rest for another message
)

var severities = map[rules.Level]int{
	rules.Critical: 2, rules.Error: 3, rules.Warning: 4, rules.Notice: 5, rules.Info: 6, rules.Debug: 7,
}

// layout turns a Message into one line of syslog.
type layout struct {
	format        Format
	facility      int
	hostname, app string
	pid           int
	local         bool // for a socket on this machine
	limit         int
}

func newLayout(o SyslogOptions) layout {
	if o.Hostname == "" {
		o.Hostname, _ = os.Hostname() // syslog can do without
	}
	l := layout{
		format:   cmp.Or(o.Format, RFC5424),
		facility: facilityCodes[cmp.Or(o.Facility, "local0")],
		hostname: headerWord(o.Hostname, 255),
		app:      headerWord(cmp.Or(o.AppName, "cfagent"), 48),
		pid:      os.Getpid(),
		local:    o.Address.transport == overUnix,
		limit:    maxOther,
	}
	if l.local {
		l.format = cmp.Or(o.Format, RFC3164)
	}
	if o.Address.transport == overUDP {
		l.limit = maxUDP
		if l.format == RFC3164 {
			l.limit = maxUDP3164
		}
	}
	return l
}

func (l layout) line(m Message) string {
	if m.Time.IsZero() {
		m.Time = time.Now()
	}
	priority := l.facility*8 + cmp.Or(severities[m.Level], severities[rules.Notice])
	if l.format == RFC3164 {
		return l.rfc3164(priority, m)
	}
	return l.rfc5424(priority, m)
}

func (l layout) rfc5424(priority int, m Message) string {
	header := fmt.Sprintf("<%d>1 %s %s %s %d %s ", priority,
		m.Time.UTC().Format("2006-01-02T15:04:05.000000Z"), l.hostname, l.app, l.pid, headerWord(m.Kind, 32))
	text, params := fit(plain.Text(m.Text), fieldsOf(m), l.limit-len(header+"["+sdID+"] "))
	data := "-"
	if params != "" {
		data = "[" + sdID + params + "]"
	}
	if text == "" {
		return header + data
	}
	return header + data + " " + text
}

func (l layout) rfc3164(priority int, m Message) string {
	host := l.hostname + " "
	if l.local {
		host = "" // journald and imuxsock would take it for the tag
	}
	tag := strings.ReplaceAll(headerWord(l.app, 32), ":", "_")
	header := fmt.Sprintf("<%d>%s %s%s[%d]: ", priority, m.Time.Local().Format(time.Stamp), host, tag, l.pid)

	// Fields share the line with the text here, so the text must not spell one.
	text := strings.ReplaceAll(plain.Text(m.Text), `="`, `=\"`)
	fields := append([]field{{"kind", m.Kind}}, fieldsOf(m)...)
	text, params := fit(text, fields, l.limit-len(header+"[]"))
	if params == "" {
		return header + text
	}
	return header + text + " [" + params[1:] + "]"
}

type field struct{ name, value string }

func fieldsOf(m Message) []field {
	return []field{
		{"id", m.ID}, {"target", m.Target}, {"policy", m.Policy}, {"rule", m.Rule},
		{"interface", m.Interface}, {"direction", m.Direction}, {"values", m.Values.String()},
	}
}

// fit makes text and fields share room bytes, of which the text may claim
// half. The longest values are cut first, and before they are quoted, so that
// a message always parses.
func fit(text string, fields []field, room int) (cutText, params string) {
	for longest := room; longest > len(ellipsis); longest = longest * 3 / 4 {
		if params = quote(fields, longest); len(params) <= room-min(len(text), room/2) {
			break
		}
	}
	return shorten(text, room-len(params)), params
}

// escaper follows RFC 5424, 6.3.3.
var escaper = strings.NewReplacer(`"`, `\"`, `\`, `\\`, `]`, `\]`)

// quote writes ` name="value"` for each field that has a value.
func quote(fields []field, longest int) string {
	var out strings.Builder
	for _, f := range fields {
		if f.value != "" {
			fmt.Fprintf(&out, ` %s="%s"`, f.name, escaper.Replace(shorten(plain.Text(f.value), longest)))
		}
	}
	return out.String()
}

const ellipsis = "..."

// shorten cuts s to limit bytes, between characters, and marks the cut.
func shorten(s string, limit int) string {
	if len(s) <= limit {
		return s
	}
	end := max(limit-len(ellipsis), 0)
	for !utf8.RuneStart(s[end]) {
		end--
	}
	return s[:end] + ellipsis
}

// headerWord returns s as one word of printable ASCII, or "-" if it is empty.
func headerWord(s string, limit int) string {
	s = strings.Map(func(r rune) rune {
		if r <= ' ' || r > '~' || r == '[' || r == ']' {
			return '_'
		}
		return r
	}, s)
	return cmp.Or(s[:min(len(s), limit)], "-")
}
