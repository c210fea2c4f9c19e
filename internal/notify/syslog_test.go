package notify_test

import (
	"bufio"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cfagent/cfagent/internal/notify"
)

// patience only keeps a broken test from hanging.
const patience = time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func freshAddress(t *testing.T, network string) string {
	if !strings.HasPrefix(network, "unix") {
		return "127.0.0.1:0"
	}
	dir, err := os.MkdirTemp("", "") //nolint:usetesting // t.TempDir can be too long for a socket's path
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return filepath.Join(dir, "log")
}

func listenPacket(t *testing.T, network, address string) net.PacketConn {
	conn, err := net.ListenPacket(network, address)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func readPacket(t *testing.T, conn net.PacketConn) string {
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	buf := make([]byte, 1<<16)
	n, _, err := conn.ReadFrom(buf)
	must(t, err)
	return string(buf[:n])
}

// listen returns a stream listener's address and the connections it accepts.
func listen(t *testing.T, network string, config *tls.Config) (net.Addr, <-chan net.Conn) {
	l, err := net.Listen(network, freshAddress(t, network))
	must(t, err)
	t.Cleanup(func() { l.Close() })
	conns := make(chan net.Conn, 100)
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(t.Context(), func() { conn.Close() })
			_ = conn.SetDeadline(time.Now().Add(patience))
			if config == nil {
				conns <- conn
			} else if secure := tls.Server(conn, config); secure.Handshake() == nil {
				conns <- secure
			}
		}
	}()
	return l.Addr(), conns
}

func newSyslog(t *testing.T, to net.Addr, o notify.SyslogOptions) *notify.Syslog {
	scheme := strings.TrimSuffix(to.Network(), "gram")
	if o.TLS != nil {
		scheme = "tls"
	}
	must(t, o.Address.UnmarshalText([]byte(scheme+"://"+to.String())))
	s := notify.NewSyslog(o)
	t.Cleanup(func() { s.Close() })
	return s
}

func send(t *testing.T, s *notify.Syslog, m notify.Message) {
	t.Helper()
	must(t, s.Send(t.Context(), m))
}

func selfSigned(t *testing.T) (server, client *tls.Config) {
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	cert, err := x509.ParseCertificate(der)
	must(t, err)
	roots := x509.NewCertPool()
	roots.AddCert(cert)
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}}, &tls.Config{RootCAs: roots}
}

func expectFrame(t *testing.T, r *bufio.Reader, counted bool, text string) {
	t.Helper()
	var frame []byte
	var err error
	if counted {
		var n int
		_, err = fmt.Fscanf(r, "%d ", &n)
		must(t, err)
		frame = make([]byte, n)
		_, err = io.ReadFull(r, frame)
	} else {
		frame, _, err = r.ReadLine()
	}
	if got := string(frame); err != nil || !strings.HasPrefix(got, "<133>") || !strings.HasSuffix(got, " "+text) {
		t.Fatalf("got %q, %v, want a message of %q", got, err, text)
	}
}

func TestStreams(t *testing.T) {
	server, client := selfSigned(t)
	for _, tt := range []struct {
		name, network string
		server        *tls.Config
		options       notify.SyslogOptions
		counted       bool
	}{
		{"tcp", "tcp", nil, notify.SyslogOptions{}, true},
		{"tcp newline", "tcp", nil, notify.SyslogOptions{Framing: notify.Newline}, false},
		{"tcp rfc3164", "tcp", nil, notify.SyslogOptions{Format: notify.RFC3164}, false},
		{"tls rfc3164", "tcp", server, notify.SyslogOptions{Format: notify.RFC3164, TLS: client}, true},
		{"unix", "unix", nil, notify.SyslogOptions{}, false},
	} {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			address, conns := listen(t, tt.network, tt.server)
			s := newSyslog(t, address, tt.options)
			exchange := func() net.Conn {
				send(t, s, notify.Message{Text: "é1"})
				send(t, s, notify.Message{Text: "é2"})
				select {
				case conn := <-conns:
					r := bufio.NewReader(conn)
					expectFrame(t, r, tt.counted, "é1")
					expectFrame(t, r, tt.counted, "é2")
					return conn
				case <-time.After(patience):
					t.Fatal("no new connection")
					return nil
				}
			}
			must(t, exchange().Close()) // the receiver restarts
			exchange()
			must(t, s.Close())
			exchange()
		})
	}
}

func TestTLSRefusals(t *testing.T) {
	server, client := selfSigned(t)
	server.ClientAuth = tls.RequireAnyClientCert
	address, _ := listen(t, "tcp", server)

	stranger := newSyslog(t, address, notify.SyslogOptions{TLS: &tls.Config{RootCAs: x509.NewCertPool()}})
	if err := stranger.Send(t.Context(), event); !errors.As(err, new(x509.UnknownAuthorityError)) {
		t.Errorf("untrusted receiver: error %v", err)
	}

	// The refusal races with a timer, which a starved test server can lose.
	anonymous := newSyslog(t, address, notify.SyslogOptions{TLS: client})
	var err error
	for i := 0; i < 50 && err == nil; i++ {
		err = anonymous.Send(t.Context(), event)
		anonymous.Close()
	}
	if err == nil || !strings.Contains(err.Error(), "certificate required") {
		t.Errorf("no client certificate: error %v", err)
	}
}

func TestDatagramReceiverRestarts(t *testing.T) {
	for _, network := range []string{"udp", "unixgram"} {
		t.Run(network, func(t *testing.T) {
			conn := listenPacket(t, network, freshAddress(t, network))
			address := conn.LocalAddr()
			s := newSyslog(t, address, notify.SyslogOptions{})
			send(t, s, event)
			must(t, conn.Close())
			if err := s.Send(t.Context(), event); !errors.Is(err, syscall.ECONNREFUSED) {
				t.Errorf("error %v, want a refusal", err)
			}
			if network == "unixgram" {
				must(t, os.Remove(address.String()))
			}
			conn = listenPacket(t, network, address.String())
			send(t, s, notify.Message{Text: "back"})
			if got := readPacket(t, conn); !strings.HasSuffix(got, " back") {
				t.Errorf("got %q", got)
			}
		})
	}
}

func TestStalledReceiverYieldsToContext(t *testing.T) {
	address, _ := listen(t, "unix", nil)
	s := newSyslog(t, address, notify.SyslogOptions{})
	ctx, cancel := context.WithTimeout(t.Context(), 400*time.Millisecond)
	defer cancel()
	var err error
	for err == nil {
		err = s.Send(ctx, notify.Message{Text: strings.Repeat("x", 7000)})
	}
	if !errors.Is(err, net.ErrClosed) && !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("error %v, want the context to end the write", err)
	}
}
