package samples

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"
)

// settleTimes gives each row its instant and puts the oldest first. It looks
// at the column as a whole, as one 25/03/2024 says what 01/04/2024 means.
func (p *parser) settleTimes() {
	if len(p.times) == 0 {
		return
	}
	before := p.errors
	all := p.readTimes()
	if p.errors > before {
		return
	}
	o, ok := p.dateOrder(all)
	if !ok {
		return
	}
	rows, trend := p.file.Rows, 0
	for i := range rows {
		if rows[i].At = all[i][o]; i > 0 {
			trend += rows[i].At.Compare(rows[i-1].At)
		}
	}
	for i := 1; i < len(rows); i++ {
		f, previous := p.times[i], p.times[i-1]
		switch step := rows[i].At.Compare(rows[i-1].At); {
		case step == 0:
			p.errorf(f, "the time %s repeats that of line %d; delete one row, or export times with their seconds", f, previous.line.number)
		case (step < 0) != (trend < 0):
			p.errorf(f, "the time %s is out of order after %s on line %d; sort the rows, and give local times their offset", f, previous, previous.line.number)
		}
	}
	if trend < 0 {
		slices.Reverse(rows)
	}
}

func (p *parser) readTimes() []readings {
	// The column's own decimals outweigh those of the samples.
	var own notation
	for _, f := range p.times {
		own.read(f.value)
	}
	if own == (notation{}) {
		own = p.notation
	}
	if !p.plausibleSeconds() {
		return nil
	}

	all := make([]readings, len(p.times))
	for i, f := range p.times {
		c, isNumber := new(notation).read(f.value)
		if c.kind == pointCell || c.kind == commaCell {
			mark, ok := p.decimalMark(own, c.kind)
			if !ok {
				p.ambiguousNumber(f)
				continue
			}
			c = c.settled(mark)
		}
		var err error
		if isNumber && !compactDate.MatchString(f.value) {
			all[i], err = readUnix(c)
		} else {
			all[i], err = readDate(f.value)
		}
		switch {
		case f.value == "":
			p.errorf(f, "the row has no time; fill it in, or delete the row")
		case err != nil:
			p.errorf(f, "%s %v", f, err)
		}
		if p.errors > maxErrors {
			break
		}
	}
	return all
}

// plausibleSeconds refuses a column of numbers that are more likely dates.
func (p *parser) plausibleSeconds() bool {
	for _, lookalike := range []struct {
		from, to float64
		what     string
	}{
		{40_000, 55_000, "a spreadsheet's day number"}, // 2009 to 2050
		{20_000_101, 20_991_231, "a date without dashes"},
	} {
		outside := func(f field) bool {
			c, ok := new(notation).read(f.value)
			return !ok || c.Float() < lookalike.from || c.Float() > lookalike.to
		}
		if !slices.ContainsFunc(p.times, outside) {
			p.errorf(p.times[0], "%s could be seconds or %s; write times as 2024-03-25T14:30:00Z, or count seconds from 0", p.times[0], lookalike.what)
			return false
		}
	}
	return true
}

// readUnix reads seconds since 1970 or, by their size, smaller units.
func readUnix(c Cell) (readings, error) {
	whole, fraction, _ := strings.Cut(strconv.FormatFloat(c.Float(), 'f', -1, 64), ".")
	if n, ok := c.Count(); ok {
		whole = strconv.FormatUint(n, 10)
	}
	const secondDigits = 10 // until the year 2286
	switch extra := len(whole) - secondDigits; {
	case c.Float() < 0:
		return readings{}, errors.New("is negative; count seconds from 0")
	case extra == 3, extra == 6, extra == 9:
		whole, fraction = whole[:secondDigits], whole[secondDigits:]+fraction
	case extra > 0:
		return readings{}, errors.New("is too large for Unix seconds and not a likely time in milliseconds; write it as 2024-03-25T14:30:00Z")
	}
	seconds, err := strconv.ParseInt(whole, 10, 64)
	return certain(time.Unix(seconds, int64(nanoseconds(fraction))).UTC()), err
}

// dateOrder returns the order that fits every date, unless there is none or
// there are two that disagree.
func (p *parser) dateOrder(all []readings) (order, bool) {
	fitting := []order{dayFirst, monthFirst, yearFirst}
	for i, r := range all {
		if fitting = slices.DeleteFunc(fitting, func(o order) bool { return r[o].IsZero() }); len(fitting) == 0 {
			p.errorf(p.times[i], "%s has its day and month in another order than the rows above; write dates as 2024-03-25", p.times[i])
			return 0, false
		}
	}
	for i, r := range all {
		for _, other := range fitting[1:] {
			if first := r[fitting[0]]; !first.Equal(r[other]) {
				const layout = "2 January 2006"
				p.errorf(p.times[i], "%s could be %s or %s, and no other row settles which; write dates as 2024-03-25",
					p.times[i], first.Format(layout), r[other].Format(layout))
				return 0, false
			}
		}
	}
	return fitting[0], true
}
