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

// A Fleet is some switches, each with its own socket.
type Fleet struct{ Members []*Member }

// A Member is a switch of a fleet. Its community is "public".
type Member struct {
	*Switch
	Name string
	SNMP netip.AddrPort

	conn *net.UDPConn
}

// Listen makes a switch of each spec, on consecutive ports from first, or on
// free ones if its port is 0. Call Serve to answer, and to release the ports.
func Listen(first netip.AddrPort, specs []Spec) (*Fleet, error) {
	f := &Fleet{}
	for i, spec := range specs {
		m, err := listen(first, i, spec)
		if err != nil {
			for _, m := range f.Members {
				m.conn.Close()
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
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(first.Addr(), uint16(port))))
	if err != nil {
		return nil, err
	}
	bound := netip.AddrPortFrom(first.Addr(), conn.LocalAddr().(*net.UDPAddr).AddrPort().Port())
	return &Member{Switch: NewSwitch(spec), Name: spec.Name, SNMP: bound, conn: conn}, nil
}

// Serve answers requests until ctx ends, and then returns nil.
func (f *Fleet) Serve(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, m := range f.Members {
		group.Go(func() error { return m.ServeSNMP(ctx, m.conn, "public") })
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
