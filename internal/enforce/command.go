package enforce

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/state"
)

// command is a cli action on its way. It cannot be undone or read back, so it
// is marked as sent before it is, and is never sent once it bears that mark.
type command struct {
	Cause  Cause  `json:"cause"`
	Device string `json:"device"`
	Text   string `json:"text"`
	Sent   bool   `json:"sent,omitempty"`

	task
	key string
}

func (c *command) report(kind Kind, format string, args ...any) Report {
	return Report{Kind: kind, Cause: c.Cause, Message: fmt.Sprintf("cli %q", c.Text) + fmt.Sprintf(format, args...)}
}

func (e *Enforcer) loadCommands() error {
	records, err := e.outgoing.List()
	for _, r := range records {
		c := r.Value
		if c.key = r.Key; c.Sent {
			e.finish(c, c.report(Failed, ": the agent stopped while sending it, so its outcome is unknown; it is not sent again"))
			continue
		}
		e.commands = append(e.commands, c)
		e.enqueue(&c.task)
	}
	return err
}

func (e *Enforcer) queueCommand(cause Cause, text string) {
	c := &command{Cause: cause, Device: e.cfg.Device, Text: text}
	// $port and $vlanName are the only keywords that a device has a say in.
	for _, name := range []string{cause.Scope.Port, cause.Scope.VLAN} {
		if name != "" && !IsWord(name) && strings.Contains(text, name) {
			e.report(c.report(Refused, ": the switch's name for the interface, %q, is not one plain word", name))
			return
		}
	}
	c.key = e.outgoing.Add(c)
	e.commands = append(e.commands, c)
	e.enqueue(&c.task)
}

// supersede gives up on what a rule could not send before it changed again.
func (e *Enforcer) supersede(o Owner) {
	if len(e.commands) > 0 && e.commands[0].trouble != "" { // the rest wait behind it, untried
		e.abandon("the rule changed again first", func(c *command) bool { return c.Cause.Owner == o })
	}
}

func (e *Enforcer) dropUnjustifiedCommands() {
	e.abandon("its rule or its switch is no longer configured", func(c *command) bool {
		if c.Device != e.cfg.Device {
			return true
		}
		_, configured := e.cfg.Rule(c.Cause.Owner)
		return !configured
	})
}

func (e *Enforcer) abandon(why string, match func(*command) bool) {
	for _, c := range slices.Clone(e.commands) {
		if !c.Sent && match(c) {
			e.finish(c, c.report(Failed, " was never sent: %s", why))
		}
	}
}

func (e *Enforcer) finish(c *command, r Report) {
	e.commands = slices.DeleteFunc(e.commands, func(other *command) bool { return other == c })
	e.report(r) // first, so that a crash cannot keep the deletion and lose the report
	e.book.Delete(c.key)
}

func (e *Enforcer) send(ctx context.Context, c *command) {
	plan, cfg, ok := e.markSent(c)
	if !ok {
		return
	}
	ctx, cancel := limited(ctx, cfg.Timeout)
	defer cancel()
	var err error
	if !cfg.DryRun {
		if err = cmp.Or(e.book.Sync(ctx), e.book.Owned(ctx)); err != nil {
			err = fmt.Errorf("%w, as the journal cannot be written: %w", ErrNotSent, err)
		} else {
			err = plan.Run(ctx)
		}
	}

	e.mu.Lock()
	defer e.mu.Unlock()
	var r Report
	switch {
	case errors.Is(err, ErrNotSent):
		c.Sent = false
		state.Put(e.book, c.key, c)
		e.fail(&c.task, c.report(Failed, ": %v; trying again", err))
		return
	case errors.Is(err, ErrRejected):
		r = c.report(Failed, ": %v", err)
	case err != nil:
		r = c.report(Failed, ": %v; its outcome is unknown, and it is not sent again", err)
	default:
		r = c.report(Applied, "")
	}
	r.Commands = plan.Text
	e.finish(c, r)
}

// markSent plans a command, unless it has been abandoned or cannot be sent.
func (e *Enforcer) markSent(c *command) (Plan, Config, bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !slices.Contains(e.commands, c) {
		return Plan{}, e.cfg, false
	}
	plan, err := PlanCommand(e.cfg.Driver, c.Text)
	if err != nil {
		e.finish(c, c.report(Refused, ": %v", err))
		return Plan{}, e.cfg, false
	}
	c.Sent = true
	state.Put(e.book, c.key, c)
	return plan, e.cfg, true
}

// PlanCommand plans a cli action, if the driver can run one.
func PlanCommand(d Driver, text string) (Plan, error) {
	if commander, ok := d.(Commander); ok {
		return commander.Command(text)
	}
	return Plan{}, errors.New("the driver cannot run commands")
}
