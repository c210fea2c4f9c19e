package samples

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// order is a way to read a date that is all digits.
type order int

const (
	dayFirst order = iota
	monthFirst
	yearFirst
	orders
)

// readings holds the instant that a date means in each order, or zero where
// the order does not fit. One that spells out its order means the same in all.
type readings [orders]time.Time

func certain(t time.Time) readings { return readings{t, t, t} }

const maxDateLength = 80

var (
	errNotATime = errors.New("is not a time; write it as 2024-03-25T14:30:00Z or in Unix seconds")
	errNoDate   = errors.New("has no date; write it as 2024-03-25T14:30:00Z, or as seconds from the start")

	compactDate = regexp.MustCompile(`^((?:19|20)\d\d)(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d)([.,]\d+)?(Z|[+-]\d{4})?$`)
	// clockPattern captures hour, minute, second, fraction, half of the day,
	// the offset's sign, hours and minutes, and the name of a zone.
	clockPattern = regexp.MustCompile(`(?:^|[T ,_])(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)? *(?:([AP])\.?M\b\.?)?` +
		`(?: *(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?\b)?(?: *([A-Z]{1,5})\b)?`)
	digitDate   = regexp.MustCompile(`^(\d{1,4})([-/.]) ?(\d\d?)[-/.] ?(\d{1,4})\.?$`)
	dayPattern  = regexp.MustCompile(`^(\d\d?)(?:ST|ND|RD|TH)?$`)
	yearPattern = regexp.MustCompile(`^(?:\d\d){1,2}$`)

	monthNames = strings.Fields("JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER")
	dayNames   = strings.Fields("MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY SUNDAY")
)

func isDate(s string) bool {
	_, err := readDate(s)
	return err == nil || errors.Is(err, errNoDate)
}

// readDate reads a date with an optional time of day. Its errors continue a
// sentence that starts with the value.
func readDate(s string) (readings, error) {
	if t, err := time.Parse(time.RFC3339, s); err == nil && !t.IsZero() {
		return certain(t.UTC()), nil
	}
	if len(s) > maxDateLength {
		return readings{}, errNotATime
	}
	s = compactDate.ReplaceAllString(strings.ToUpper(s), "$1-$2-$3 $4:$5:$6$7$8")
	var sinceMidnight time.Duration
	if m := clockPattern.FindStringSubmatch(s); m != nil {
		var err error
		if sinceMidnight, err = readClock(m); err != nil {
			return readings{}, err
		}
		if s = strings.Trim(strings.Replace(s, m[0], " ", 1), " ,"); s == "" {
			return readings{}, errNoDate
		}
	}
	days := readDay(s)
	if days == (readings{}) {
		return days, errNotATime
	}
	for i, day := range days {
		if !day.IsZero() {
			days[i] = day.Add(sinceMidnight)
		}
	}
	return days, nil
}

// readClock turns a match of clockPattern into the time since midnight UTC.
func readClock(m []string) (time.Duration, error) {
	hour, minute, second, half, sign, zone := atoi(m[1]), atoi(m[2]), atoi(m[3]), m[5], m[6], m[9]
	if hour > 23 || minute > 59 || second > 59 || half != "" && hour > 12 || atoi(m[7]) > 14 || atoi(m[8]) > 59 {
		return 0, errNotATime
	}
	if sign == "" && !slices.Contains([]string{"", "Z", "UTC", "GMT"}, zone) {
		return 0, fmt.Errorf("names the zone %s, and such names differ by country; write an offset such as +01:00", zone)
	}
	if half != "" {
		if hour %= 12; half == "P" {
			hour += 12
		}
	}
	hour, minute = hour-atoi(sign+m[7]), minute-atoi(sign+m[8])
	return time.Duration(hour*3600+minute*60+second)*time.Second + nanoseconds(strings.TrimLeft(m[4], ".,")), nil
}

func readDay(s string) readings {
	m := digitDate.FindStringSubmatch(s)
	if m == nil {
		return certain(readNamedMonth(s))
	}
	a, mark, b, c := m[1], m[2], m[3], m[4]
	switch {
	case len(a) == 4:
		return certain(midnight(a, atoi(b), c))
	case mark == ".": // no country puts the month first between dots
		return certain(midnight(c, atoi(b), a))
	}
	r := readings{dayFirst: midnight(c, atoi(b), a), monthFirst: midnight(c, atoi(a), b)}
	if len(b) == 2 && len(c) == 2 {
		r[yearFirst] = midnight(a, atoi(b), c)
	}
	return r
}

// readNamedMonth reads dates such as 25-MAR-24 and MON, MARCH 25TH, 2024.
func readNamedMonth(s string) time.Time {
	var month int
	var numbers []string
	for _, word := range strings.FieldsFunc(s, func(r rune) bool { return strings.ContainsRune(" ,-/.", r) }) {
		abbreviates := func(name string) bool { return len(word) >= 3 && strings.HasPrefix(name, word) }
		if i := slices.IndexFunc(monthNames, abbreviates); i >= 0 && month == 0 {
			month = i + 1
		} else if word != "AT" && !slices.ContainsFunc(dayNames, abbreviates) {
			numbers = append(numbers, word)
		}
	}
	switch {
	case len(numbers) != 2:
		return time.Time{}
	case len(numbers[0]) == 4 && isDigits(numbers[0]):
		return midnight(numbers[0], month, numbers[1])
	}
	return midnight(numbers[1], month, numbers[0])
}

// midnight returns the start of a day in UTC, or zero if there is no such day.
func midnight(year string, month int, day string) time.Time {
	m := dayPattern.FindStringSubmatch(day)
	if m == nil || !yearPattern.MatchString(year) {
		return time.Time{}
	}
	y := atoi(year)
	if len(year) == 2 {
		y = 1969 + (y+31)%100 // 1969 to 2068, as POSIX has it
	}
	t := time.Date(y, time.Month(month), atoi(m[1]), 0, 0, 0, 0, time.UTC)
	if int(t.Month()) != month || t.Day() != atoi(m[1]) {
		return time.Time{}
	}
	return t
}

// nanoseconds converts the digits after a second's decimal mark.
func nanoseconds(fraction string) time.Duration {
	return time.Duration(atoi((fraction + "000000000")[:9]))
}

// atoi converts a few digits, and returns 0 for none.
func atoi(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}
