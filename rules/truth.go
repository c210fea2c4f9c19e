// Package rules holds what cfagent's two rule languages share: three-valued
// results, numbers that may be unknown, actions, trigger state and
// diagnostics. It does no I/O, reads no clock and knows no protocol.
package rules

import "fmt"

// Truth is the result of a condition. The zero value is Unknown, so missing
// data can never pass for calm.
type Truth uint8

// The three results.
const (
	Unknown Truth = iota
	False
	True
)

// TruthOf converts b to a known Truth.
func TruthOf(b bool) Truth {
	if b {
		return True
	}
	return False
}

// And is False if either side is, even when the other is Unknown.
func (t Truth) And(u Truth) Truth {
	switch {
	case t == False || u == False:
		return False
	case t == True && u == True:
		return True
	}
	return Unknown
}

// Or is True if either side is, even when the other is Unknown.
func (t Truth) Or(u Truth) Truth { return t.Not().And(u.Not()).Not() }

// Not swaps True and False, and leaves Unknown as it is.
func (t Truth) Not() Truth {
	if t == Unknown {
		return Unknown
	}
	return TruthOf(t == False)
}

// String returns "true", "false" or "unknown".
func (t Truth) String() string {
	switch t {
	case True:
		return "true"
	case False:
		return "false"
	default:
		return "unknown"
	}
}

// UnmarshalText reads the words of String.
func (t *Truth) UnmarshalText(text []byte) error {
	for _, truth := range []Truth{Unknown, False, True} {
		if string(text) == truth.String() {
			*t = truth
			return nil
		}
	}
	return fmt.Errorf("want true, false or unknown, not %q", text)
}

// MarshalText returns the same words as String.
func (t Truth) MarshalText() ([]byte, error) { return []byte(t.String()), nil }
