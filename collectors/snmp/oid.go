package snmp

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

const maxSubIDs = 128 // RFC 2578, section 3.5

// OID is an object identifier in dotted form, such as 1.3.6.1.2.1.1.3.0.
type OID string

// UnmarshalText accepts numbers joined by dots, with or without a leading dot.
func (o *OID) UnmarshalText(text []byte) error {
	oid, err := parseOID(string(text))
	if err == nil {
		*o = oid
	}
	return err
}

// String returns the dotted form.
func (o OID) String() string { return string(o) }

// wire returns o as gosnmp spells it, with a leading dot. Every OID that is
// held in a plain string has this form.
func (o OID) wire() string {
	canonical, _ := parseOID(string(o))
	return "." + string(canonical)
}

func parseOID(text string) (OID, error) {
	ids, ok := subIDs("." + strings.TrimPrefix(text, "."))
	switch {
	case !ok || len(ids) < 2:
		return "", fmt.Errorf("want an OID in numbers, such as 1.3.6.1.2.1.4.3.0, not %q", text)
	case len(ids) > maxSubIDs:
		return "", fmt.Errorf("an OID has at most %d numbers, not %d", maxSubIDs, len(ids))
	case ids[0] > 2 || ids[0] < 2 && ids[1] >= 40:
		return "", fmt.Errorf("no OID starts with %d.%d", ids[0], ids[1])
	}
	return OID(dotted(ids)[1:]), nil
}

// subIDs splits an OID, or the tail of one, with a dot before each number.
func subIDs(oid string) ([]uint32, bool) {
	oid, ok := strings.CutPrefix(oid, ".")
	if !ok {
		return nil, false
	}
	var ids []uint32
	for word := range strings.SplitSeq(oid, ".") {
		id, err := strconv.ParseUint(word, 10, 32)
		if err != nil {
			return nil, false
		}
		ids = append(ids, uint32(id))
	}
	return ids, true
}

// dotted is the inverse of subIDs.
func dotted(ids []uint32) string {
	var text []byte
	for _, id := range ids {
		text = strconv.AppendUint(append(text, '.'), uint64(id), 10)
	}
	return string(text)
}

// under returns what follows root in oid, starting with its dot.
func under(root, oid string) (index string, ok bool) {
	index, ok = strings.CutPrefix(oid, root)
	return index, ok && strings.HasPrefix(index, ".")
}

// compareOIDs orders OIDs number by number. It runs for every value walked,
// so it parses nothing: of two numbers, the one with more digits is larger.
func compareOIDs(a, b string) int {
	same := 0
	for same < len(a) && same < len(b) && a[same] == b[same] {
		same++
	}
	a, b = a[same:], b[same:]
	digitsA, _, _ := strings.Cut(a, ".")
	digitsB, _, _ := strings.Cut(b, ".")
	return cmp.Or(cmp.Compare(len(digitsA), len(digitsB)), cmp.Compare(a, b))
}
