// Package units reads and writes the quantities that people type.
package units

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

var (
	durationTerm = regexp.MustCompile(`^(\d+(?:\.\d+)?|\.\d+) *([a-zµ]*) *`)

	durationUnits = map[string]time.Duration{
		"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond, "ms": time.Millisecond,
		"s": time.Second, "m": time.Minute, "h": time.Hour, "d": day, "w": 7 * day,
		"sec": time.Second, "secs": time.Second, "second": time.Second, "seconds": time.Second,
		"min": time.Minute, "mins": time.Minute, "minute": time.Minute, "minutes": time.Minute,
		"hour": time.Hour, "hours": time.Hour, "day": day, "days": day, "week": 7 * day, "weeks": 7 * day,
	}
)

// ParseDuration reads a duration such as "500ms", "1h30m" or "7d". Only zero
// may go without a unit.
func ParseDuration(s string) (time.Duration, error) {
	rest := strings.ToLower(strings.TrimSpace(s))
	if rest == "0" {
		return 0, nil
	}
	var total float64
	for first := true; first || rest != ""; first = false {
		term := durationTerm.FindStringSubmatch(rest)
		if term == nil {
			return 0, fmt.Errorf("%q is not a duration such as 500ms, 10s, 1h30m or 7d", s)
		}
		unit, ok := durationUnits[term[2]]
		switch {
		case term[2] == "" && strings.HasPrefix(rest[len(term[0]):], ","):
			return 0, fmt.Errorf("%q has a comma; write a duration as 2.5s or 1500ms", s)
		case term[2] == "":
			return 0, fmt.Errorf("%q needs a unit: ms, s, m, h, d or w, as in %ss", s, term[1])
		case !ok:
			return 0, fmt.Errorf("%q needs a unit of ms, s, m, h, d or w, not %q", s, term[2])
		}
		n, _ := strconv.ParseFloat(term[1], 64) // too large a number is +Inf, refused below
		total += n * float64(unit)
		rest = rest[len(term[0]):]
	}
	if total >= math.MaxInt64 {
		return 0, fmt.Errorf("%q is too long a duration", s)
	}
	return time.Duration(math.Round(total)), nil
}

// FormatDuration writes d as ParseDuration reads it, without zero terms.
func FormatDuration(d time.Duration) string {
	var out strings.Builder
	for _, name := range []string{"d", "h", "m"} {
		if unit := durationUnits[name]; d >= unit {
			fmt.Fprintf(&out, "%d%s", d/unit, name)
			d %= unit
		}
	}
	if d != 0 || out.Len() == 0 {
		out.WriteString(d.String())
	}
	return out.String()
}
