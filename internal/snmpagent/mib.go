package snmpagent

import (
	"slices"

	"github.com/gosnmp/gosnmp"
)

// A Value is what an object reads as.
type Value struct {
	kind gosnmp.Asn1BER
	data any // of the Go type that gosnmp encodes as kind
}

// Integer returns an INTEGER.
func Integer(n int32) Value { return Value{gosnmp.Integer, int(n)} }

// String returns an OCTET STRING.
func String(s string) Value { return Value{gosnmp.OctetString, []byte(s)} }

// ObjectID returns an OBJECT IDENTIFIER.
func ObjectID(oid OID) Value { return Value{gosnmp.ObjectIdentifier, oid.String()} }

// Counter32 returns a Counter32.
func Counter32(n uint32) Value { return Value{gosnmp.Counter32, n} }

// Counter64 returns a Counter64, which version 1 requests do not see.
func Counter64(n uint64) Value { return Value{gosnmp.Counter64, n} }

// Gauge32 returns a Gauge32, which is also how an Unsigned32 travels.
func Gauge32(n uint32) Value { return Value{gosnmp.Gauge32, n} }

// TimeTicks returns a time in hundredths of a second.
func TimeTicks(n uint32) Value { return Value{gosnmp.TimeTicks, n} }

// An Object is a scalar or a cell of a table.
type Object struct {
	OID OID
	// Read is called for each request, perhaps from several goroutines.
	Read func() Value
}

// Fixed returns an object that always reads as v.
func Fixed(oid OID, v Value) Object {
	return Object{oid, func() Value { return v }}
}

// A MIB is an immutable set of objects, which any number of agents may share.
type MIB struct {
	objects []Object // in OID order
}

// NewMIB returns a MIB of the objects, given in any order. Of several with one
// OID, the last is kept.
func NewMIB(objects ...Object) *MIB {
	sorted := slices.Clone(objects)
	slices.Reverse(sorted)
	slices.SortStableFunc(sorted, func(a, b Object) int { return slices.Compare(a.OID, b.OID) })
	return &MIB{slices.CompactFunc(sorted, func(a, b Object) bool { return slices.Equal(a.OID, b.OID) })}
}

// With returns a copy of m with the objects added or replaced.
func (m *MIB) With(objects ...Object) *MIB {
	return NewMIB(slices.Concat(m.objects, objects)...)
}

// Without returns a copy of m that lacks a subtree.
func (m *MIB) Without(subtree OID) *MIB {
	return &MIB{slices.DeleteFunc(slices.Clone(m.objects), func(o Object) bool { return o.OID.under(subtree) })}
}

// search returns the position of oid, or of the first object after it.
func (m *MIB) search(oid OID) (i int, found bool) {
	return slices.BinarySearchFunc(m.objects, oid, func(o Object, oid OID) int { return slices.Compare(o.OID, oid) })
}

// get reads one object. A MIB does not know where a column ends and an index
// begins, so a missing OID is taken for a missing instance when another OID
// shares all but its last number, and for a missing object otherwise.
func (m *MIB) get(oid OID) Value {
	if i, found := m.search(oid); found {
		return m.objects[i].Read()
	}
	parent := oid[:len(oid)-1]
	if i, _ := m.search(parent); i < len(m.objects) && m.objects[i].OID.under(parent) {
		return Value{kind: gosnmp.NoSuchInstance}
	}
	return Value{kind: gosnmp.NoSuchObject}
}

// next reads the first object after oid. Past the last it returns oid itself
// with endOfMibView.
func (m *MIB) next(oid OID) (OID, Value) {
	i, found := m.search(oid)
	if found {
		i++
	}
	if i == len(m.objects) {
		return oid, Value{kind: gosnmp.EndOfMibView}
	}
	return m.objects[i].OID, m.objects[i].Read()
}
