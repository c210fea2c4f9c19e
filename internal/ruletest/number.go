package ruletest

import (
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strings"

	"github.com/cfagent/cfagent/rules"
)

var (
	numberForm = regexp.MustCompile(`^(-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?) ?([kKMGT]?)$`)
	multiples  = map[string]int64{"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
	plusMinus  = regexp.MustCompile(`±|\+/?-`)
)

// parseNumber reads a number such as "1.5M". One that could be a counter's
// total stays exact, and is also returned as such.
func parseNumber(text string) (n rules.Number, count *uint64, err error) {
	text = strings.TrimSpace(text)
	if parts := numberForm.FindStringSubmatch(text); parts != nil {
		exact, _ := new(big.Rat).SetString(parts[1]) // the form admits nothing else
		if exact.Mul(exact, big.NewRat(multiples[parts[2]], 1)); exact.IsInt() && exact.Num().IsUint64() {
			return rules.Count(exact.Num().Uint64()), new(exact.Num().Uint64()), nil
		}
		if f, _ := exact.Float64(); !math.IsInf(f, 0) {
			return rules.Real(f), nil, nil
		}
	}
	return n, nil, fmt.Errorf("%q is not a number such as 200, 0.5, 20k, 900M or 10G", text)
}

// approx is a number that is expected, give or take; it may be unknown.
type approx struct {
	text      string
	number    rules.Number
	tolerance float64
}

// UnmarshalText reads "900M", "900M ± 5M", "900M +- 1%" or "unknown".
func (a *approx) UnmarshalText(text []byte) (err error) {
	if a.text = string(text); strings.EqualFold(a.text, "unknown") {
		return nil
	}
	parts := plusMinus.Split(a.text, 2)
	if a.number, _, err = parseNumber(parts[0]); err != nil || len(parts) == 1 {
		return err
	}
	margin, relative := strings.CutSuffix(parts[1], "%")
	n, _, err := parseNumber(margin)
	if a.tolerance = math.Abs(n.Float()); relative {
		a.tolerance *= math.Abs(a.number.Float()) / 100
	}
	return err
}

// admits takes numbers that print alike for equal, so that one can be copied
// from a failure or a replay.
func (a *approx) admits(got rules.Number) bool {
	const dust = 1e-9 // of binary fractions, at the edge of the tolerance
	return a.number.String() == got.String() ||
		a.tolerance > 0 && math.Abs(got.Float()-a.number.Float()) <= a.tolerance*(1+dust)
}
