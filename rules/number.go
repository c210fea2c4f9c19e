package rules

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"strconv"
	"strings"
)

// Number is a count, a real number or, as the zero value, unknown. Counts
// stay exact above 2^53, where a float64 would round them.
type Number struct {
	bits uint64
	kind numberKind
}

type numberKind uint8

const (
	unknownNumber numberKind = iota
	countNumber
	realNumber
)

// Count returns n as an exact Number.
func Count(n uint64) Number { return Number{n, countNumber} }

// Real returns f as a Number, which is unknown if f is NaN or infinite.
func Real(f float64) Number {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return Number{}
	}
	if f == 0 {
		f = 0 // never print "-0"
	}
	return Number{math.Float64bits(f), realNumber}
}

// Known reports whether n has a value.
func (n Number) Known() bool { return n.kind != unknownNumber }

// Float returns the nearest float64, or NaN if n is unknown.
func (n Number) Float() float64 {
	switch n.kind {
	case countNumber:
		return float64(n.bits)
	case realNumber:
		return math.Float64frombits(n.bits)
	default:
		return math.NaN()
	}
}

// String formats n for people: never with an exponent, and with three
// decimals at most, or three significant digits if it is below one.
func (n Number) String() string {
	switch n.kind {
	case unknownNumber:
		return "unknown"
	case countNumber:
		return strconv.FormatUint(n.bits, 10)
	default:
		f, decimals := n.Float(), 3
		if size := math.Abs(f); size > 0 && size < 1 {
			decimals = 2 - int(math.Floor(math.Log10(size)))
		}
		s := strconv.FormatFloat(f, 'f', decimals, 64)
		return strings.TrimSuffix(strings.TrimRight(s, "0"), ".")
	}
}

// MarshalJSON writes n at full precision, or null if it is unknown.
func (n Number) MarshalJSON() ([]byte, error) {
	switch n.kind {
	case countNumber:
		return json.Marshal(n.bits)
	case realNumber:
		return json.Marshal(n.Float())
	default:
		return []byte("null"), nil
	}
}

// UnmarshalJSON reads what MarshalJSON writes.
func (n *Number) UnmarshalJSON(data []byte) error {
	if count, err := strconv.ParseUint(string(data), 10, 64); err == nil {
		*n = Count(count)
		return nil
	}
	f := math.NaN() // which null leaves as it is
	err := json.Unmarshal(data, &f)
	*n = Real(f)
	return err
}

// Value is an operand of a rule, such as "delta dnsPkts" or "V2", with the
// number it had in one evaluation.
type Value struct {
	Name   string
	Number Number
}

// Values are the operands of one evaluation, in the order of the rule's text.
type Values []Value

// String lists the values as "name=number, name=number".
func (vs Values) String() string {
	parts := make([]string, len(vs))
	for i, v := range vs {
		parts[i] = v.Name + "=" + v.Number.String()
	}
	return strings.Join(parts, ", ")
}

// MarshalJSON writes an object that maps each name to its number, in order.
func (vs Values) MarshalJSON() ([]byte, error) {
	out := []byte{'{'}
	for i, v := range vs {
		name, _ := json.Marshal(v.Name) // strings and Numbers always encode
		number, _ := v.Number.MarshalJSON()
		if i > 0 {
			out = append(out, ',')
		}
		out = append(append(append(out, name...), ':'), number...)
	}
	return append(out, '}'), nil
}

// UnmarshalJSON reads what MarshalJSON writes, and keeps the order.
func (vs *Values) UnmarshalJSON(data []byte) error {
	*vs = nil
	dec := json.NewDecoder(bytes.NewReader(data))
	if open, err := dec.Token(); err != nil || open == nil {
		return err
	}
	for dec.More() {
		key, err := dec.Token()
		name, isName := key.(string)
		if err != nil || !isName {
			return cmp.Or(err, errors.New("values: want an object"))
		}
		v := Value{Name: name}
		if err := dec.Decode(&v.Number); err != nil {
			return err
		}
		*vs = append(*vs, v)
	}
	return nil
}
