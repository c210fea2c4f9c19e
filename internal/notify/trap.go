package notify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/plain"
	"github.com/cfagent/cfagent/rules"
)

// Trap is what an snmptrap action adds to a Message.
type Trap struct {
	ID        uint32        `json:"id"`
	Value     rules.Number  `json:"value"`
	Threshold rules.Number  `json:"threshold"`
	Interval  time.Duration `json:"interval"`
	VLAN      string        `json:"vlan,omitempty"`
	Port      string        `json:"port,omitempty"`
}

// TrapOptions describes a trap receiver.
type TrapOptions struct {
	// Peer gives the address, the version (2c or 3), the credentials and how
	// long an inform waits for its acknowledgement (default: 2s).
	Peer     snmp.Options
	Inform   bool
	EngineID EngineID // for version 3 traps; default: from this machine's name
}

const informTimeout = 2 * time.Second

// Traps is a [Sender] of EXTREME-CLEARFLOW-MIB's extremeClearflowMessage. A
// message without a Trap is sent with ID 0.
type Traps struct {
	opts    TrapOptions
	started time.Time
	client  *gosnmp.GoSNMP // nil while not connected
	link    *link
}

// NewTraps returns a sender that opens its socket when it first has a message.
func NewTraps(o TrapOptions) *Traps {
	o.Peer.Timeout = cmp.Or(o.Peer.Timeout, informTimeout)
	o.EngineID = cmp.Or(o.EngineID, hostEngineID())
	return &Traps{opts: o, started: time.Now()}
}

// Send sends m once. For an inform, nil means that it was acknowledged; for a
// trap, that it left and drew no refusal.
func (t *Traps) Send(ctx context.Context, m Message) error {
	if t.client == nil {
		if err := t.connect(ctx); err != nil {
			return fmt.Errorf("connect to %s: %w", t.opts.Peer.Address, err)
		}
	}
	if err := t.send(ctx, m); err != nil {
		// The receiver may come back with another address or engine ID.
		_ = t.Close()
		return fmt.Errorf("send to %s: %w", t.opts.Peer.Address, err)
	}
	return nil
}

func (t *Traps) connect(ctx context.Context) error {
	host, service, err := net.SplitHostPort(t.opts.Peer.Address)
	if err != nil {
		return Permanent(err)
	}
	port, err := strconv.ParseUint(service, 10, 16)
	if err != nil {
		return Permanent(err)
	}
	client := &gosnmp.GoSNMP{
		Context: ctx, Target: host, Port: uint16(port), Timeout: t.opts.Peer.Timeout,
		Version: gosnmp.Version2c, Community: string(t.opts.Peer.Community),
	}
	if t.opts.Peer.Version == snmp.V3 {
		secure(client, t.opts)
	}
	if err := client.Connect(); err != nil {
		return err
	}
	t.client, t.link = client, &link{conn: client.Conn, socket: client.Conn, datagram: true, udp: true}
	return nil
}

func (t *Traps) send(ctx context.Context, m Message) error {
	defer context.AfterFunc(ctx, t.link.abort)()
	t.client.Context = ctx
	if usm, ok := t.client.SecurityParameters.(*gosnmp.UsmSecurityParameters); ok && !t.opts.Inform {
		usm.AuthoritativeEngineBoots, usm.AuthoritativeEngineTime = engineClock(time.Now())
	}
	reply, err := t.client.SendTrap(gosnmp.SnmpTrap{Variables: varbinds(m, time.Since(t.started)), IsInform: t.opts.Inform})
	switch {
	case err != nil && t.opts.Inform:
		return fmt.Errorf("the inform was not acknowledged: %w", err)
	case err != nil:
		return err
	case !t.opts.Inform:
		return t.link.awaitRefusal()
	case reply.PDUType != gosnmp.GetResponse:
		return errors.New("the receiver rejected the inform; check the user, protocols and passwords")
	case reply.Error != gosnmp.NoError:
		return Permanent(fmt.Errorf("the receiver answered %s", reply.Error))
	}
	return nil
}

// Close closes the socket.
func (t *Traps) Close() error {
	if t.client == nil {
		return nil
	}
	l := t.link
	t.client, t.link = nil, nil
	return l.close()
}

const (
	sysUpTime   = ".1.3.6.1.2.1.1.3.0"
	snmpTrapOID = ".1.3.6.1.6.3.1.1.4.1.0"
	clearflow   = ".1.3.6.1.4.1.1916.1.30"

	// The MIB's limits, in bytes.
	longestTrapText = 256
	longestTrapName = 32
)

func varbinds(m Message, uptime time.Duration) []gosnmp.SnmpPDU {
	trap := cmp.Or(m.Trap, &Trap{})
	return []gosnmp.SnmpPDU{
		{Name: sysUpTime, Type: gosnmp.TimeTicks, Value: uint32(uptime / (10 * time.Millisecond))},
		{Name: snmpTrapOID, Type: gosnmp.ObjectIdentifier, Value: clearflow + ".0.0.1"},
		{Name: clearflow + ".1.0", Type: gosnmp.Gauge32, Value: trap.ID},
		{Name: clearflow + ".2.0", Type: gosnmp.OctetString, Value: displayString(m.Text, longestTrapText)},
		{Name: clearflow + ".3.0", Type: gosnmp.OctetString, Value: displayString(m.Policy, longestTrapName)},
		{Name: clearflow + ".4.0", Type: gosnmp.OctetString, Value: displayString(m.Rule, longestTrapName)},
		{Name: clearflow + ".5.0", Type: gosnmp.Counter64, Value: counter64(trap.Value)},
		{Name: clearflow + ".6.0", Type: gosnmp.Counter64, Value: counter64(trap.Threshold)},
		{Name: clearflow + ".7.0", Type: gosnmp.Gauge32, Value: uint32(min(trap.Interval.Round(time.Second).Seconds(), math.MaxUint32))},
		{Name: clearflow + ".8.0", Type: gosnmp.OctetString, Value: displayString(trap.VLAN, longestTrapName)},
		{Name: clearflow + ".9.0", Type: gosnmp.OctetString, Value: displayString(trap.Port, longestTrapName)},
	}
}

// displayString returns s as 1 to limit characters of printable ASCII.
func displayString(s string, limit int) string {
	s = strings.Map(func(r rune) rune {
		if r > '~' {
			return '?'
		}
		return r
	}, plain.Text(s))
	return cmp.Or(shorten(s, limit), "-")
}

// counter64 returns the nearest whole number that the type can hold, or 0 for
// an unknown one.
func counter64(n rules.Number) uint64 {
	if exact, err := strconv.ParseUint(n.String(), 10, 64); err == nil {
		return exact
	}
	switch f := math.Round(n.Float()); {
	case f >= math.MaxUint64:
		return math.MaxUint64
	case f > 0:
		return uint64(f)
	}
	return 0
}
