package snmpagent

import (
	"context"
	"net"
	"os"
	"slices"
	"sync"
	"time"
)

// Dial returns an in-memory connection to the agent that behaves as a connected
// UDP socket does, whatever the network and address. It needs no Serve, starts
// no goroutine and works under testing/synctest. A request is answered, and the
// hook called, during the Write that sends it.
func (a *Agent) Dial(ctx context.Context, network, address string) (net.Conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return &memConn{agent: a, remote: memAddr{network, address}, changed: make(chan struct{})}, nil
}

type memAddr struct{ network, address string }

func (a memAddr) Network() string { return a.network }
func (a memAddr) String() string  { return a.address }

type delivery struct {
	due      time.Time
	datagram []byte
}

type memConn struct {
	agent  *Agent
	remote memAddr

	mu              sync.Mutex
	inbox           []delivery // the earliest first
	readBy, writeBy time.Time
	closed          bool
	changed         chan struct{} // closed and replaced to wake readers
}

func (c *memConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	err := c.check("write", c.writeBy)
	c.mu.Unlock()
	if err != nil {
		return 0, err
	}
	replies, delay := c.agent.handle(p)
	return len(p), c.update("write", func() {
		due := time.Now().Add(delay)
		for _, reply := range replies {
			c.inbox = append(c.inbox, delivery{due, reply})
		}
		slices.SortStableFunc(c.inbox, func(a, b delivery) int { return a.due.Compare(b.due) })
	})
}

func (c *memConn) Read(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		if err := c.check("read", c.readBy); err != nil {
			return 0, err
		}
		wake := c.readBy
		if len(c.inbox) > 0 {
			first := c.inbox[0]
			if reached(first.due) {
				c.inbox = slices.Delete(c.inbox, 0, 1)
				return copy(p, first.datagram), nil
			}
			if wake.IsZero() || first.due.Before(wake) {
				wake = first.due
			}
		}
		c.wait(wake)
	}
}

// wait releases c.mu until c changes or a time, if not zero, is reached.
func (c *memConn) wait(until time.Time) {
	changed := c.changed
	c.mu.Unlock()
	defer c.mu.Lock()
	var timeout <-chan time.Time
	if !until.IsZero() {
		timeout = time.After(time.Until(until))
	}
	select {
	case <-changed:
	case <-timeout:
	}
}

// update makes a change, unless c is closed, and wakes readers to see it.
func (c *memConn) update(op string, change func()) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.check(op, time.Time{}); err != nil {
		return err
	}
	change()
	close(c.changed)
	c.changed = make(chan struct{})
	return nil
}

// check returns the error that a socket would give for op. The caller holds c.mu.
func (c *memConn) check(op string, deadline time.Time) error {
	var cause error
	switch {
	case c.closed:
		cause = net.ErrClosed
	case reached(deadline):
		cause = os.ErrDeadlineExceeded
	default:
		return nil
	}
	return &net.OpError{Op: op, Net: c.remote.network, Addr: c.remote, Err: cause}
}

func reached(t time.Time) bool { return !t.IsZero() && !time.Now().Before(t) }

func (c *memConn) Close() error {
	return c.update("close", func() { c.closed, c.inbox = true, nil })
}

func (c *memConn) SetDeadline(t time.Time) error {
	return c.update("set", func() { c.readBy, c.writeBy = t, t })
}

func (c *memConn) SetReadDeadline(t time.Time) error {
	return c.update("set", func() { c.readBy = t })
}

func (c *memConn) SetWriteDeadline(t time.Time) error {
	return c.update("set", func() { c.writeBy = t })
}

func (c *memConn) LocalAddr() net.Addr  { return memAddr{c.remote.network, "memory"} }
func (c *memConn) RemoteAddr() net.Addr { return c.remote }
