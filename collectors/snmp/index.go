package snmp

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
)

// partType says how one part of a table's index is encoded (RFC 2578, section 7.7).
type partType string

const (
	numberPart  partType = "number"
	stringPart  partType = "string"  // a length, then one number for each byte
	impliedPart partType = "implied" // a string without its length, to the end of the OID
	addressPart partType = "ipv4"
)

func (t *partType) UnmarshalText(text []byte) error {
	switch *t = partType(strings.ToLower(string(text))); *t {
	case numberPart, stringPart, impliedPart, addressPart:
		return nil
	}
	return fmt.Errorf("want number, string, implied or ipv4, not %q", text)
}

// field is something known about a row: a part of its index, the value of a
// side column, or a piece of either that a pattern picked out.
type field struct {
	text string
	key  string // as it would stand in an index, with a dot before each number
}

// decodeIndex splits the tail of a cell's OID into the given parts.
func decodeIndex(parts []indexPart, index string) ([]field, error) {
	ids, ok := subIDs(index)
	if !ok {
		return nil, errors.New("it is not made of 32-bit numbers")
	}
	fields := make([]field, len(parts))
	for i, part := range parts {
		text, size, err := part.Type.decode(ids)
		if err != nil {
			return nil, fmt.Errorf("%s %w", part.Name, err)
		}
		fields[i] = field{text: part.Values.apply(text), key: dotted(ids[:size])}
		ids = ids[size:]
	}
	if len(ids) > 0 {
		return nil, fmt.Errorf("%s is left over", dotted(ids))
	}
	return fields, nil
}

// decode reads one part from the front of ids, and says how many it took.
func (t partType) decode(ids []uint32) (text string, size int, err error) {
	if len(ids) == 0 {
		return "", 0, errors.New("is missing")
	}
	switch t {
	case stringPart:
		text, err = octets(ids[1:], uint64(ids[0]))
		return text, 1 + len(text), err
	case impliedPart:
		text, err = octets(ids, uint64(len(ids)))
		return text, len(text), err
	case addressPart:
		text, err = octets(ids, 4)
		address, _ := netip.AddrFromSlice([]byte(text))
		return address.String(), len(text), err
	default:
		return strconv.FormatUint(uint64(ids[0]), 10), 1, nil
	}
}

func octets(ids []uint32, length uint64) (string, error) {
	if length > uint64(len(ids)) {
		return "", errors.New("runs past the end")
	}
	text := make([]byte, length)
	for i, id := range ids[:length] {
		if id > math.MaxUint8 {
			return "", fmt.Errorf("holds %d, which is not a byte", id)
		}
		text[i] = byte(id)
	}
	return string(text), nil
}

// valueMap gives words to a device's numbers.
type valueMap map[string]string

func (m valueMap) apply(text string) string {
	if word, ok := m[text]; ok {
		return word
	}
	return text
}
