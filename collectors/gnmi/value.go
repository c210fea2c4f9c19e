package gnmi

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"hash/maphash"
	"math"
	"regexp"
	"strconv"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

// value is what an update carries, whichever field it came in.
type value struct {
	form  form
	whole uint64
	real  float64
	text  string
	raw   []byte
}

type form uint8

const (
	none      form = iota // the update has no value
	whole                 // in whole
	floating              // in real
	rough                 // in real, from 32 bits
	truth                 // in whole, as 0 or 1
	text                  // in text
	opaque                // in raw
	container             // JSON in raw
	unusable
)

// valueOf decodes by the field that is set, not by the encoding asked for.
//
//nolint:staticcheck // devices still send the deprecated forms
func valueOf(u *pb.Update) value {
	switch v := u.GetVal().GetValue().(type) {
	case *pb.TypedValue_UintVal:
		return value{form: whole, whole: v.UintVal}
	case *pb.TypedValue_IntVal:
		if v.IntVal < 0 {
			return value{form: floating, real: float64(v.IntVal)}
		}
		return value{form: whole, whole: uint64(v.IntVal)}
	case *pb.TypedValue_DoubleVal:
		return value{form: floating, real: v.DoubleVal}
	case *pb.TypedValue_FloatVal:
		return value{form: rough, real: float64(v.FloatVal)}
	case *pb.TypedValue_DecimalVal:
		digits, precision := v.DecimalVal.GetDigits(), v.DecimalVal.GetPrecision()
		if precision == 0 && digits >= 0 {
			return value{form: whole, whole: uint64(digits)}
		}
		return value{form: floating, real: float64(digits) / math.Pow(10, float64(precision))}
	case *pb.TypedValue_BoolVal:
		return truthOf(v.BoolVal)
	case *pb.TypedValue_StringVal:
		return value{form: text, text: v.StringVal}
	case *pb.TypedValue_BytesVal:
		return value{form: opaque, raw: v.BytesVal}
	case *pb.TypedValue_JsonVal:
		return jsonValue(v.JsonVal)
	case *pb.TypedValue_JsonIetfVal:
		return jsonValue(v.JsonIetfVal)
	case nil:
		old := u.GetValue()
		if old.GetType() == pb.Encoding_BYTES {
			return value{form: opaque, raw: old.GetValue()}
		}
		return jsonValue(old.GetValue())
	}
	return value{form: unusable}
}

func truthOf(b bool) value {
	if b {
		return value{form: truth, whole: 1}
	}
	return value{form: truth}
}

func jsonValue(raw []byte) value {
	raw = bytes.TrimSpace(raw)
	switch {
	case len(raw) == 0:
		return value{}
	case raw[0] == '{' || raw[0] == '[':
		return value{form: container, raw: raw}
	}
	digits := raw
	if len(raw) > 2 && raw[0] == '"' && raw[len(raw)-1] == '"' {
		digits = raw[1 : len(raw)-1]
	}
	if len(digits) <= len("18446744073709551615") {
		if n, err := strconv.ParseUint(string(digits), 10, 64); err == nil {
			return value{form: whole, whole: n}
		}
	}
	decoded, err := decodeJSON(raw)
	if err != nil {
		return value{form: unusable}
	}
	return scalarOf(decoded)
}

// scalarOf converts what decodeJSON gives. A number stays text, to stay exact.
func scalarOf(decoded any) value {
	switch v := decoded.(type) {
	case nil:
		return value{}
	case json.Number:
		return value{form: text, text: string(v)}
	case string:
		return value{form: text, text: v}
	case bool:
		return truthOf(v)
	}
	return value{form: unusable}
}

