package enforce

import (
	"errors"

	"github.com/cfagent/cfagent/internal/state"
)

// errStopped is the outcome of a revert that its Enforcer did not live to make.
var errStopped = errors.New("this agent has stopped running the switch; whichever runs it next undoes the change")

// Inherit says that the journal comes from an agent that may be paused rather
// than dead, with a write still to make. Each change is in doubt for as long as
// that agent's attempt could last. Call it before Run.
func (e *Enforcer) Inherit() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, s := range e.sites {
		if c := s.change; c != nil && c.Phase != foreign {
			c.Doubt, c.Inherited = true, true
			state.Put(e.book, changesPrefix+c.ID, c)
		}
	}
}

// Retry cuts short the wait of all that has failed.
func (e *Enforcer) Retry() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, s := range e.sites {
		if s.trouble != "" {
			e.schedule(s)
		}
	}
	for _, c := range e.commands {
		e.enqueue(&c.task)
	}
}
