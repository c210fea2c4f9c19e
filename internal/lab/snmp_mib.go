package lab

import (
	"fmt"
	"math"
	"time"

	"github.com/cfagent/cfagent/internal/snmpagent"
)

var (
	mib2              = snmpagent.MustOID("1.3.6.1.2.1")
	systemGroup       = mib2.Append(1)
	ifNumber          = mib2.Append(2, 1, 0)
	ifEntry           = mib2.Append(2, 2, 1)
	ipGroup           = mib2.Append(4)
	icmpGroup         = mib2.Append(5)
	ifXEntry          = mib2.Append(31, 1, 1, 1)
	ifTableLastChange = mib2.Append(31, 1, 5, 0)
)

// Values of ifType.
const (
	ethernet int32 = 6
	virtual  int32 = 53
)

// A mibBuilder collects the objects of a switch.
type mibBuilder struct {
	sw         *Switch
	objects    []snmpagent.Object
	interfaces int32
}

func buildMIB(s *Switch, generation int) *snmpagent.MIB {
	b, vendor := &mibBuilder{sw: s}, snmpVendors[s.spec.Vendor]
	b.addSystem(vendor.products)
	b.addHostTraffic()
	for i := range s.ports {
		vendor.addPort(b, &s.ports[i], vendor.firstIndex+uint32(i+generation))
	}
	b.fixed(ifNumber, snmpagent.Integer(b.interfaces))
	b.live(ifTableLastChange, func() snmpagent.Value { return timeTicks(s.status().numbering.changed) })
	return snmpagent.NewMIB(b.objects...)
}

func (b *mibBuilder) fixed(oid snmpagent.OID, v snmpagent.Value) {
	b.objects = append(b.objects, snmpagent.Fixed(oid, v))
}

func (b *mibBuilder) live(oid snmpagent.OID, read func() snmpagent.Value) {
	b.objects = append(b.objects, snmpagent.Object{OID: oid, Read: read})
}

// timeTicks wraps after 497 days, as sysUpTime does.
func timeTicks(d time.Duration) snmpagent.Value { return snmpagent.TimeTicks(uint32(d / tick)) }

func (b *mibBuilder) addSystem(objectID snmpagent.OID) {
	s := b.sw
	b.fixed(systemGroup.Append(1, 0), snmpagent.String(fmt.Sprintf("cfagent lab: simulated %s switch", s.spec.Vendor)))
	b.fixed(systemGroup.Append(2, 0), snmpagent.ObjectID(objectID))
	b.live(systemGroup.Append(3, 0), func() snmpagent.Value { return timeTicks(s.status().uptime) })
	b.fixed(systemGroup.Append(4, 0), snmpagent.String("")) // sysContact
	b.fixed(systemGroup.Append(5, 0), snmpagent.String(s.spec.Name))
	b.fixed(systemGroup.Append(6, 0), snmpagent.String("")) // sysLocation
	b.fixed(systemGroup.Append(7, 0), snmpagent.Integer(6)) // sysServices: layers 2 and 3
}

// addHostTraffic adds the ip and icmp scalars of a switch whose own processor
// is pinged once a second.
func (b *mibBuilder) addHostTraffic() {
	for n := range uint32(19) {
		b.fixed(ipGroup.Append(n+1, 0), snmpagent.Counter32(0))
	}
	for n := range uint32(26) {
		b.fixed(icmpGroup.Append(n+1, 0), snmpagent.Counter32(0))
	}
	// What follows replaces some of those zeros.
	b.fixed(ipGroup.Append(1, 0), snmpagent.Integer(1))   // ipForwarding
	b.fixed(ipGroup.Append(2, 0), snmpagent.Integer(64))  // ipDefaultTTL
	b.fixed(ipGroup.Append(13, 0), snmpagent.Integer(30)) // ipReasmTimeout
	s := b.sw
	pings := func() snmpagent.Value { return snmpagent.Counter32(uint32(s.status().uptime / time.Second)) }
	for _, n := range []uint32{3, 9, 10} { // ipInReceives, ipInDelivers, ipOutRequests
		b.live(ipGroup.Append(n, 0), pings)
	}
	for _, n := range []uint32{1, 8, 14, 22} { // icmpInMsgs, icmpInEchos, icmpOutMsgs, icmpOutEchoReps
		b.live(icmpGroup.Append(n, 0), pings)
	}
}

// addInterface adds a row, with the traffic of p, to ifTable and ifXTable.
func (b *mibBuilder) addInterface(p *port, index uint32, ifType int32, name, description string) {
	const up = 1
	s := b.sw
	b.interfaces++
	b.fixed(ifEntry.Append(1, index), snmpagent.Integer(int32(index)))
	b.fixed(ifEntry.Append(2, index), snmpagent.String(description))
	b.fixed(ifEntry.Append(3, index), snmpagent.Integer(ifType))
	b.fixed(ifEntry.Append(5, index), snmpagent.Gauge32(min(portSpeed, math.MaxUint32)))
	b.fixed(ifEntry.Append(7, index), snmpagent.Integer(up)) // ifAdminStatus
	b.fixed(ifEntry.Append(8, index), snmpagent.Integer(up)) // ifOperStatus
	b.live(ifEntry.Append(10, index), func() snmpagent.Value { return snmpagent.Counter32(uint32(s.octetsIn(p))) })
	b.live(ifEntry.Append(16, index), func() snmpagent.Value { return snmpagent.Counter32(uint32(s.octetsOut())) })
	for _, column := range []uint32{13, 14, 19, 20} { // discards and errors, in and out
		b.fixed(ifEntry.Append(column, index), snmpagent.Counter32(0))
	}

	b.fixed(ifXEntry.Append(1, index), snmpagent.String(name))
	b.live(ifXEntry.Append(6, index), func() snmpagent.Value { return snmpagent.Counter64(s.octetsIn(p)) })
	b.live(ifXEntry.Append(10, index), func() snmpagent.Value { return snmpagent.Counter64(s.octetsOut()) })
	b.fixed(ifXEntry.Append(15, index), snmpagent.Gauge32(portSpeed/1e6))
	b.fixed(ifXEntry.Append(18, index), snmpagent.String(""))   // ifAlias
	b.fixed(ifXEntry.Append(19, index), snmpagent.TimeTicks(0)) // ifCounterDiscontinuityTime
}

// counters returns the names of those that a port shows.
func (b *mibBuilder) counters(p *port) []string {
	if !b.sw.bound(p) {
		return nil
	}
	return b.sw.spec.Counters
}

// addCounter adds the two cells of an entry's counter.
func (b *mibBuilder) addCounter(e *entry, packets, bytes snmpagent.OID) {
	s := b.sw
	b.live(packets, func() snmpagent.Value { return snmpagent.Counter64(s.packets(e)) })
	b.live(bytes, func() snmpagent.Value { return snmpagent.Counter64(s.packets(e) * packetSize) })
}
