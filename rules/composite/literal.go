package composite

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/suggest"
)

// maxYears keeps a duration well within what time.Duration holds.
const maxYears = 100

var (
	// scales gives the power of ten of each suffix of a number.
	scales = map[string]int{"": 0, "k": 3, "K": 3, "M": 6, "G": 9}

	timeUnits = func() map[string]time.Duration {
		all := map[string]time.Duration{}
		for unit, names := range map[time.Duration]string{
			time.Second: "s sec secs second seconds",
			time.Minute: "m min mins minute minutes",
			time.Hour:   "h hr hrs hour hours",
			day:         "d day days",
			7 * day:     "w week weeks",
		} {
			for name := range strings.FieldsSeq(names) {
				all[name] = unit
			}
		}
		return all
	}()
	timeUnitNames = slices.Sorted(maps.Keys(timeUnits))
)

// cut splits a number token into its digits and the letters after them.
func cut(t token) (digits, suffix string) {
	n := numberLength(t.text)
	return t.text[:n], t.text[n:]
}

// literal reads a number or a duration.
func (p *parser) literal() *expr {
	t := p.peek(0)
	e := expr{op: opNumber, pos: p.pos(t)}
	_, suffix := cut(t)
	if _, scaled := scales[suffix]; !scaled || suffix == "" && p.unitFollows() {
		e.op, e.span = opDuration, p.span()
	} else if e.value = p.number("a number"); e.value == 0 {
		e.span = &Span{}
	}
	return p.add(e)
}

// unitFollows reports whether the token after the next is meant as a unit.
// In "To 0 MIN(b)" it is not.
func (p *parser) unitFollows() bool {
	t := p.peek(1)
	if t.kind != tokWord || isReserved(t) || p.peek(2).is("(") {
		return false
	}
	_, alike := suggest.Closest(t.text, timeUnitNames)
	_, other := advice[strings.ToLower(t.text)]
	return !other && (alike || p.peek(2).kind == tokEnd)
}

func (p *parser) number(what string) float64 {
	t := p.peek(0)
	digits, suffix := cut(t)
	power, ok := scales[suffix]
	if t.kind != tokNumber || !ok {
		p.expected(what)
		return 0
	}
	p.next()
	if !strings.ContainsAny(digits, "eE") {
		// Multiplying would round twice, and 1.1k would not be 1100.
		digits, power = digits+"e"+strconv.Itoa(power), 0
	}
	f, _ := strconv.ParseFloat(digits, 64) // the lexer leaves only overflow, which gives +Inf
	if f *= math.Pow10(power); math.IsInf(f, 0) {
		p.failf(t, "%s is too large a number", clip(t.text))
	}
	return f
}

// span reads the terms of a duration, such as "1 Day 30 Mins" or "1d30m".
func (p *parser) span() *Span {
	var s Span
	for first := p.peek(0); p.peek(0).kind == tokNumber; {
		n, unit := p.term()
		if n*float64(unit)+float64(s.Duration()) > float64(maxYears*365*day) {
			p.failf(first, "a duration cannot be over %d years", maxYears)
			break
		}
		if unit >= day {
			days, part := math.Modf(n * float64(unit/day))
			s.Days += int(days)
			n, unit = part, day
		}
		s.Rest += time.Duration(math.Round(n * float64(unit)))
	}
	return &s
}

func (p *parser) term() (float64, time.Duration) {
	t := p.peek(0)
	digits, name := cut(t)
	if name == "" && p.unitFollows() {
		p.next()
		t = p.peek(0)
		name = t.text
	}
	p.next()
	unit, known := timeUnits[strings.ToLower(name)]
	switch {
	case name == "":
		p.failf(t, "%s needs a unit, such as Secs, Mins, Hours, Days or Weeks", clip(digits))
	case name == "M":
		p.failf(t, "write m or Mins for minutes, or %sM for millions", clip(digits))
	case !known:
		hint := " (durations take s, m, h, d or w, and numbers k, M or G with no space)"
		if like := suggest.Hint(name, timeUnitNames); like != "" && len(name) > 2 {
			hint = like
		}
		p.failf(t, "unknown unit %q%s", clip(name), hint)
	default:
		n, _ := strconv.ParseFloat(digits, 64) // +Inf is refused as too long
		return n, unit
	}
	return 0, 0
}
