package icmp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	probing "github.com/prometheus-community/pro-bing"
)

// sockets is the real network. Each echo has a pinger of its own, which gives
// it its own timeout and makes a duplicate or late reply count for nothing.
type sockets struct {
	pingers sync.WaitGroup // each outlives its echo by up to a tenth of a second
}

func (*sockets) lookup(ctx context.Context, name string) ([]netip.Addr, error) {
	return net.DefaultResolver.LookupNetIP(ctx, "ip", name)
}

func (s *sockets) echo(ctx context.Context, to netip.Addr, size int, timeout time.Duration) (time.Duration, error) {
	if prohibited(to) {
		return 0, errLost
	}
	rtt, err := s.ping(ctx, to, size, timeout, false)
	if errors.Is(err, os.ErrPermission) || errors.Is(err, syscall.EPROTONOSUPPORT) {
		rtt, err = s.ping(ctx, to, size, timeout, true)
	}
	if errors.Is(err, os.ErrPermission) {
		err = fmt.Errorf("no permission to open an ICMP socket: put the agent's group (%d) in the sysctl "+
			"net.ipv4.ping_group_range, or give the agent CAP_NET_RAW: %w", os.Getegid(), err)
	}
	return rtt, err
}

// prohibited reports whether a "prohibit" route covers an address. The pinger
// takes that refusal for a broadcast address, and retries without end.
// Connecting a UDP socket consults the routes, and sends nothing.
func prohibited(to netip.Addr) bool {
	const discard = 9
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(to, discard)))
	if err == nil {
		conn.Close()
	}
	return errors.Is(err, syscall.EACCES)
}

// undeliverable are the ways in which the kernel refuses a packet for want of
// a path. A blackhole route gives EINVAL, and a firewall EPERM.
var undeliverable = []syscall.Errno{
	syscall.ENETUNREACH, syscall.EHOSTUNREACH, syscall.ENETDOWN, syscall.EHOSTDOWN,
	syscall.EADDRNOTAVAIL, syscall.EINVAL, syscall.EPERM,
}

func (s *sockets) ping(ctx context.Context, to netip.Addr, size int, timeout time.Duration, raw bool) (time.Duration, error) {
	p := probing.New("")
	p.SetIPAddr(&net.IPAddr{IP: to.AsSlice(), Zone: to.Zone()})
	p.SetPrivileged(raw)
	p.SetLogger(probing.NoopLogger{})
	p.Count, p.Size, p.Timeout, p.Interval = 1, size, timeout, 2*timeout

	type outcome struct {
		rtt time.Duration
		err error
	}
	// A reply, if there is one, and then the end of the pinger: the first counts.
	outcomes := make(chan outcome, 2)
	var opened bool
	start := time.Now()
	p.OnSetup = func() { opened = true }
	p.OnRecv = func(reply *probing.Packet) {
		// The pinger reads the wall clock, which may have been stepped.
		rtt := time.Since(start)
		if reply.Rtt > 0 {
			rtt = min(rtt, reply.Rtt)
		}
		outcomes <- outcome{rtt: rtt}
	}
	sent := make(chan struct{})
	p.OnSend = func(*probing.Packet) { close(sent) }
	s.pingers.Go(func() {
		err := p.RunWithContext(ctx)
		if errno, _ := errors.AsType[syscall.Errno](err); err == nil || opened && slices.Contains(undeliverable, errno) {
			err = errLost
		}
		outcomes <- outcome{err: err}
	})

	var expired <-chan time.Time
	for sending := sent; ; {
		select {
		case <-sending:
			sending, expired = nil, time.After(timeout)
		case o := <-outcomes:
			return o.rtt, o.err
		case <-expired:
			if len(outcomes) == 0 {
				return 0, errLost
			}
		}
	}
}
