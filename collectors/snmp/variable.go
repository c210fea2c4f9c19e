package snmp

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"
)

// variable is the device's answer for one OID.
type variable struct {
	gosnmp.SnmpPDU
	at  time.Time // when it had this value
	err error     // why it could not be read, which is not to say that it is absent
}

// absent reports whether the device says that it has no such thing.
func (v *variable) absent() bool {
	switch v.Type {
	case gosnmp.NoSuchObject, gosnmp.NoSuchInstance, gosnmp.EndOfMibView, gosnmp.Null:
		return true
	default:
		return false
	}
}

// present reports whether there is a value, though perhaps not a usable one.
func (v *variable) present() bool { return v.err == nil && !v.absent() }

// count returns a whole number of any type, or written in a string. A counter
// with too many bytes for its type has none.
func (v *variable) count() (uint64, bool) {
	switch n := v.Value.(type) {
	case uint64:
		return n, true
	case uint:
		return uint64(n), true
	case uint32:
		return uint64(n), true
	case int:
		return uint64(n), n >= 0
	case []byte:
		count, err := strconv.ParseUint(strings.TrimSpace(v.text()), 10, 64)
		return count, err == nil
	}
	return 0, false
}

// gauge is like count, but allows signs and fractions.
func (v *variable) gauge() (float64, bool) {
	var f float64
	switch n := v.Value.(type) {
	case int:
		f = float64(n)
	case float32:
		f = float64(n)
	case float64:
		f = n
	case []byte:
		var err error
		if f, err = strconv.ParseFloat(strings.TrimSpace(v.text()), 64); err != nil {
			return 0, false
		}
	default:
		count, ok := v.count()
		return float64(count), ok
	}
	return f, !math.IsNaN(f) && !math.IsInf(f, 0)
}

// is reports whether the value is one of the given numbers.
func (v *variable) is(numbers ...uint64) bool {
	n, ok := v.count()
	return ok && slices.Contains(numbers, n)
}

// text returns a string or a whole number as text, and anything else as "".
func (v *variable) text() string {
	switch value := v.Value.(type) {
	case []byte:
		return strings.TrimRight(string(value), "\x00") // some agents send C's terminator
	case string:
		return value
	case int:
		return strconv.Itoa(value)
	}
	if n, ok := v.count(); ok {
		return strconv.FormatUint(n, 10)
	}
	return ""
}

// address returns a host's address, which may come as bytes or as text
// whatever type the device declares for it.
func (v *variable) address() string {
	raw, _ := v.Value.([]byte)
	text := v.text()
	printable := !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
	switch ip, isIP := netip.AddrFromSlice(raw); {
	case isIP && (ip.Is4() || !printable):
		return ip.String()
	case printable:
		return text
	}
	return hex.EncodeToString(raw)
}

// date returns a DateAndTime (RFC 2579), or the zero time if there is none.
// One that does not give its zone is read as if it were in UTC.
func (v *variable) date() (t time.Time, zoned bool) {
	b, _ := v.Value.([]byte)
	if len(b) != 8 && len(b) != 11 || b[2] == 0 {
		return time.Time{}, false
	}
	offset := 0
	if zoned = len(b) == 11; zoned {
		if offset = int(b[9])*3600 + int(b[10])*60; b[8] == '-' {
			offset = -offset
		}
	}
	year := int(binary.BigEndian.Uint16(b))
	return time.Date(year, time.Month(b[2]), int(b[3]), int(b[4]), int(b[5]), int(b[6]), 0, time.FixedZone("", offset)), zoned
}

// seconds returns a count of seconds, capped so that a multiple of it still fits.
func (v *variable) seconds() (time.Duration, bool) {
	n, ok := v.count()
	if !ok {
		return 0, false
	}
	return time.Duration(min(n, 1<<30)) * time.Second, true
}
