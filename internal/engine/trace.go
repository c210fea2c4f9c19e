package engine

import (
	"math"
	"time"

	"github.com/cfagent/cfagent/rules"
)

const (
	// longTrace is how many evaluations are kept of an instance that has
	// triggered or been looked at.
	longTrace = 720
	// The others of a switch share tracePoints, but each has shortTrace.
	tracePoints = 2048
	shortTrace  = 12

	traceTick = 100 * time.Millisecond
)

// trace is a ring of an instance's latest evaluations, kept small because a
// fleet has tens of thousands.
type trace struct {
	words []uint32 // for each evaluation, a mark and then the bits of its numbers
	width uint32   // words in an evaluation
	next  uint32   // where the oldest starts, once the ring is full
}

// A mark is a time in traceTicks from the start, shifted left, and whether the
// rule was then triggered. It wraps after six years.
func mark(elapsed time.Duration, triggered bool) uint32 {
	m := uint32(elapsed/traceTick) << 1
	if triggered {
		m |= 1
	}
	return m
}

// Moment is one evaluation of a trace.
type Moment struct {
	At        time.Time
	Triggered bool
	Numbers   []rules.Number
}

// add takes an evaluation, which has as many numbers as all the others.
func (t *trace) add(elapsed time.Duration, triggered bool, length int, numbers []float32) {
	width := 1 + len(numbers)
	if length*width > cap(t.words) {
		*t = trace{words: t.appendInOrder(make([]uint32, 0, length*width)), width: uint32(width)}
	}
	start := len(t.words)
	if start < cap(t.words) {
		t.words = t.words[:start+width]
	} else {
		start, t.next = int(t.next), (t.next+t.width)%uint32(start)
	}
	t.words[start] = mark(elapsed, triggered)
	for i, n := range numbers {
		t.words[start+1+i] = math.Float32bits(n)
	}
}

func (t *trace) appendInOrder(words []uint32) []uint32 {
	return append(append(words, t.words[t.next:]...), t.words[:t.next]...)
}

// moments returns the evaluations, oldest first. It dates them back from now,
// so a step of the clock moves them all alike.
func (t *trace) moments(start, now time.Time) []Moment {
	var moments []Moment
	present := mark(now.Sub(start), false)
	for words := t.appendInOrder(nil); len(words) > 0; words = words[t.width:] {
		m := Moment{At: now.Add(-time.Duration((present-words[0]&^1)>>1) * traceTick), Triggered: words[0]&1 == 1}
		for _, bits := range words[1:t.width] {
			m.Numbers = append(m.Numbers, rules.Real(float64(math.Float32frombits(bits))))
		}
		moments = append(moments, m)
	}
	return moments
}
