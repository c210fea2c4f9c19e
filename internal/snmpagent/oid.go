package snmpagent

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// An OID is an object identifier. Its methods never change it.
type OID []uint32

// ParseOID reads dotted numbers, with or without a leading dot.
func ParseOID(s string) (OID, error) {
	oid := make(OID, 0, strings.Count(s, ".")+1)
	for part := range strings.SplitSeq(strings.TrimPrefix(s, "."), ".") {
		n, err := strconv.ParseUint(part, 10, 32)
		if err != nil {
			return nil, fmt.Errorf("%q is not an OID", s)
		}
		oid = append(oid, uint32(n))
	}
	return oid, nil
}

// MustOID is ParseOID for literals: it panics on an error.
func MustOID(s string) OID {
	oid, err := ParseOID(s)
	if err != nil {
		panic(err)
	}
	return oid
}

// Append returns o followed by ids.
func (o OID) Append(ids ...uint32) OID { return slices.Concat(o, ids) }

// AppendString returns o followed by s as a table index: its length, then its bytes.
func (o OID) AppendString(s string) OID {
	oid := append(make(OID, 0, len(o)+1+len(s)), o...)
	oid = append(oid, uint32(len(s)))
	for i := range len(s) {
		oid = append(oid, uint32(s[i]))
	}
	return oid
}

// String writes o as gosnmp does, with a leading dot.
func (o OID) String() string {
	b := make([]byte, 0, 128)
	for _, id := range o {
		b = strconv.AppendUint(append(b, '.'), uint64(id), 10)
	}
	return string(b)
}

func (o OID) under(prefix OID) bool {
	return len(o) >= len(prefix) && slices.Equal(o[:len(prefix)], prefix)
}
