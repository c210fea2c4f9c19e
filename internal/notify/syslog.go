package notify

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"strconv"
)

// Syslog is a [Sender] for one syslog receiver.
type Syslog struct {
	address SyslogAddress
	tls     *tls.Config
	layout  layout
	framing Framing
	link    *link // nil while not connected
}

// NewSyslog returns a sender that connects when it first has a message.
func NewSyslog(o SyslogOptions) *Syslog {
	s := &Syslog{address: o.Address, tls: o.TLS, layout: newLayout(o)}
	usual := Newline
	if o.Address.IsTLS() || o.Address.transport == overTCP && s.layout.format == RFC5424 {
		usual = OctetCounting
	}
	s.framing = cmp.Or(o.Framing, usual)
	return s
}

// Send writes m to the receiver. Syslog has no acknowledgements, so nil means
// that the message left and nothing spoke against it.
func (s *Syslog) Send(ctx context.Context, m Message) error {
	line := s.layout.line(m)
	if s.link != nil {
		// A receiver that has restarted is no failure, if it takes a new connection.
		err := s.write(ctx, line)
		if err == nil || errors.Is(err, os.ErrDeadlineExceeded) || ctx.Err() != nil {
			return err
		}
	}
	var err error
	if s.link, err = dial(ctx, s.address, s.tls); err != nil {
		return fmt.Errorf("connect to %s: %w", s.address, err)
	}
	return s.write(ctx, line)
}

// write drops the connection if it fails, as half a frame may have gone out.
func (s *Syslog) write(ctx context.Context, line string) error {
	switch {
	case s.link.datagram: // frames itself
	case s.framing == OctetCounting:
		line = strconv.Itoa(len(line)) + " " + line
	default:
		line += "\n"
	}
	if err := s.link.write(ctx, []byte(line)); err != nil {
		_ = s.Close() // the first error says more
		return fmt.Errorf("send to %s: %w", s.address, err)
	}
	return nil
}

// Close drops the connection; a later Send reconnects.
func (s *Syslog) Close() error {
	if s.link == nil {
		return nil
	}
	err := s.link.close()
	s.link = nil
	return err
}
