package icmp

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"time"
)

// fakeSocket refuses a request, or else hears what the host makes of it.
type fakeSocket struct {
	net.PacketConn
	refusal error
	host    func(request []byte) [][]byte

	writes int
	heard  [][]byte
}

func (*fakeSocket) SetDeadline(time.Time) error { return nil }

func (s *fakeSocket) WriteTo(request []byte, _ net.Addr) (int, error) {
	if s.writes++; s.refusal != nil {
		return 0, &net.OpError{Op: "write", Err: os.NewSyscallError("sendto", s.refusal)}
	}
	s.heard = s.host(request)
	return len(request), nil
}

func (s *fakeSocket) ReadFrom(buffer []byte) (n int, _ net.Addr, _ error) {
	if len(s.heard) == 0 {
		return 0, nil, os.ErrDeadlineExceeded
	}
	n, s.heard = copy(buffer, s.heard[0]), s.heard[1:]
	return n, nil, nil
}

func TestExchange(t *testing.T) {
	reply := func(request []byte) []byte { return append([]byte{0}, request[1:]...) } // RFC 792
	strays := func(request []byte) [][]byte {
		return [][]byte{{}, request, reply(request)[:12], append(reply(request)[:8], bytes.Repeat([]byte{1}, defaultSize)...)}
	}
	for name, tt := range map[string]struct {
		socket fakeSocket
		want   error
	}{
		"a reply among strays": {fakeSocket{host: func(r []byte) [][]byte { return append(strays(r), reply(r)) }}, nil},
		"only strays":          {fakeSocket{host: strays}, errLost},
		"a prohibit route":     {fakeSocket{refusal: syscall.EACCES}, errLost},
		"no route":             {fakeSocket{refusal: syscall.ENETUNREACH}, errLost},
		"no memory":            {fakeSocket{refusal: syscall.ENOMEM}, syscall.ENOMEM},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := familyOf(netip.MustParseAddr("192.0.2.1")).exchange(&tt.socket, nil, defaultSize, time.Second)
			if !errors.Is(err, tt.want) || tt.socket.writes != 1 {
				t.Errorf("got %v after %d requests, want %v after 1", err, tt.socket.writes, tt.want)
			}
		})
	}
}
