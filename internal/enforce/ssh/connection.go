package ssh

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"

	"github.com/cfagent/cfagent/internal/enforce"
)

const maxOutput = 4 << 20

var errTooLong = fmt.Errorf("the output is longer than %d MiB", maxOutput>>20)

// A connection is a login to a device.
type connection struct {
	options *Options
	socket  net.Conn
	client  *ssh.Client
	shell   *shell // nil in exec mode
}

func connect(ctx context.Context, o *Options) (*connection, error) {
	if o.HostKeys == nil {
		return nil, errors.New("no host key is configured; " + howToScan(o.Address))
	}
	ctx, cancel := context.WithTimeout(ctx, o.Timeout)
	defer cancel()
	socket, err := o.Dial(ctx, "tcp", o.Address)
	if err != nil {
		return nil, err
	}
	c := &connection{options: o, socket: socket}
	if err := c.within(ctx, c.login); err != nil {
		c.close()
		return nil, fmt.Errorf("log in to %s as %s: %w", o.Address, o.Username, err)
	}
	return c, nil
}

func (c *connection) login() error {
	o := c.options
	conn, channels, requests, err := ssh.NewClientConn(c.socket, o.Address, &ssh.ClientConfig{
		User: o.Username, Auth: o.authMethods(), HostKeyCallback: o.HostKeys, HostKeyAlgorithms: o.HostKeyAlgorithms,
	})
	if err != nil {
		return err
	}
	c.client = ssh.NewClient(conn, channels, requests)
	if o.Commands.Mode != Shell {
		return nil
	}
	if c.shell, err = openShell(c.client, o); err != nil {
		return err
	}
	return c.shell.prepare()
}

func (o *Options) authMethods() (methods []ssh.AuthMethod) {
	if o.Key != nil {
		methods = append(methods, ssh.PublicKeys(o.Key))
	}
	if o.Password == "" {
		return methods
	}
	answered := false
	answer := func(_, _ string, questions []string, echoed []bool) ([]string, error) {
		if len(questions) == 0 {
			return nil, nil
		}
		if answered || len(questions) > 1 || echoed[0] {
			return nil, fmt.Errorf("the device asks for more than the password: %s", o.quote(strings.Join(questions, " ")))
		}
		answered = true
		return []string{string(o.Password)}, nil
	}
	return append(methods, ssh.Password(string(o.Password)), ssh.KeyboardInteractive(answer))
}

func (c *connection) close() {
	c.socket.Close()
	if c.client != nil {
		_ = c.client.Wait() // for its goroutines; the error is that of closing
	}
}

// within runs f, and interrupts it by closing the socket when time is up.
func (c *connection) within(ctx context.Context, f func() error) error {
	ctx, cancel := context.WithTimeout(ctx, c.options.Timeout)
	defer cancel()
	if err := ctx.Err(); err != nil {
		return err
	}
	stop := context.AfterFunc(ctx, func() { c.socket.Close() })
	err := f()
	if !stop() && err != nil {
		return fmt.Errorf("%w: %w", ctx.Err(), err)
	}
	return err
}

// run sends one command. If the connection has been idle, it is first shown
// to be alive, so that its death leaves no doubt about the command.
func (c *connection) run(ctx context.Context, command string, idle bool) (r reply, err error) {
	var session *ssh.Session
	err = c.within(ctx, func() (err error) {
		switch {
		case c.shell == nil:
			session, err = c.client.NewSession()
		case idle:
			err = c.shell.nudge()
		}
		return err
	})
	if err == nil {
		err = ctx.Err()
	}
	if err != nil {
		return reply{}, fmt.Errorf("%w: %w", enforce.ErrNotSent, err)
	}
	err = c.within(ctx, func() (err error) {
		if c.shell != nil {
			r.output, err = c.shell.run(command)
		} else {
			r, err = c.exec(session, command)
		}
		return err
	})
	return r, err
}

func (c *connection) exec(session *ssh.Session, command string) (reply, error) {
	defer session.Close()
	overflow := sync.OnceFunc(func() { c.socket.Close() })
	stdout, stderr := &capped{overflow: overflow}, &capped{overflow: overflow}
	session.Stdout, session.Stderr = stdout, stderr
	err := session.Run(command)
	r := reply{output: clean(stdout.text), stderr: clean(stderr.text)}
	exit, exited := errors.AsType[*ssh.ExitError](err)
	switch _, cut := errors.AsType[*ssh.ExitMissingError](err); {
	case stdout.full || stderr.full:
		return reply{}, errTooLong
	case exited && exit.Signal() != "":
		return reply{}, fmt.Errorf("ended by the signal %s", c.options.quote(exit.Signal()))
	case exited:
		r.status = exit.ExitStatus()
	case cut:
		return reply{}, errors.New("no exit status came (a device that never gives one needs mode: shell)")
	case err != nil:
		return reply{}, err
	}
	return r, nil
}

// capped collects output, and calls overflow when there is too much.
type capped struct {
	text     []byte
	full     bool
	overflow func()
}

func (c *capped) Write(p []byte) (int, error) {
	if c.full = len(c.text)+len(p) > maxOutput; c.full {
		c.overflow()
		return 0, errTooLong
	}
	c.text = append(c.text, p...)
	return len(p), nil
}
