package samples

import (
	"math"
	"strconv"
	"strings"
)

// notation records which decimal marks a file has been seen to use. A mark
// between thousands speaks for the other one: 1.234.567 for the comma.
type notation struct{ point, comma bool }

// read returns the number that s spells. One that depends on the notation,
// such as 1,234, comes back as a pointCell or commaCell, to be settled later.
func (n *notation) read(s string) (Cell, bool) {
	if isDigits(s) {
		return cellOf(s)
	}
	withPoint, pointFits := canonical(s, '.')
	withComma, commaFits := canonical(s, ',')
	switch {
	case pointFits && commaFits && withPoint != withComma:
		kind, whole := pointCell, withComma
		if strings.Contains(s, ",") {
			kind, whole = commaCell, withPoint
		}
		f, err := strconv.ParseFloat(whole, 64)
		return newCell(kind, math.Float64bits(f)), err == nil
	case pointFits:
		n.point = n.point || !commaFits
		return cellOf(withPoint)
	case commaFits:
		n.comma = true
		return cellOf(withComma)
	}
	return Cell{}, false
}

// settled returns the value of a pointCell or commaCell under a decimal mark.
func (c Cell) settled(mark byte) Cell {
	f := c.Float()
	if (c.kind == pointCell) == (mark == '.') {
		f /= 1000
	}
	if f >= 0 && f == math.Trunc(f) {
		return newCell(countCell, uint64(f))
	}
	return newCell(realCell, math.Float64bits(f))
}

// canonical respells s, whose decimals start at mark, as strconv reads it.
func canonical(s string, mark byte) (string, bool) {
	sign, exponent := "", ""
	for _, prefix := range []string{"-", "−", "+"} {
		if rest, ok := strings.CutPrefix(s, prefix); ok {
			if s = rest; prefix != "+" {
				sign = "-"
			}
			break
		}
	}
	if i := max(strings.IndexByte(s, 'e'), strings.IndexByte(s, 'E')); i >= 0 {
		s, exponent = s[:i], s[i:]
		if !isDigits(strings.TrimLeft(exponent[1:], "+-")) {
			return "", false
		}
	}
	whole, fraction := s, ""
	if i := strings.IndexByte(s, mark); i >= 0 {
		whole, fraction = s[:i], s[i+1:]
		if !isDigits(fraction) {
			return "", false
		}
		if whole == "" {
			whole = "0"
		}
	}
	if !isDigits(whole) {
		if whole = ungroup(whole); whole == "" || exponent != "" {
			return "", false
		}
	}
	if fraction = strings.TrimRight(fraction, "0"); fraction == "" {
		return sign + whole + exponent, true
	}
	return sign + whole + "." + fraction + exponent, true
}

// ungroup returns the digits of a number written in thousands, or "".
func ungroup(s string) string {
	rest := strings.TrimLeft(s, "0123456789")
	if lead := len(s) - len(rest); lead < 1 || lead > 3 || s[0] == '0' {
		return ""
	}
	for _, mark := range []string{",", ".", " ", "'", "’"} {
		if groups, ok := strings.CutPrefix(rest, mark); ok {
			for group := range strings.SplitSeq(groups, mark) {
				if len(group) != 3 || !isDigits(group) {
					return ""
				}
			}
			return strings.ReplaceAll(s, mark, "")
		}
	}
	return ""
}

// cellOf converts a canonical number.
func cellOf(s string) (Cell, bool) {
	if isDigits(s) {
		if n, err := strconv.ParseUint(s, 10, 64); err == nil {
			return newCell(countCell, n), true
		}
	}
	f, err := strconv.ParseFloat(s, 64)
	switch {
	case err != nil:
		return Cell{}, false
	case f == 0:
		return newCell(countCell, 0), true
	case f > 0 && f == math.Trunc(f) && strings.ContainsAny(s, "eE"):
		return cellOf(strconv.FormatFloat(f, 'f', -1, 64))
	}
	return newCell(realCell, math.Float64bits(f)), true
}

func isDigits(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return s != ""
}
