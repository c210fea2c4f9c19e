package window

import "time"

// Summary describes the samples in an interval. It is zero if there are none.
type Summary struct {
	Count          int
	Min, Max, Mean float64
	// Coverage is the share of the interval that the samples stand for: the
	// sum of their spacings over its length, at most 1.
	Coverage float64
}

// tally is a summary that can be joined to another. The zero tally is empty.
type tally struct {
	count         int
	min, max, sum float64
	covered       float64 // nanoseconds; their sum can pass the range of a Duration
}

func one(every time.Duration, v float64) tally {
	return tally{count: 1, min: v, max: v, sum: v, covered: float64(every)}
}

func (t *tally) add(u tally) {
	switch {
	case u.count == 0:
	case t.count == 0:
		*t = u
	default:
		t.count += u.count
		t.min, t.max = min(t.min, u.min), max(t.max, u.max)
		t.sum += u.sum
		t.covered += u.covered
	}
}

func (t *tally) summary(length time.Duration) Summary {
	if t.count == 0 {
		return Summary{}
	}
	return Summary{
		Count: t.count,
		Min:   t.min,
		Max:   t.max,
		// Rounding must not lift the mean of equal samples above their maximum.
		Mean:     min(max(t.sum/float64(t.count), t.min), t.max),
		Coverage: min(t.covered/float64(length), 1),
	}
}
