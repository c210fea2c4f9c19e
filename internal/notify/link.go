package notify

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"
)

const (
	ioTimeout = 10 * time.Second
	// refusalWait is how long a receiver gets to object.
	refusalWait = 100 * time.Millisecond
	// probeGap is how long UDP is trusted after a datagram drew no refusal.
	probeGap = time.Second
)

// link is a connection to a receiver that never answers. A write to a dead
// peer succeeds all the same, so link reads to learn whether the peer is there.
type link struct {
	conn     net.Conn
	socket   net.Conn // conn, or what lies under its TLS
	datagram bool
	udp      bool
	sent     time.Time // the latest datagram
}

func dial(ctx context.Context, a SyslogAddress, config *tls.Config) (*link, error) {
	ctx, cancel := context.WithTimeout(ctx, ioTimeout)
	defer cancel()
	start := time.Now()
	conn, err := connect(ctx, a, config)
	if err != nil {
		return nil, err
	}
	l := &link{conn: conn, socket: conn, udp: a.transport == overUDP}
	l.datagram = l.udp || conn.RemoteAddr().Network() == "unixgram"
	if secure, ok := conn.(*tls.Conn); ok {
		l.socket = secure.NetConn()
	}
	if !l.datagram {
		// TLS 1.3 refuses a client's certificate only after the handshake, and
		// a proxy with no backend accepts before it hangs up.
		defer context.AfterFunc(ctx, l.abort)()
		if err := l.listen(refusalWait + time.Since(start)); err != nil {
			l.abort()
			return nil, err
		}
	}
	return l, nil
}

func connect(ctx context.Context, a SyslogAddress, config *tls.Config) (net.Conn, error) {
	var dialer net.Dialer
	switch a.transport {
	case overUDP, overTCP:
		return dialer.DialContext(ctx, string(a.transport), a.endpoint)
	case overTLS:
		return (&tls.Dialer{Config: config}).DialContext(ctx, "tcp", a.endpoint)
	case overUnix:
		conn, err := dialer.DialContext(ctx, "unixgram", a.endpoint)
		if errors.Is(err, syscall.EPROTOTYPE) {
			return dialer.DialContext(ctx, "unix", a.endpoint)
		}
		return conn, err
	default:
		return nil, Permanent(errors.New("no address is set"))
	}
}

func (l *link) write(ctx context.Context, frame []byte) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	defer context.AfterFunc(ctx, l.abort)()
	if err := l.check(); err != nil {
		return err
	}
	if err := l.conn.SetWriteDeadline(time.Now().Add(ioTimeout)); err != nil {
		return err
	}
	if _, err := l.conn.Write(frame); err != nil || !l.udp {
		return err
	}
	return l.awaitRefusal()
}

// awaitRefusal follows a datagram. A closed port answers a round trip later,
// and waiting for that lets this very message be retried. The wait holds up the
// next message, so it comes only after a silence.
func (l *link) awaitRefusal() error {
	trusted := time.Since(l.sent) < probeGap
	if l.sent = time.Now(); trusted {
		return l.check()
	}
	return l.listen(refusalWait)
}

// check returns the hang-up or refusal that has already arrived, if any.
func (l *link) check() error {
	// The bound keeps a talkative peer from holding up the message.
	for i := 0; i < 3 && readable(l.socket); i++ {
		if err := l.listen(refusalWait / 10); err != nil {
			return err
		}
	}
	return nil
}

// listen discards what the peer sends for a while, and fails if it hangs up.
func (l *link) listen(d time.Duration) error {
	if err := l.conn.SetReadDeadline(time.Now().Add(d)); err != nil {
		return err
	}
	var discard [512]byte
	for {
		switch _, err := l.conn.Read(discard[:]); {
		case errors.Is(err, os.ErrDeadlineExceeded):
			return nil
		case errors.Is(err, io.EOF):
			return errors.New("the receiver closed the connection")
		case err != nil:
			return err
		}
	}
}

// abort ends any read or write in progress.
func (l *link) abort() { _ = l.socket.Close() }

func (l *link) close() error {
	// TLS says goodbye, which a stalled peer could hold up for seconds.
	defer time.AfterFunc(refusalWait, l.abort).Stop()
	return l.conn.Close()
}
