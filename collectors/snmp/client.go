package snmp

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/internal/units"
)

// Faults of one exchange.
var (
	errSilent = errors.New("no reply")
	// The library's own account is left out: it quotes the bytes of the
	// message, which hold the community.
	errMalformed = errors.New("the reply is not valid SNMP")
	errRejected  = errors.New("SNMPv3 request rejected")
)

// client is one socket and what gosnmp has learned over it. It is never
// repaired, only replaced, since gosnmp cannot unlearn an engine ID.
type client struct {
	opts   *Options
	snmp   *gosnmp.GoSNMP
	conn   *tap
	detach func() bool

	requestID uint32 // for versions 1 and 2c
}

// dial returns a client that lasts until it is closed or ctx ends.
func dial(ctx context.Context, opts *Options, wait time.Duration) (*client, error) {
	snmp := newGoSNMP(opts)
	if opts.Version == V3 {
		// Only Connect prepares gosnmp's buffers, and it insists on opening a
		// socket of its own. That one is closed unused.
		if err := snmp.Connect(); err != nil {
			return nil, err
		}
		snmp.Conn.Close()
	}

	limited, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	conn, err := open(limited, opts)
	if err != nil {
		return nil, err
	}
	c := &client{opts: opts, snmp: snmp, conn: &tap{Conn: conn}, requestID: rand.Uint32()}
	snmp.Conn = c.conn
	c.detach = context.AfterFunc(ctx, func() { conn.Close() }) // nothing else interrupts a read
	return c, nil
}

func newGoSNMP(opts *Options) *gosnmp.GoSNMP {
	snmp := &gosnmp.GoSNMP{
		Version:                 versions[opts.Version],
		Community:               string(opts.Community),
		MaxOids:                 math.MaxInt,
		UseUnconnectedUDPSocket: true, // so that Connect needs no route
	}
	if opts.Version != V3 {
		return snmp
	}
	snmp.SecurityModel, snmp.ContextName = gosnmp.UserSecurityModel, opts.Context
	usm := &gosnmp.UsmSecurityParameters{
		UserName:               opts.User,
		AuthenticationProtocol: gosnmp.NoAuth,
		PrivacyProtocol:        gosnmp.NoPriv,
	}
	if opts.Auth != "" {
		snmp.MsgFlags = gosnmp.AuthNoPriv
		usm.AuthenticationProtocol, usm.AuthenticationPassphrase = authProtocols[opts.Auth], string(opts.AuthPassword)
	}
	if opts.Priv != "" {
		snmp.MsgFlags = gosnmp.AuthPriv
		usm.PrivacyProtocol, usm.PrivacyPassphrase = privProtocols[opts.Priv], string(opts.PrivPassword)
	}
	snmp.SecurityParameters = usm
	return snmp
}

func open(ctx context.Context, opts *Options) (net.Conn, error) {
	if opts.Dial != nil {
		return opts.Dial(ctx, "udp", opts.Address)
	}
	conn, err := new(net.Dialer).DialContext(ctx, "udp", opts.Address)
	if err != nil || !opts.AnySource {
		return conn, err
	}
	defer conn.Close()
	socket, err := net.ListenUDP("udp", nil)
	if err != nil {
		return nil, err
	}
	return unconnected{socket, conn.RemoteAddr()}, nil
}

func (c *client) close() {
	c.detach()
	c.conn.Close()
}

// send makes one request, spreading its tries over wait.
func (c *client) send(r request, numbers *numberReader, tries int, wait time.Duration) (*gosnmp.SnmpPacket, error) {
	var (
		packet *gosnmp.SnmpPacket
		err    error
	)
	c.snmp.Retries, c.snmp.Timeout = tries-1, wait/time.Duration(tries)
	c.conn.last, c.conn.err = nil, nil
	switch {
	case c.opts.Version != V3:
		packet, err = c.sendPlain(r, numbers, c.snmp.Timeout)
		c.conn.last = nil // its buffer is back in the pool
	case r.kind == gosnmp.GetBulkRequest:
		packet, err = c.snmp.GetBulk(r.oids, uint8(len(r.oids)-1), uint32(r.width))
	case r.kind == gosnmp.GetNextRequest:
		packet, err = c.snmp.GetNext(r.oids)
	default:
		packet, err = c.snmp.Get(r.oids)
	}
	if err == nil && packet.PDUType == gosnmp.GetResponse {
		return packet, nil
	}
	return nil, c.explain(packet, err, wait)
}

