package lab

import (
	"context"
	"fmt"
	"math"
	"net"
	"net/netip"
	"strings"

	"golang.org/x/sync/errgroup"
)

// A Fleet is some switches, each with its own sockets.
type Fleet struct{ Members []*Member }

// A Member is a switch of a fleet. Its community is "public", and its gNMI
// is in plaintext.
type Member struct {
	*Switch
	Name string
	SNMP netip.AddrPort // UDP
	GNMI netip.AddrPort // TCP

	conn     *net.UDPConn
	listener *net.TCPListener
}

// Listen makes a switch of each spec, on consecutive ports from first, the same
// for both protocols, or on free ones if its port is 0. Call Serve to answer, and
// to release the ports.
func Listen(first netip.AddrPort, specs []Spec) (*Fleet, error) {
	f := &Fleet{}
	for i, spec := range specs {
		m, err := listen(first, i, spec)
		if err != nil {
			for _, m := range f.Members {
				m.conn.Close()
				m.listener.Close()
			}
			return nil, fmt.Errorf("start %s: %w", spec.Name, err)
		}
		f.Members = append(f.Members, m)
	}
	return f, nil
}

func listen(first netip.AddrPort, offset int, spec Spec) (*Member, error) {
	if err := spec.Check(); err != nil {
		return nil, err
	}
	port := int(first.Port())
	if port != 0 {
		port += offset
	}
	if port > math.MaxUint16 {
		return nil, fmt.Errorf("there is no port %d", port)
	}
	at := func(port int) netip.AddrPort { return netip.AddrPortFrom(first.Addr(), uint16(port)) }
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(at(port)))
	if err != nil {
		return nil, err
	}
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(at(port)))
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &Member{
		Switch: NewSwitch(spec), Name: spec.Name, conn: conn, listener: listener,
		SNMP: at(conn.LocalAddr().(*net.UDPAddr).Port), GNMI: at(listener.Addr().(*net.TCPAddr).Port),
	}, nil
}

// Serve answers requests until ctx ends, and then returns nil.
func (f *Fleet) Serve(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, m := range f.Members {
		group.Go(func() error { return m.ServeSNMP(ctx, m.conn, "public") })
		group.Go(func() error { return m.ServeGNMI(ctx, m.listener) })
	}
	return group.Wait()
}

// Do runs a command on the switch that its first word names, or else on the first.
func (f *Fleet) Do(command string) (string, error) {
	name, rest, _ := strings.Cut(strings.TrimSpace(command), " ")
	for _, m := range f.Members {
		if m.Name == name {
			return m.Do(rest)
		}
	}
	return f.Members[0].Do(command)
}
