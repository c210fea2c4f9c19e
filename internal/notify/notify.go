// Package notify delivers events to outside receivers. Each receiver is a
// [Sender] behind its own [Queue], so that none can hold up the rules or
// another receiver.
package notify

import (
	"context"
	"errors"
	"time"

	"github.com/cfagent/cfagent/rules"
)

// Message is one event. Fields that do not apply are left empty. Its JSON form
// is what is kept on disk.
type Message struct {
	ID      string      `json:"id"` // the same each time one event is sent
	Time    time.Time   `json:"time"`
	Since   time.Time   `json:"since,omitzero"` // when the rule triggered, if earlier than Time
	Kind    string      `json:"kind"`           // one of [Kinds]
	Level   rules.Level `json:"level,omitempty"`
	Text    string      `json:"text,omitempty"`
	Summary string      `json:"summary,omitempty"` // Text without the subject

	Target    string       `json:"target,omitempty"`
	Policy    string       `json:"policy,omitempty"`
	Rule      string       `json:"rule,omitempty"`
	Interface string       `json:"interface,omitempty"`
	Direction string       `json:"direction,omitempty"`
	Values    rules.Values `json:"values,omitempty"`

	Action  string `json:"action,omitempty"`
	Outcome string `json:"outcome,omitempty"`
	Cause   string `json:"cause,omitempty"`
	Trap    *Trap  `json:"trap,omitempty"`

	Change   string   `json:"change,omitempty"`
	Commands []string `json:"commands,omitempty"`

	// Done, if set, is called once by a [Queue] when the message has been sent,
	// refused for good or dropped for room, but not if it is left at shutdown.
	// It may be called from within Post, so it should be quick.
	Done func() `json:"-"`
}

func (m Message) done() {
	if m.Done != nil {
		m.Done()
	}
}

// Kinds lists the kinds of event that a receiver can ask for.
func Kinds() []string {
	return []string{
		"triggered", "cleared", "stale", "fresh", "retired", "action",
		"down", "up", "restarted", "missing", "ambiguous", "warning",
		"applied", "restored", "expired", "reverted", "held", "failed", "refused", "conflict", "orphaned",
		"reloaded",
	}
}

// droppedKind is the kind of a queue's own notice of a gap.
const droppedKind = "dropped"

// Sender speaks to one receiver. Its methods are not called concurrently.
type Sender interface {
	// Send makes one attempt to deliver m, and gives up when ctx ends.
	Send(ctx context.Context, m Message) error
	// Close drops the connection; a later Send reconnects.
	Close() error
}

// A mirror is a Sender that keeps its receiver in step with a state, rather
// than pass on messages one by one. Its Send delivers whatever it owes.
type mirror interface {
	// observe sees each message as it is posted, even one that is later
	// dropped. It never blocks, and may be called during Send.
	observe(m Message)
	// untilDue returns how long it can go without a Send.
	untilDue() time.Duration
	// disown forgets a part of the state, and tells the receiver nothing.
	disown(gone func(target, rule string) bool)
}

// Permanent marks an error from Send as one that no retry of that message
// can cure.
func Permanent(err error) error { return permanentError{err} }

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

func isPermanent(err error) bool { return errors.As(err, new(permanentError)) }
