package rules

import (
	"fmt"
	"strings"
	"time"
)

// Verb says what an action does. Its value is the keyword that spells it.
type Verb string

// The actions of CLEAR-Flow, which composite rules share.
const (
	Permit       Verb = "permit"
	Deny         Verb = "deny"
	QoSProfile   Verb = "qosprofile"
	MirrorAdd    Verb = "mirror add"
	MirrorDelete Verb = "mirror delete"
	SNMPTrap     Verb = "snmptrap"
	Syslog       Verb = "syslog"
	CLI          Verb = "cli"
)

// Changes reports whether the action changes a switch, rather than tells someone.
func (v Verb) Changes() bool { return v != Syslog && v != SNMPTrap }

// Level is the severity of a syslog action, spelt as in a policy.
type Level string

// The levels, most severe first.
const (
	Critical Level = "CRIT"
	Error    Level = "ERRO"
	Warning  Level = "WARN"
	Notice   Level = "NOTI"
	Info     Level = "INFO"
	Debug    Level = "DEBU"
)

// Action is one statement of a rule's then or else block.
type Action struct {
	Pos     Pos
	Verb    Verb
	Entry   string        // the ACL entry to change: permit, deny, qosprofile, mirror
	Profile string        // qosprofile: the queue, such as QP3
	Text    string        // syslog, snmptrap: the message; cli: the command
	Level   Level         // syslog
	TrapID  uint32        // snmptrap
	Repeat  time.Duration // syslog, snmptrap: how often to resend; 0 is never
}

// String returns the action in policy syntax, without its repeat period and
// final semicolon.
func (a Action) String() string {
	switch a.Verb {
	case Syslog:
		return fmt.Sprintf("%s %q %s", a.Verb, a.Text, a.Level)
	case SNMPTrap:
		return fmt.Sprintf("%s %d %q", a.Verb, a.TrapID, a.Text)
	case CLI:
		return fmt.Sprintf("%s %q", a.Verb, a.Text)
	case QoSProfile:
		return fmt.Sprintf("%s %s %s", a.Verb, a.Entry, a.Profile)
	default:
		return fmt.Sprintf("%s %s", a.Verb, a.Entry)
	}
}

// Actions are the two branches of a rule.
type Actions struct {
	Then, Else []Action
}

// Expand replaces each $keyword in text with what lookup gives for it, or, as
// the switch does, with "unknownKeyword[$keyword]". Replacements are not
// scanned again, so text from a device cannot bring in a keyword.
//
// A keyword is a run of letters, digits, '_' and '-'. As a hyphen is also
// punctuation, the longest known keyword that ends before one is taken.
func Expand(text string, lookup func(keyword string) (string, bool)) string {
	var out strings.Builder
	for {
		before, after, found := strings.Cut(text, "$")
		out.WriteString(before)
		if !found {
			return out.String()
		}
		word := after[:len(after)-len(strings.TrimLeftFunc(after, inKeyword))]
		value, length := resolve(strings.TrimRight(word, "-"), lookup)
		out.WriteString(value)
		text = after[length:]
	}
}

// resolve returns what stands for "$"+word, and how much of word that used.
func resolve(word string, lookup func(string) (string, bool)) (value string, length int) {
	if word == "" {
		return "$", 0
	}
	// The bound keeps a very long word from costing the square of its length.
	const maxPrefix = 256
	for end := len(word); end > 0; end = strings.LastIndexByte(word[:min(end, maxPrefix)], '-') {
		if value, ok := lookup(word[:end]); ok {
			return value, end
		}
	}
	return "unknownKeyword[$" + word + "]", len(word)
}

func inKeyword(r rune) bool {
	return r == '_' || r == '-' || '0' <= r && r <= '9' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z'
}
