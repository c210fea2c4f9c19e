// Package enforce changes switches on behalf of rules, and sees to it that
// every change is put back.
package enforce

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/rules"
)

// A Driver reads and changes the ACLs of one switch. It keeps no record of
// its own: all that undoing a change takes is in its Site and the prior State,
// which are journalled. Only one method at a time uses the network, but Sites
// and Command may be called meanwhile.
type Driver interface {
	// Sites says what an action on an entry changes when it is meant for
	// some scopes, or why the driver cannot do it. No scopes, or one without
	// an interface, means wherever the entry applies. It uses no network.
	Sites(e Entry, verb rules.Verb, scopes []collectors.Scope) ([]Site, error)
	// Read returns the state of a site. It changes nothing, and fails rather
	// than guess: a reply that it does not understand is an error.
	Read(ctx context.Context, s Site) (State, error)
	// Apply plans the way from the state just read to a setting.
	Apply(s Site, now State, want Setting) (Plan, error)
	// Restore plans the way from the state just read back to a prior one.
	Restore(s Site, now, prior State) (Plan, error)
	// Close drops any connection; a later call reconnects.
	Close() error
}

// A Commander is a Driver that can run a cli action.
type Commander interface {
	// Command plans one command, or says why it cannot be sent. Its Run must
	// send it at most once, whatever goes wrong.
	Command(text string) (Plan, error)
}

// An Uptimer is a Driver that can tell how long the switch has been up.
type Uptimer interface {
	Uptime(ctx context.Context) (time.Duration, error)
}

// A Shadower is a Driver whose changes take traffic away from the entry's own
// counter, and count it elsewhere.
type Shadower interface {
	// Shadows returns what the changes at some sites have counted, by the key
	// of the site, in the unit of the entry's counter. It leaves out a site
	// whose count it cannot find. It may be called while another method runs.
	Shadows(ctx context.Context, sites []Site) (map[string]uint64, error)
}

// A Plan is some writes, not yet made.
type Plan struct {
	// Text is exactly what Run sends, one command or request to a line. It
	// holds no secret.
	Text []string
	Run  func(context.Context) error
}

// Errors that a Plan's Run wraps where it can be sure. After any other, the
// switch may or may not have acted, and may do so yet.
var (
	ErrNotSent  = errors.New("nothing was sent")
	ErrRejected = errors.New("the switch refused")
)

// An Entry is an ACL entry that an action names.
type Entry struct {
	Policy string `json:"policy,omitempty"`
	Name   string `json:"name"`

	// Its row on the switch, from the configuration.
	ACL      string `json:"acl,omitempty"`
	Type     string `json:"type,omitempty"`
	Sequence string `json:"sequence,omitempty"`

	// Its text, if a policy has it.
	Declared   bool        `json:"declared,omitempty"`
	MatchAny   bool        `json:"match_any,omitempty"`
	Conditions []Statement `json:"conditions,omitempty"`
	Actions    []Statement `json:"actions,omitempty"`
	Counter    string      `json:"counter,omitempty"`
	Bytes      bool        `json:"bytes,omitempty"`

	// Where a change goes if its rule has no scope: what the configuration
	// limits the policy to, or a composite rule's experiments on the entry.
	Interfaces []string             `json:"interfaces,omitempty"`
	Direction  collectors.Direction `json:"direction,omitempty"`
}

// A Statement is a condition or an action of an entry.
type Statement struct {
	Keyword string `json:"keyword"`
	Args    string `json:"args,omitempty"`
}

// A Site is one thing on a switch that can be changed and put back.
type Site struct {
	// Key is the same for any two sites that are one thing on the switch,
	// under whatever names, and the same in every release.
	Key   string `json:"key"`
	Entry Entry  `json:"entry"`
	// Scope is what a change here affects. It has no interface if that is
	// every port with the ACL.
	Scope collectors.Scope `json:"scope"`
	// Aspect is the only one that the site holds, or "" if it holds them all.
	Aspect Aspect `json:"aspect,omitempty"`
	// Detail is for the driver: whatever else it needs to read and restore
	// the site once the configuration has changed, such as rendered templates.
	Detail map[string]string `json:"detail,omitempty"`
}

// An Aspect is one of the things about an entry that an action can change.
type Aspect string

// The aspects.
const (
	Verdict Aspect = "verdict"
	QoS     Aspect = "qos"
	Mirror  Aspect = "mirror"
)

// AspectOf returns what a verb changes, or "" if it changes no entry.
func AspectOf(verb rules.Verb) Aspect {
	switch verb {
	case rules.Permit, rules.Deny:
		return Verdict
	case rules.QoSProfile:
		return QoS
	case rules.MirrorAdd, rules.MirrorDelete:
		return Mirror
	default:
		return ""
	}
}

// A Setting is what an entry does, or is to do. An empty field says nothing.
type Setting struct {
	Verdict rules.Verb `json:"verdict,omitempty"` // Permit or Deny
	QoS     string     `json:"qos,omitempty"`     // a profile, such as QP3
	Mirror  rules.Verb `json:"mirror,omitempty"`  // MirrorAdd or MirrorDelete
}

// SettingOf returns what an action asks for.
func SettingOf(a rules.Action) Setting {
	switch AspectOf(a.Verb) {
	case Verdict:
		return Setting{Verdict: a.Verb}
	case QoS:
		return Setting{QoS: a.Profile}
	case Mirror:
		return Setting{Mirror: a.Verb}
	}
	return Setting{}
}

// Over returns s, with what it leaves open taken from base.
func (s Setting) Over(base Setting) Setting {
	return Setting{cmp.Or(s.Verdict, base.Verdict), cmp.Or(s.QoS, base.QoS), cmp.Or(s.Mirror, base.Mirror)}
}

// Meets reports whether s is all that want asks for.
func (s Setting) Meets(want Setting) bool { return want.Over(s) == s }

// String lists the setting as actions, such as "deny, qosprofile QP3".
func (s Setting) String() string {
	if s.QoS != "" {
		s.QoS = string(rules.QoSProfile) + " " + s.QoS
	}
	words := slices.DeleteFunc([]string{string(s.Verdict), s.QoS, string(s.Mirror)}, func(w string) bool { return w == "" })
	return strings.Join(words, ", ")
}

// A State is a site as it was read. Two readings of a site that nobody has
// touched are equal, so a State holds no counts and no times.
type State struct {
	Setting Setting `json:"setting"`
	// Raw is what the driver needs to put the site back exactly so.
	Raw string `json:"raw,omitempty"`
	// Identity, if the driver can tell, is what the entry matches. When it
	// changes, someone has put another entry in the site's place.
	Identity string `json:"identity,omitempty"`
	// Absent means that the switch has no such entry.
	Absent bool `json:"absent,omitempty"`
	// Ours means that something there bears cfagent's own name, if only the
	// half of a change, so that removing it undoes nobody else's work.
	Ours bool `json:"ours,omitempty"`
}

var word = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.:/-]*$`)

// IsWord reports whether text from a device can stand in a command as one
// argument, with no meaning to a shell or a switch's CLI.
func IsWord(text string) bool { return word.MatchString(text) }
