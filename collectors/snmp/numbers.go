package snmp

import (
	"math"
	"strconv"

	"github.com/gosnmp/gosnmp"
)

// Nearly every reply that an agent sends is a v1 or v2c response that holds
// only numbers. Reading those here takes a fifth of the time of gosnmp's
// general decoder, and a fraction of its garbage. Whatever is at all unusual
// is left to gosnmp, and a fuzz test holds the two to the same results.

// numberReader reads such responses. It reuses its memory for each.
type numberReader struct {
	packet gosnmp.SnmpPacket
	text   []byte
	// expected are the names that should come next. One that does costs no
	// new string, and a poll then leaves hardly any garbage.
	expected []string
	met      int
}

// expect tells the reader which cells the coming responses will probably hold,
// and returns their names.
func (r *numberReader) expect(cells []*cell) []string {
	r.expected, r.met = r.expected[:0], 0
	for _, c := range cells {
		r.expected = append(r.expected, c.oid.Value())
	}
	return r.expected
}

func (r *numberReader) name(bind *ber) string {
	r.text = bind.appendOID(r.text[:0])
	if r.met < len(r.expected) && r.expected[r.met] == string(r.text) {
		r.met++
		return r.expected[r.met-1]
	}
	return string(r.text)
}

// read returns nil if the message is anything but a plain response of numbers.
func (r *numberReader) read(message []byte) *gosnmp.SnmpPacket {
	all := ber{rest: message}
	header := all.enter(byte(gosnmp.Sequence))
	version := header.number(gosnmp.Integer, 1)
	header.enter(byte(gosnmp.OctetString)) // the community
	pdu := header.enter(byte(gosnmp.GetResponse))
	id, status, index := pdu.number(gosnmp.Integer, math.MaxInt32), pdu.number(gosnmp.Integer, 0), pdu.number(gosnmp.Integer, 0)
	list := pdu.enter(byte(gosnmp.Sequence))
	r.packet = gosnmp.SnmpPacket{
		Version: gosnmp.SnmpVersion(version), PDUType: gosnmp.GetResponse, RequestID: uint32(id),
		Error: gosnmp.SNMPError(status), ErrorIndex: uint8(index), Variables: r.packet.Variables[:0],
	}
	for len(list.rest) > 0 && !list.bad {
		bind := list.enter(byte(gosnmp.Sequence))
		name, v := r.name(&bind), bind.value()
		v.Name = name
		r.packet.Variables = append(r.packet.Variables, v)
		list.bad = !bind.done()
	}
	if !all.done() || !header.done() || !pdu.done() || !list.done() {
		return nil
	}
	return &r.packet
}

// ber is a cursor over encoded values (X.690). Once bad, it stays so.
type ber struct {
	rest []byte
	bad  bool
}

func (b *ber) done() bool { return !b.bad && len(b.rest) == 0 }

// enter steps over a value with the given tag, and returns a cursor over its contents.
func (b *ber) enter(tag byte) ber {
	if b.bad = b.bad || len(b.rest) < 2 || b.rest[0] != tag; b.bad {
		return ber{bad: true}
	}
	length, rest := int(b.rest[1]), b.rest[2:]
	switch {
	case length == 0x81 && len(rest) >= 1:
		length, rest = int(rest[0]), rest[1:]
	case length == 0x82 && len(rest) >= 2:
		length, rest = int(rest[0])<<8|int(rest[1]), rest[2:]
	case length >= 0x80:
		length = math.MaxInt
	}
	if b.bad = length > len(rest); b.bad {
		return ber{bad: true}
	}
	b.rest = rest[length:]
	return ber{rest: rest[:length]}
}

// number reads an integer that is neither negative nor above a limit.
func (b *ber) number(tag gosnmp.Asn1BER, limit uint64) (n uint64) {
	digits := b.enter(byte(tag)).rest
	if len(digits) == 0 || digits[0] >= 0x80 || len(digits) > 9 || len(digits) == 9 && (digits[0] != 0 || limit < math.MaxUint64) {
		b.bad = true
		return 0
	}
	for _, digit := range digits {
		n = n<<8 | uint64(digit)
	}
	b.bad = n > limit || tag != gosnmp.Counter64 && len(digits) > 5
	return n
}

// value reads a variable's value as the type that gosnmp would give it.
func (b *ber) value() (v gosnmp.SnmpPDU) {
	if len(b.rest) > 0 {
		v.Type = gosnmp.Asn1BER(b.rest[0])
	}
	switch v.Type {
	case gosnmp.Counter64:
		v.Value = b.number(v.Type, math.MaxUint64)
	case gosnmp.Counter32, gosnmp.Gauge32:
		v.Value = uint(b.number(v.Type, math.MaxUint32))
	case gosnmp.TimeTicks:
		v.Value = uint32(b.number(v.Type, math.MaxUint32))
	case gosnmp.Integer:
		v.Value = int(b.number(v.Type, math.MaxInt32))
	case gosnmp.NoSuchObject, gosnmp.NoSuchInstance, gosnmp.EndOfMibView:
		contents := b.enter(byte(v.Type))
		b.bad = !contents.done()
	default:
		b.bad = true
	}
	return v
}

// appendOID reads an OID under 1.3, and appends it with a dot before each number.
func (b *ber) appendOID(text []byte) []byte {
	const iso, org, more = 1, 3, 0x80
	digits := b.enter(byte(gosnmp.ObjectIdentifier)).rest
	if len(digits) == 0 || digits[0] != 40*iso+org || digits[len(digits)-1] >= more {
		b.bad = true
		return text
	}
	text = append(text, ".1.3"...)
	var n uint64
	for _, digit := range digits[1:] {
		b.bad = b.bad || n == 0 && digit == more // padding
		n = n<<7 | uint64(digit&^more)
		if b.bad = b.bad || n > math.MaxUint32; digit < more {
			text, n = strconv.AppendUint(append(text, '.'), n, 10), 0
		}
	}
	return text
}
