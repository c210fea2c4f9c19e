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

// Message is one event. Fields that do not apply are left empty.
type Message struct {
	ID    string // the same each time one event is sent
	Time  time.Time
	Kind  string // "triggered", "cleared", "stale", "action", ...
	Level rules.Level
	Text  string

	Target, Policy, Rule, Interface, Direction string
	Values                                     rules.Values
}

// Sender speaks to one receiver. Its methods are not called concurrently.
type Sender interface {
	// Send makes one attempt to deliver m, and gives up when ctx ends.
	Send(ctx context.Context, m Message) error
	// Close drops the connection; a later Send reconnects.
	Close() error
}

// Permanent marks an error from Send as one that no retry of that message
// can cure.
func Permanent(err error) error { return permanentError{err} }

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

func isPermanent(err error) bool { return errors.As(err, new(permanentError)) }
