package units

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	sizeForm = regexp.MustCompile(`(?i)^(\d+(?:\.\d+)?) *(?:([kmgt])(i?))?B$`)
	// A capital B would mean bytes, so the case matters there.
	bitRateForm = regexp.MustCompile(`^(\d+(?:\.\d+)?) *(?:([kKmMgGtT])()(?:bit/s|bit|bps|b/s|b)?|bit/s|bps)$`)
)

// Size is a number of bytes, written as in "500MB" or "2GiB".
type Size int64

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Size) UnmarshalText(text []byte) error {
	n, ok := scaled(sizeForm, string(text))
	if !ok && string(text) != "0" || n >= math.MaxInt64 {
		return fmt.Errorf("%q is not a size with a unit, such as 500MB or 2GiB", text)
	}
	*s = Size(n)
	return nil
}

// BitRate is a number of bits a second, written as in "100Mbit/s" or "2.5G".
type BitRate float64

// UnmarshalText implements [encoding.TextUnmarshaler].
func (r *BitRate) UnmarshalText(text []byte) error {
	n, ok := scaled(bitRateForm, string(text))
	if !ok || n <= 0 || math.IsInf(n, 0) {
		return fmt.Errorf("%q is not a bit rate with a unit, such as 100Mbit/s or 2.5Gbps", text)
	}
	*r = BitRate(n)
	return nil
}

// scaled reads a form whose groups are a number, a prefix and a binary mark.
func scaled(form *regexp.Regexp, text string) (float64, bool) {
	parts := form.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return 0, false
	}
	n, _ := strconv.ParseFloat(parts[1], 64) // too large a number is +Inf, which callers refuse
	base := 1000.0
	if parts[3] != "" {
		base = 1024
	}
	if parts[2] != "" {
		n *= math.Pow(base, float64(1+strings.Index("kmgt", strings.ToLower(parts[2]))))
	}
	return math.Round(n), true
}
