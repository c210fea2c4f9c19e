package main

import (
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/internal/lab"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

var v3User = snmpagent.User{Name: "bench", Auth: gosnmp.SHA256, AuthPassphrase: "auth-passphrase", Priv: gosnmp.AES, PrivPassphrase: "priv-passphrase"}

// fleet is the simulated switches.
type fleet struct {
	members []*member
	byName  map[string]*member
	stop    func()
}

// member is a switch, and the socket of its SNMP agent.
type member struct {
	*lab.Switch
	name       string
	snmp, gnmi string

	net.PacketConn
	met, replied atomic.Pointer[time.Time] // when its first and its last reply left
}

func (m *member) WriteTo(p []byte, to net.Addr) (int, error) {
	now := new(time.Now())
	m.met.CompareAndSwap(nil, now)
	m.replied.Store(now)
	return m.PacketConn.WriteTo(p, to)
}

func counterName(i int) string { return fmt.Sprint("counter", i) }

func startFleet(ctx context.Context, size int, vendor lab.Vendor) (*fleet, error) {
	ctx, cancel := context.WithCancel(ctx)
	var serving sync.WaitGroup
	f := &fleet{byName: map[string]*member{}, stop: func() { cancel(); serving.Wait() }}
	spec := lab.Spec{Vendor: vendor, Ports: ports, Rate: calmRate}
	for i := range counters {
		spec.Counters = append(spec.Counters, counterName(i))
	}
	for i := range size {
		spec.Name = fmt.Sprint("sw", i)
		m := &member{Switch: lab.NewSwitch(spec), name: spec.Name}
		var err error
		if m.PacketConn, err = net.ListenPacket("udp", "127.0.0.1:0"); err != nil {
			f.stop()
			return nil, err
		}
		// A switch that stops serving shows as missing samples.
		serving.Go(func() { _ = m.SNMPAgent(snmpagent.Config{Community: "public", User: &v3User}).Serve(ctx, m) })
		m.snmp = m.LocalAddr().String()
		if vendor == lab.OpenConfig {
			l, err := net.Listen("tcp", "127.0.0.1:0")
			if err != nil {
				f.stop()
				return nil, err
			}
			serving.Go(func() { _ = m.ServeGNMI(ctx, l) })
			m.gnmi = l.Addr().String()
		}
		f.members, f.byName[m.name] = append(f.members, m), m
	}
	return f, nil
}

// metWithin returns how long after began the last switch first answered over SNMP.
func (f *fleet) metWithin(began time.Time) (longest time.Duration) {
	for _, m := range f.members {
		if met := m.met.Load(); met != nil {
			longest = max(longest, met.Sub(began))
		}
	}
	return longest
}

func (f *fleet) addresses(of func(*member) string) []string {
	addresses := make([]string, len(f.members))
	for i, m := range f.members {
		addresses[i] = of(m)
	}
	return addresses
}
