package snmpagent

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/gosnmp/gosnmp"
)

// ParseRecording reads a MIB in the snmprec format: lines of OID|type|value,
// where type is a decimal BER tag, followed by "x" if the value is in hex.
// Blank lines and lines that start with "#" are skipped.
func ParseRecording(text string) (*MIB, error) {
	var objects []Object
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimLeft(strings.TrimSuffix(line, "\r"), " \t")
		if line == "" || line[0] == '#' {
			continue
		}
		object, err := parseRecord(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		objects = append(objects, object)
	}
	return NewMIB(objects...), nil
}

func parseRecord(line string) (Object, error) {
	fields := strings.SplitN(line, "|", 3)
	if len(fields) != 3 {
		return Object{}, errors.New("want OID|type|value")
	}
	oid, err := ParseOID(fields[0])
	if err != nil {
		return Object{}, err
	}
	tag, inHex := strings.CutSuffix(fields[1], "x")
	kind, err := strconv.ParseUint(tag, 10, 8)
	if err != nil {
		return Object{}, fmt.Errorf("unknown type %q", fields[1])
	}
	text := fields[2]
	if inHex {
		raw, err := hex.DecodeString(text)
		if err != nil {
			return Object{}, fmt.Errorf("%q is not hex", text)
		}
		text = string(raw)
	}
	value, err := parseValue(gosnmp.Asn1BER(kind), text)
	return Fixed(oid, value), err
}

func parseValue(kind gosnmp.Asn1BER, text string) (Value, error) {
	var (
		data any
		ok   bool
	)
	switch kind {
	case gosnmp.Null:
		ok = text == ""
	case gosnmp.OctetString, gosnmp.Opaque:
		data, ok = []byte(text), true
	case gosnmp.Integer:
		n, err := strconv.ParseInt(text, 10, 32)
		data, ok = int(n), err == nil
	case gosnmp.Counter32, gosnmp.Gauge32, gosnmp.TimeTicks:
		n, err := strconv.ParseUint(text, 10, 32)
		data, ok = uint32(n), err == nil
	case gosnmp.Counter64:
		n, err := strconv.ParseUint(text, 10, 64)
		data, ok = n, err == nil
	case gosnmp.ObjectIdentifier:
		oid, err := ParseOID(text)
		data, ok = oid.String(), err == nil
	case gosnmp.IPAddress:
		raw := []byte(text) // either dotted or the four bytes themselves
		if addr, err := netip.ParseAddr(text); err == nil && addr.Is4() {
			raw = addr.AsSlice()
		}
		data, ok = raw, len(raw) == 4
	default:
		return Value{}, fmt.Errorf("unknown type %d", kind)
	}
	if !ok {
		return Value{}, fmt.Errorf("%q is not a valid %v", text, kind)
	}
	return Value{kind, data}, nil
}
