package snmp

import (
	"math"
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
