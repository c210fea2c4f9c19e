package icmp

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// family is how ICMP is spoken over one version of IP.
type family struct {
	unprivileged, raw string // networks
	local             string
	request, reply    icmp.Type
}

func familyOf(addr netip.Addr) family {
	if addr.Is4() {
		return family{"udp4", "ip4:1", "0.0.0.0", ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply}
	}
	return family{"udp6", "ip6:58", "::", ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply}
}

// sockets is the real network. Each echo has a socket of its own, which gives
// it its own timeout and makes a duplicate or late reply count for nothing.
type sockets struct{}

func (sockets) lookup(ctx context.Context, name string) ([]netip.Addr, error) {
	return net.DefaultResolver.LookupNetIP(ctx, "ip", name)
}

func (sockets) echo(ctx context.Context, to netip.Addr, size int, timeout time.Duration) (time.Duration, error) {
	f := familyOf(to)
	conn, peer, err := f.open(to)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })() // nothing else interrupts a read
	return f.exchange(conn, peer, size, timeout)
}

// open returns an unprivileged socket where the kernel allows one, else a raw
// one, and the address in the form that it takes.
func (f family) open(to netip.Addr) (net.PacketConn, net.Addr, error) {
	var peer net.Addr = &net.UDPAddr{IP: to.AsSlice(), Zone: to.Zone()}
	conn, err := icmp.ListenPacket(f.unprivileged, f.local)
	if errors.Is(err, os.ErrPermission) || errors.Is(err, syscall.EPROTONOSUPPORT) {
		peer = &net.IPAddr{IP: to.AsSlice(), Zone: to.Zone()}
		conn, err = icmp.ListenPacket(f.raw, f.local)
	}
	if errors.Is(err, os.ErrPermission) {
		err = fmt.Errorf("no permission to open an ICMP socket: put the agent's group (%d) in the sysctl "+
			"net.ipv4.ping_group_range, or give the agent CAP_NET_RAW: %w", os.Getegid(), err)
	}
	return conn, peer, err
}

// exchange sends one request, and waits for the reply that bears its token.
func (f family) exchange(conn net.PacketConn, peer net.Addr, size int, timeout time.Duration) (time.Duration, error) {
	const headers = 60 + 8 // of IPv4 with options, and of ICMP
	payload, buffer := make([]byte, size), make([]byte, headers+size)
	token := payload[:minSize]
	rand.Read(token)
	// Firewalls tell flows apart by the ID; an unprivileged socket sets its own.
	id := int(token[0])<<8 | int(token[1])
	request, err := (&icmp.Message{Type: f.request, Body: &icmp.Echo{ID: id, Data: payload}}).Marshal(nil)
	if err != nil {
		return 0, err
	}
	sent := time.Now()
	if err = conn.SetDeadline(sent.Add(timeout)); err == nil {
		_, err = conn.WriteTo(request, peer)
	}
	for err == nil {
		var n int
		if n, _, err = conn.ReadFrom(buffer); err == nil && f.answers(buffer[:n], token) {
			return time.Since(sent), nil
		}
	}
	if errno, _ := errors.AsType[syscall.Errno](err); errors.Is(err, os.ErrDeadlineExceeded) || slices.Contains(undeliverable, errno) {
		err = errLost
	}
	return 0, err
}

// answers reports whether a message is the reply to the request with a token.
// A raw socket hears all of the host's ICMP.
func (f family) answers(message, token []byte) bool {
	m, err := icmp.ParseMessage(f.reply.Protocol(), message)
	if err != nil || m.Type != f.reply {
		return false
	}
	echo, ok := m.Body.(*icmp.Echo)
	return ok && bytes.HasPrefix(echo.Data, token)
}

// undeliverable are the ways in which the kernel refuses a packet for want of
// a path. A blackhole route gives EINVAL, a prohibit route EACCES, and a
// firewall EPERM.
var undeliverable = []syscall.Errno{
	syscall.ENETUNREACH, syscall.EHOSTUNREACH, syscall.ENETDOWN, syscall.EHOSTDOWN,
	syscall.EADDRNOTAVAIL, syscall.EINVAL, syscall.EACCES, syscall.EPERM,
}
