// Package gnmi changes ACL entries over gNMI, in OpenConfig's model or SR
// Linux's. It edits entries that exist, and never makes or removes one.
package gnmi

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/gnmiclient"
	"github.com/cfagent/cfagent/internal/gnmipath"
	"github.com/cfagent/cfagent/rules"
)

// Options says how to reach a switch and what to write to it.
type Options struct {
	gnmiclient.Config
	Target string // for the prefix of each request, if the switch needs one
	Origin string // of every path that has none of its own
	Templates
}

// Driver is an [enforce.Driver], [enforce.Commander] and [enforce.Uptimer].
type Driver struct {
	opts   *Options           // a pointer, so that printing a Driver shows no password
	client *gnmiclient.Client // nil while not connected
	wrote  bool               // the next Read is the read back of a Set
}

// New returns a driver that connects when it first has a request.
func New(o Options) *Driver {
	o.Config = o.WithDefaults() // so that one budget outlasts reconnections
	return &Driver{opts: &o}
}

// Close drops the connection.
func (d *Driver) Close() error {
	if d.client != nil {
		d.client.Close()
		d.client = nil
	}
	return nil
}

// Read returns the state of a site.
func (d *Driver) Read(ctx context.Context, s enforce.Site) (enforce.State, error) {
	at, err := locate(s)
	// A change waits for all of its RPCs before the first. A wait half way would
	// have it write on an old reading, or leave a write unconfirmed.
	if err == nil && !d.wrote {
		err = d.afford(ctx, changeRPCs(s))
	}
	d.wrote = false
	switch {
	case err != nil:
		return enforce.State{}, err
	case s.Aspect != enforce.Verdict:
		return d.readTemplated(ctx, at)
	}
	entry, err := d.getEntry(ctx, at)
	if err != nil {
		return enforce.State{}, err
	}
	if entry == nil {
		return enforce.State{Absent: true}, nil
	}
	verdict, raw, err := at.model.verdict(entry)
	if err != nil {
		return enforce.State{}, fmt.Errorf("read %s: %w", at.entry, err)
	}
	return enforce.State{Setting: enforce.Setting{Verdict: verdict}, Raw: raw, Identity: at.model.identity(entry)}, nil
}

// getEntry returns the configuration of a site's entry, or nil if it has none.
func (d *Driver) getEntry(ctx context.Context, at location) (object, error) {
	value, err := d.getConfig(ctx, at.entry)
	if err != nil || isEmpty(value) {
		return nil, err
	}
	entry, ok := value.(object)
	if !ok {
		return nil, fmt.Errorf("read %s: the reply is not an ACL entry", at.entry)
	}
	return entry, nil
}

// A write makes whatever is missing, and an entry without match fields matches everything.
var errAbsent = errors.New("the switch has no such entry, and writing to it would create one; check its acl, type and sequence under entries")

// Apply plans the Set that gives a site a setting.
func (d *Driver) Apply(s enforce.Site, now enforce.State, want enforce.Setting) (enforce.Plan, error) {
	at, err := locate(s)
	switch {
	case err != nil:
		return enforce.Plan{}, err
	case now.Absent:
		return enforce.Plan{}, errAbsent
	case s.Aspect != enforce.Verdict:
		return d.applyTemplated(at, want)
	case want.Verdict == "":
		return enforce.Plan{}, fmt.Errorf("%q is neither permit nor deny", want)
	case want.Verdict == now.Setting.Verdict && now.Raw != "": // a REJECT stays one
		return d.writeAction(at, now.Raw)
	}
	raw, err := at.model.flip(now.Raw, want.Verdict)
	if err != nil {
		return enforce.Plan{}, err
	}
	return d.writeAction(at, raw)
}

// Restore plans the Set that puts a site back as it was read.
func (d *Driver) Restore(s enforce.Site, now, prior enforce.State) (enforce.Plan, error) {
	at, err := locate(s)
	switch {
	case err != nil:
		return enforce.Plan{}, err
	case now.Absent:
		return enforce.Plan{}, errAbsent
	case now.Identity != prior.Identity && now.Identity != "" && prior.Identity != "":
		return enforce.Plan{}, errors.New("another entry has taken the place of the one that was changed")
	case s.Aspect != enforce.Verdict:
		return d.restoreTemplated(at, prior)
	case prior == enforce.State{} && now.Setting.Verdict == rules.Deny: // a dry run that could not read the switch
		return d.Apply(s, now, enforce.Setting{Verdict: rules.Permit})
	case prior == enforce.State{} && now.Setting.Verdict == rules.Permit:
		return d.Apply(s, now, enforce.Setting{Verdict: rules.Deny})
	}
	return d.writeAction(at, prior.Raw)
}

func (d *Driver) writeAction(at location, raw string) (enforce.Plan, error) {
	if raw == "" {
		return enforce.Plan{}, errors.New("the entry's earlier action is not known")
	}
	return d.plan(operation{at.model.write, at.path, raw})
}

// Command plans one command, as text at the root of the origin cli_origin.
func (d *Driver) Command(text string) (enforce.Plan, error) {
	switch {
	case d.opts.CLIOrigin == "":
		return enforce.Plan{}, errors.New("gNMI has no standard way to send a command; if the switch takes them, set cli_origin under enforce")
	case strings.TrimSpace(text) == "":
		return enforce.Plan{}, errors.New("the command is empty")
	case strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }):
		return enforce.Plan{}, errors.New("a command is one line of printable text")
	}
	return d.plan(operation{opCommand, gnmipath.Path{Origin: string(d.opts.CLIOrigin)}, text})
}
