package lab

import (
	"strings"

	"github.com/cfagent/cfagent/internal/snmpagent"
)

// snmpVendors holds what each vendor's MIB has of its own.
var snmpVendors = map[Vendor]struct {
	products   snmpagent.OID // sysObjectID: the arc of all models, since this is none of them
	firstIndex uint32
	addPort    func(b *mibBuilder, p *port, ifIndex uint32)
}{
	Extreme:    {snmpagent.MustOID("1.3.6.1.4.1.1916.2"), 1001, addExtremePort},
	Juniper:    {snmpagent.MustOID("1.3.6.1.4.1.2636.1.1.1"), 501, addJuniperPort},
	Cisco:      {snmpagent.MustOID("1.3.6.1.4.1.9.1"), 1, addCiscoPort},
	OpenConfig: {snmpagent.MustOID("1.3.6.1.4.1.32473"), 1, addPlainPort}, // the enterprise for examples (RFC 5612)
}

var (
	extremeACLStatsEntry     = snmpagent.MustOID("1.3.6.1.4.1.1916.1.48.1.1.1")
	jnxFirewallCounterEntry  = snmpagent.MustOID("1.3.6.1.4.1.2636.3.5.2.1")
	caACLName                = snmpagent.MustOID("1.3.6.1.4.1.9.9.808.1.1.1.1.3")
	caACLAccessGroupACL      = snmpagent.MustOID("1.3.6.1.4.1.9.9.808.1.1.4.1.1")
	caACLLabelIntfStatsEntry = snmpagent.MustOID("1.3.6.1.4.1.9.9.808.1.2.1.1")
)

func addPlainPort(b *mibBuilder, p *port, ifIndex uint32) {
	b.addInterface(p, ifIndex, ethernet, p.name, p.name)
}

func addExtremePort(b *mibBuilder, p *port, ifIndex uint32) {
	const noVLAN = 0
	var direction uint32
	if b.sw.spec.Egress {
		direction = 1
	}
	b.addInterface(p, ifIndex, ethernet, p.name, "Port "+p.name)
	for i, counter := range b.counters(p) {
		cell := func(column uint32) snmpagent.OID {
			return extremeACLStatsEntry.Append(column, noVLAN, ifIndex, direction).AppendString(counter)
		}
		b.addCounter(&p.entries[i], cell(5), cell(6))
	}
}

// addJuniperPort adds a port, its logical unit 0, and the unit's instance of an
// interface-specific input filter.
func addJuniperPort(b *mibBuilder, p *port, ifIndex uint32) {
	const typeCounter = 2
	unit := p.name + ".0"
	b.addInterface(p, ifIndex, ethernet, p.name, p.name)
	b.addInterface(p, ifIndex+maxPorts+1, virtual, unit, unit)
	suffix := "-" + unit + "-i"
	for i, name := range b.counters(p) {
		filter, counter := ACL+suffix, name+suffix
		cell := func(column uint32) snmpagent.OID {
			return jnxFirewallCounterEntry.Append(column).AppendString(filter).AppendString(counter).Append(typeCounter)
		}
		b.addCounter(&p.entries[i], cell(4), cell(5))
		b.fixed(cell(6), snmpagent.String(filter))
		b.fixed(cell(7), snmpagent.String(counter))
		b.fixed(cell(8), snmpagent.Integer(typeCounter))
	}
}

func addCiscoPort(b *mibBuilder, p *port, ifIndex uint32) {
	const acl, ipv4, ingress, order = 1, 1, 1, 1
	b.addInterface(p, ifIndex, ethernet, p.name, strings.Replace(p.name, "Te", "TenGigabitEthernet", 1))
	b.fixed(caACLName.Append(acl, ipv4), snmpagent.String(ACL)) // one object, however many ports add it
	b.fixed(caACLAccessGroupACL.Append(ifIndex, ipv4, ingress, order), snmpagent.Gauge32(acl))
	for i, label := range b.counters(p) {
		cell := func(column uint32) snmpagent.OID {
			return caACLLabelIntfStatsEntry.Append(column, ifIndex, ipv4, ingress).AppendString(label)
		}
		b.addCounter(&p.entries[i], cell(2), cell(3))
	}
}
