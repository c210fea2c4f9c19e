// Package ssh changes any device that has a command line, with commands that
// the operator writes: one to make a change, one to undo it, and one to see
// whether it is in place.
package ssh

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"
	"unicode"

	"golang.org/x/crypto/ssh"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
)

const (
	defaultTimeout = 10 * time.Second
	maxQuote       = 200
)

// Options say how to reach a device and what to tell it.
type Options struct {
	Address  string // the port is 22 unless given
	Username string
	Password collectors.Secret // for password and keyboard-interactive logins
	Key      ssh.Signer        // tried before the password
	// HostKeys is required. [KnownHosts.For] and [PinnedHostKey] give both of these.
	HostKeys          ssh.HostKeyCallback
	HostKeyAlgorithms []string
	Timeout           time.Duration // for logging in, and for each command; 10 s if zero
	// Dial, if set, makes the connections.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// Commands should have passed [Commands.Check].
	Commands Commands
}

// A Driver changes one device, over a connection that it keeps between calls.
type Driver struct {
	options Options
	conn    *connection // nil while there is none
}

var _ interface {
	enforce.Driver
	enforce.Commander
	enforce.Uptimer
} = (*Driver)(nil)

// New returns a driver. It does not connect.
func New(o Options) *Driver {
	o.Address, o.Timeout = withPort(o.Address), cmp.Or(o.Timeout, defaultTimeout)
	if o.Dial == nil {
		o.Dial = new(net.Dialer).DialContext
	}
	return &Driver{options: o}
}

func withPort(address string) string {
	if _, _, err := net.SplitHostPort(address); err == nil {
		return address
	}
	return net.JoinHostPort(strings.Trim(address, "[]"), "22")
}

// Close drops the connection.
func (d *Driver) Close() error {
	if d.conn != nil {
		d.conn.close()
		d.conn = nil
	}
	return nil
}

// Command plans a cli action.
func (d *Driver) Command(text string) (enforce.Plan, error) {
	switch {
	case strings.TrimSpace(text) == "":
		return enforce.Plan{}, errors.New("the command is empty")
	case strings.ContainsFunc(text, unicode.IsControl):
		return enforce.Plan{}, errors.New("the command holds a line break or a control character")
	}
	plan := d.plan([]string{text})
	run := plan.Run
	plan.Run = func(ctx context.Context) error {
		if d.options.Commands.Mode == Shell {
			defer d.Close() // it may have left the CLI in another mode
		}
		return run(ctx)
	}
	return plan, nil
}

func (d *Driver) plan(commands []string) enforce.Plan {
	return enforce.Plan{Text: commands, Run: func(ctx context.Context) error {
		_, err := d.run(ctx, commands, d.succeeded)
		return err
	}}
}

// A reply is what a command printed and how it ended. In a shell, everything
// is output and the status is 0.
type reply struct {
	output, stderr string
	status         int
}

// run sends commands in order, each at most once, and returns the last reply.
// That one is for judge to accept; the others must succeed.
func (d *Driver) run(ctx context.Context, commands []string, judge func(reply) error) (last reply, err error) {
	for i, command := range commands {
		last, err = d.send(ctx, command, i == 0)
		switch {
		case err != nil:
		case i < len(commands)-1:
			err = d.succeeded(last)
		default:
			err = judge(last)
		}
		if err == nil {
			continue
		}
		// Only a new shell is sure to be in step, and in its first mode.
		if d.options.Commands.Mode == Shell || !errors.Is(err, enforce.ErrRejected) {
			d.Close()
		}
		if i > 0 && (errors.Is(err, enforce.ErrNotSent) || errors.Is(err, enforce.ErrRejected)) {
			err = errors.New(err.Error() + " (the commands before it have run)")
		}
		return reply{}, fmt.Errorf("%s: %w", command, err)
	}
	return last, nil
}

// send runs one command. A connection that turns out to be dead before the
// command has left is replaced, unless the command needs the shell that the
// ones before it ran in.
func (d *Driver) send(ctx context.Context, command string, first bool) (reply, error) {
	if d.conn != nil {
		r, err := d.conn.run(ctx, command, first)
		if !errors.Is(err, enforce.ErrNotSent) || ctx.Err() != nil || !first && d.conn.shell != nil {
			return r, err
		}
		d.Close()
	}
	var err error
	if d.conn, err = connect(ctx, &d.options); err != nil {
		return reply{}, fmt.Errorf("%w: %w", enforce.ErrNotSent, err)
	}
	return d.conn.run(ctx, command, false)
}

// succeeded returns an error unless a command went well.
func (d *Driver) succeeded(r reply) error {
	if r.status != 0 {
		return fmt.Errorf("%w: exit status %d: %s", enforce.ErrRejected, r.status, d.options.quote(cmp.Or(r.stderr, r.output)))
	}
	return d.options.complaint(r.output + "\n" + r.stderr)
}

// complaint returns an error if a line of text is one of the device's own.
func (o *Options) complaint(text string) error {
	patterns := o.Commands.Errors
	if patterns == nil {
		patterns = usualErrors
	}
	for line := range strings.SplitSeq(text, "\n") {
		for _, p := range patterns {
			if p.matches(line) {
				return fmt.Errorf("%w: %s", enforce.ErrRejected, o.quote(line))
			}
		}
	}
	return nil
}

// quote makes text from the device fit for an error message.
func (o *Options) quote(text string) string {
	secrets := []collectors.Secret{o.Password, o.Commands.EnablePassword}
	if len(secrets[0]) < len(secrets[1]) { // one may be a part of the other
		secrets[0], secrets[1] = secrets[1], secrets[0]
	}
	for _, secret := range secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, string(secret), fmt.Sprint(secret))
		}
	}
	return fmt.Sprintf("%.*q", maxQuote, strings.TrimSpace(text))
}