// explain says, in an operator's words, why a request got no response.
func (c *client) explain(packet *gosnmp.SnmpPacket, err error, wait time.Duration) error {
	switch failure := c.conn.err; {
	case errors.Is(failure, os.ErrDeadlineExceeded):
		return fmt.Errorf("%w within %s", errSilent, units.FormatDuration(wait.Round(time.Millisecond)))
	case errors.Is(failure, syscall.ECONNREFUSED):
		return errors.New("connection refused: no SNMP agent listens on that port")
	case failure != nil:
		return failure
	case c.opts.Version != V3:
		return errMalformed
	}
	if reason, ok := usmReason(c.conn.last); ok {
		return fmt.Errorf("%w: %s", errRejected, reason)
	}
	if packet != nil && packet.PDUType == gosnmp.Report && len(packet.Variables) > 0 {
		name := packet.Variables[0].Name
		return fmt.Errorf("%w: %s", errRejected, cmp.Or(reportReasons[name], "the agent sent report "+name))
	}
	if errors.Is(err, gosnmp.ErrNotInTimeWindow) || errors.Is(err, gosnmp.ErrUnknownEngineID) {
		return fmt.Errorf("%w: %w", errRejected, err)
	}
	return errMalformed
}

const usmStats = ".1.3.6.1.6.3.15.1.1"

// reportReasons explains the reports of RFC 3414 and RFC 3413.
var reportReasons = map[string]string{
	usmStats + ".1.0":       "the user is set up for another security level",
	usmStats + ".2.0":       "the agent's engine time is out of step",
	usmStats + ".3.0":       "unknown user",
	usmStats + ".4.0":       "the agent's engine ID has changed",
	usmStats + ".5.0":       "wrong authentication password or protocol",
	usmStats + ".6.0":       "wrong privacy password or protocol",
	".1.3.6.1.6.3.12.1.4.0": "the context is unavailable",
	".1.3.6.1.6.3.12.1.5.0": "unknown context",
}

// usmReason looks for a usmStats report in a raw message. An agent cannot sign
// its complaint about a wrong user or key, so gosnmp discards it unread.
func usmReason(message []byte) (string, bool) {
	const encoded = "\x06\x0a\x2b\x06\x01\x06\x03\x0f\x01\x01" // usmStats, with two numbers to follow
	_, rest, _ := bytes.Cut(message, []byte(encoded))
	if len(rest) == 0 {
		return "", false
	}
	reason, ok := reportReasons[fmt.Sprintf("%s.%d.0", usmStats, rest[0])]
	return reason, ok
}

// tap remembers how the latest read or write went, which gosnmp's errors blur.
type tap struct {
	net.Conn
	last []byte // the latest message, in gosnmp's buffer
	err  error
}

func (t *tap) Read(p []byte) (n int, err error) {
	n, t.err = t.Conn.Read(p)
	t.last = p[:n]
	return n, t.err
}

func (t *tap) Write(p []byte) (n int, err error) {
	n, t.err = t.Conn.Write(p)
	return n, t.err
}

func (t *tap) SetDeadline(deadline time.Time) error {
	t.err = t.Conn.SetDeadline(deadline)
	return t.err
}

// unconnected writes to one address and reads from any.
type unconnected struct {
	*net.UDPConn
	to net.Addr
}

func (u unconnected) Write(p []byte) (int, error) { return u.WriteTo(p, u.to) }
