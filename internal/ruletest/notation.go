package ruletest

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/units"
)

const (
	// maxSamples bounds the memory of one test. It allows 40 experiments every
	// 10 s for two weeks.
	maxSamples = 5_000_000
	maxNesting = 10
)

var errTooLong = fmt.Errorf("a test holds at most %d samples; shorten it, or raise every", maxSamples)

type sampleKind uint8

const (
	gap      sampleKind = iota
	measured            // an experiment's a, b and c
	total               // a counter's value
	rise                // how much a counter rises in an interval
)

type sample struct {
	kind    sampleKind
	a, b, c float64
	count   uint64
}

// step is a sample or a pattern, repeated until it has filled some intervals.
type step struct {
	sample    sample
	pattern   steps
	intervals int
}

type steps []step

func (ss steps) intervals() (n int) {
	for _, s := range ss {
		n += s.intervals
	}
	return n
}

// expand passes on a sample for each of the first n intervals, going round
// the steps as often as that takes.
func (ss steps) expand(n int, each func(sample)) {
	for i := 0; n > 0; i++ {
		s := ss[i%len(ss)]
		length := min(s.intervals, n)
		if n -= length; s.pattern != nil {
			s.pattern.expand(length, each)
			continue
		}
		for range length {
			each(s.sample)
		}
	}
}

// notation reads the short form of a series:
//
//	steps = step { "," step }
//	step  = ( sample | "(" steps ")" ) [ "for" duration ]
type notation struct {
	rest     string
	every    time.Duration
	counters bool
}

var (
	commaInNumber = regexp.MustCompile(`\d+,\d+`)
	forWord       = regexp.MustCompile(`(?i)\bfor\b`)
)

func parseSteps(text string, every time.Duration, counters bool) (steps, error) {
	if found := commaInNumber.FindString(text); found != "" {
		return nil, fmt.Errorf("%q could be one number or two: put a space after a comma between samples, and none in a number", found)
	}
	p := &notation{rest: text, every: every, counters: counters}
	list, err := p.steps(0)
	if err == nil && p.rest != "" {
		err = fmt.Errorf("want a comma before %q", p.rest)
	}
	return list, err
}

func (p *notation) take(mark string) (found bool) {
	p.rest, found = strings.CutPrefix(strings.TrimSpace(p.rest), mark)
	return found
}

func (p *notation) steps(depth int) (steps, error) {
	var list steps
	for length := 0; len(list) == 0 || p.take(","); {
		s, err := p.step(depth)
		if err != nil {
			return nil, err
		}
		if list, length = append(list, s), length+s.intervals; length > maxSamples {
			return nil, errTooLong
		}
	}
	return list, nil
}

func (p *notation) step(depth int) (s step, err error) {
	if p.take("(") {
		if s.pattern, err = p.pattern(depth + 1); err != nil {
			return s, err
		}
	}
	end := strings.IndexAny(p.rest+",", ",()")
	parts := forWord.Split(p.rest[:end], 2)
	p.rest = p.rest[end:]
	switch value := strings.TrimSpace(parts[0]); {
	case s.pattern == nil:
		s.intervals = 1
		s.sample, err = p.sample(value)
	case value == "":
		s.intervals = s.pattern.intervals()
	default:
		err = fmt.Errorf(`want "for" or a comma after a pattern, not %q`, value)
	}
	if err == nil && len(parts) == 2 {
		s.intervals, err = p.intervals(strings.TrimSpace(parts[1]))
	}
	return s, err
}

func (p *notation) pattern(depth int) (steps, error) {
	if depth > maxNesting {
		return nil, fmt.Errorf("patterns are nested more than %d deep", maxNesting)
	}
	list, err := p.steps(depth)
	if err == nil && !p.take(")") {
		err = errors.New(`a "(" is not closed`)
	}
	return list, err
}

func (p *notation) intervals(text string) (int, error) {
	d, err := units.ParseDuration(text)
	switch {
	case err != nil:
		return 0, err
	case d == 0 || d%p.every != 0:
		return 0, fmt.Errorf("%s is not one or more whole intervals of %s; change it, or set every", text, units.FormatDuration(p.every))
	case d/p.every > maxSamples:
		return 0, errTooLong
	}
	return int(d / p.every), nil
}

func (p *notation) sample(text string) (sample, error) {
	isReset := strings.EqualFold(text, "reset")
	digits, rises := strings.CutPrefix(text, "+")
	switch {
	case text == "":
		return sample{}, errors.New(`a sample is missing; write "gap" for none`)
	case strings.EqualFold(text, "gap"):
		return sample{kind: gap}, nil
	case !p.counters && (isReset || rises):
		return sample{}, fmt.Errorf("%q is for a policy's counter; an experiment has values, such as 900M", text)
	case !p.counters:
		return measurement(text)
	case isReset:
		return sample{kind: total}, nil
	}
	_, count, err := parseNumber(digits)
	switch {
	case err != nil || count == nil:
		return sample{}, fmt.Errorf("%q is not a counter's sample: want a whole total such as 5000, a rise such as +20k, gap or reset", text)
	case rises:
		return sample{kind: rise, count: *count}, nil
	}
	return sample{kind: total, count: *count}, nil
}

func measurement(text string) (sample, error) {
	var values []float64
	for part := range strings.SplitSeq(text, "/") {
		n, _, err := parseNumber(part)
		if err != nil {
			return sample{}, err
		}
		values = append(values, n.Float())
	}
	switch {
	case len(values) == 1:
		return sample{kind: measured, a: values[0], b: values[0], c: values[0]}, nil
	case len(values) != 3 || values[0] > values[1] || values[1] > values[2]:
		return sample{}, fmt.Errorf("%q is not a low, a central and a high value, as in 8/10/25", text)
	}
	return sample{kind: measured, a: values[0], b: values[1], c: values[2]}, nil
}
