package clearflow

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/bits"
	"regexp"
	"strconv"
	"strings"

	"github.com/cfagent/cfagent/rules"
)

// decimal is a number below 2^64 with 18 decimal places. Thresholds are kept
// so because a float64 holds neither 0.3 nor 2^53+1.
type decimal struct{ whole, frac uint64 }

const fracUnit = 1_000_000_000_000_000_000

var (
	maxDecimal = decimal{math.MaxUint64, fracUnit - 1}

	// The limits on digits keep the conversion cheap.
	numberSyntax = regexp.MustCompile(`^(?i:\+?(\d{1,99}(\.\d{0,99})?|\.\d{1,99})(e[+-]?\d\d?)?|0x[\da-f]{1,99})$`)
)

// parseDecimal drops any places after the 18th. Its errors read as the rest
// of a sentence about s.
func parseDecimal(s string) (decimal, error) {
	if !numberSyntax.MatchString(s) {
		if numberSyntax.MatchString(strings.TrimPrefix(s, "-")) {
			return decimal{}, errors.New("is negative")
		}
		return decimal{}, errors.New("is not a number")
	}
	exact, _ := new(big.Rat).SetString(s)
	whole, frac := new(big.Int).QuoRem(exact.Num(), exact.Denom(), new(big.Int))
	if !whole.IsUint64() {
		return decimal{}, errors.New("is more than a 64-bit counter can hold")
	}
	frac.Mul(frac, big.NewInt(fracUnit)).Quo(frac, exact.Denom())
	return decimal{whole.Uint64(), frac.Uint64()}, nil
}

func (d decimal) compare(e decimal) int {
	return cmp.Or(cmp.Compare(d.whole, e.whole), cmp.Compare(d.frac, e.frac))
}

// compareQuotient compares a/b with d, exactly. b must not be zero.
func compareQuotient(a, b uint64, d decimal) int {
	leftHi, leftLo := bits.Mul64(a%b, fracUnit)
	rightHi, rightLo := bits.Mul64(d.frac, b)
	return cmp.Or(cmp.Compare(a/b, d.whole), cmp.Compare(leftHi, rightHi), cmp.Compare(leftLo, rightLo))
}

// plus stops at maxDecimal, which no count or ratio reaches.
func (d decimal) plus(e decimal) decimal {
	frac := d.frac + e.frac
	whole, overflow := bits.Add64(d.whole, e.whole, frac/fracUnit)
	if overflow != 0 {
		return maxDecimal
	}
	return decimal{whole, frac % fracUnit}
}

// minus needs e to be no greater than d.
func (d decimal) minus(e decimal) decimal {
	if d.frac < e.frac {
		d = decimal{d.whole - 1, d.frac + fracUnit}
	}
	return decimal{d.whole - e.whole, d.frac - e.frac}
}

func (d decimal) String() string {
	s := fmt.Sprintf("%d.%018d", d.whole, d.frac)
	return strings.TrimSuffix(strings.TrimRight(s, "0"), ".")
}

// level is a decimal to compare with, and the same ready to report.
type level struct {
	exact  decimal
	number rules.Number
}

func newLevel(d decimal) level {
	if d.frac == 0 {
		return level{d, rules.Count(d.whole)}
	}
	f, _ := strconv.ParseFloat(d.String(), 64)
	return level{d, rules.Real(f)}
}