// count returns v as a counter's total, if it is one exactly.
func (v value) count() (uint64, bool) {
	exact := float64(1 << 53)
	switch v.form {
	case whole:
		return v.whole, true
	case text:
		if n, err := strconv.ParseUint(v.text, 10, 64); err == nil {
			return n, true
		}
		var err error
		if v.real, err = strconv.ParseFloat(v.text, 64); err != nil {
			return 0, false
		}
	case rough:
		exact = 1 << 24
	case floating:
	default:
		return 0, false
	}
	if v.real >= 0 && v.real < exact && v.real == math.Trunc(v.real) {
		return uint64(v.real), true
	}
	return 0, false
}

// number returns v as a finite number.
func (v value) number() (n float64, ok bool) {
	switch v.form {
	case whole, truth:
		n, ok = float64(v.whole), true
	case floating, rough:
		n, ok = v.real, true
	case opaque:
		n, ok = ieee(v.raw)
	case text:
		n, ok = numberIn(v.text)
	default:
	}
	return n, ok && !math.IsNaN(n) && !math.IsInf(n, 0)
}

func numberIn(s string) (float64, bool) {
	switch {
	case s == "true":
		return 1, true
	case s == "false":
		return 0, true
	case strings.HasSuffix(s, "="): // how JSON carries the bytes of a float
		raw, err := base64.StdEncoding.DecodeString(s)
		n, ok := ieee(raw)
		return n, ok && err == nil
	}
	n, err := strconv.ParseFloat(s, 64)
	return n, err == nil
}

func ieee(raw []byte) (float64, bool) {
	switch len(raw) {
	case 4:
		return float64(math.Float32frombits(binary.BigEndian.Uint32(raw))), true
	case 8:
		return math.Float64frombits(binary.BigEndian.Uint64(raw)), true
	}
	return 0, false
}

var speedName = regexp.MustCompile(`^(?:SPEED_)?(\d{1,6}(?:\.\d{1,3})?)([MGT])B?$`)

// speed reads a number, or a name such as SPEED_2500MB or 100G as bit/s.
func (v value) speed() (float64, bool) {
	if n, ok := v.number(); ok || v.form != text {
		return n, ok && n >= 0
	}
	name := v.text[strings.LastIndexByte(v.text, ':')+1:]
	parts := speedName.FindStringSubmatch(name)
	if parts == nil {
		return 0, name == "SPEED_UNKNOWN"
	}
	n, _ := strconv.ParseFloat(parts[1], 64)
	return n * math.Pow10(6+3*strings.Index("MGT", parts[2])), true
}

// up reads an operational status as 1 or 0.
func (v value) up() (float64, bool) {
	if n, ok := v.number(); ok || v.form != text {
		return float64(truthOf(n == 1).whole), ok
	}
	return float64(truthOf(strings.EqualFold(gnmipath.Bare(v.text), "up")).whole), true
}

// mark returns a number that is the same for the same value in any encoding:
// the value itself if it is whole, else a hash of its text.
func (v value) mark() (uint64, bool) {
	if v.form == whole || v.form == text && strings.Trim(v.text, "0123456789") == "" && v.text != "" {
		return v.count()
	}
	if v.form == text {
		return maphash.String(markSeed, v.text) | 1<<63, true // too high to pass for a timestamp
	}
	n, ok := v.number()
	return math.Float64bits(n), ok
}

var markSeed = maphash.MakeSeed()

// label returns v as the text of a name or a key.
func (v value) label() (string, bool) {
	if v.form == whole {
		return strconv.FormatUint(v.whole, 10), true
	}
	return v.text, v.form == text && len(v.text) <= gnmipath.MaxLength
}

// nanoseconds returns a timestamp in that unit, whichever its size suggests
// that it is in. Zero means that there is none.
func nanoseconds(stamp int64) int64 {
	for _, unit := range [...]int64{1e9, 1e6, 1e3} {
		if stamp < 1e17/unit*1e3 { // the year 5138
			if stamp > math.MaxInt64/unit {
				return 0
			}
			return max(stamp, 0) * unit
		}
	}
	return stamp
}
