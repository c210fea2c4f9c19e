package lab

import (
	"context"
	"errors"
	"net"
	"sync"

	"github.com/cfagent/cfagent/internal/snmpagent"
)

// ServeSNMP answers SNMP v1 and v2c requests on conn, and closes it before it
// returns. It blocks until ctx ends, and then returns nil.
func (s *Switch) ServeSNMP(ctx context.Context, conn net.PacketConn, community string) error {
	if community == "" {
		conn.Close()
		return errors.New("serve SNMP: the community is empty")
	}
	return s.SNMPAgent(snmpagent.Config{Community: community}).Serve(ctx, conn)
}

// DialSNMP returns an in-memory connection to the switch, whatever the network
// and address, for the community "public". It works under testing/synctest.
func (s *Switch) DialSNMP(ctx context.Context, network, address string) (net.Conn, error) {
	return s.SNMPAgent(snmpagent.Config{Community: "public"}).Dial(ctx, network, address)
}

// SNMPAgent returns a new agent for the switch's MIB.
func (s *Switch) SNMPAgent(cfg snmpagent.Config) *snmpagent.Agent {
	agent := snmpagent.New(nil, cfg)
	agent.SetContext("", func() *snmpagent.MIB { return s.snmp.current(s) })
	return agent
}

// snmpView keeps a switch's MIB, whose OIDs last until the next renumbering or rebinding.
type snmpView struct {
	mu         sync.Mutex
	mib        *snmpagent.MIB
	generation int
	rebindings int
}

// current returns the MIB of s, or nil while s answers nobody.
func (v *snmpView) current(s *Switch) *snmpagent.MIB {
	v.mu.Lock()
	defer v.mu.Unlock()
	status := s.status()
	if !status.answering {
		return nil
	}
	if v.mib == nil || v.generation != status.numbering.generation || v.rebindings != status.rebindings {
		v.generation, v.rebindings = status.numbering.generation, status.rebindings
		v.mib = buildMIB(s, v.generation)
	}
	return v.mib
}
