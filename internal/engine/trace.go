package engine

import (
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
	marks   []mark
	numbers []float32 // for each mark, the same few
	next    int       // where the oldest is, once the ring is full
}

// mark is a time in traceTicks from the start, shifted left, and whether the
// rule was then triggered. It wraps after six years.
type mark uint32

// Moment is one evaluation of a trace.
type Moment struct {
	At        time.Time
	Triggered bool
	Numbers   []rules.Number
}

func (t *trace) add(elapsed time.Duration, triggered bool, length int, numbers []float32) {
	m := mark(elapsed/traceTick) << 1
	if triggered {
		m |= 1
	}
	if length > cap(t.marks) {
		t.grow(length, len(numbers))
	}
	if len(t.marks) < cap(t.marks) {
		t.marks, t.numbers = append(t.marks, m), append(t.numbers, numbers...)
		return
	}
	t.marks[t.next] = m
	copy(t.numbers[t.next*len(numbers):], numbers)
	t.next = (t.next + 1) % len(t.marks)
}

func (t *trace) grow(length, width int) {
	t.marks = append(append(make([]mark, 0, length), t.marks[t.next:]...), t.marks[:t.next]...)
	t.numbers = append(append(make([]float32, 0, length*width), t.numbers[t.next*width:]...), t.numbers[:t.next*width]...)
	t.next = 0
}

// moments returns the evaluations, oldest first. It dates them back from now,
// so a step of the clock moves them all alike.
func (t *trace) moments(start, now time.Time) []Moment {
	moments := make([]Moment, len(t.marks))
	present := mark(now.Sub(start)/traceTick) << 1
	for i := range moments {
		j, width := (t.next+i)%len(t.marks), len(t.numbers)/len(t.marks)
		m := t.marks[j]
		moments[i] = Moment{At: now.Add(-time.Duration((present-m&^1)>>1) * traceTick), Triggered: m&1 == 1}
		for _, n := range t.numbers[j*width:][:width] {
			moments[i].Numbers = append(moments[i].Numbers, rules.Real(float64(n)))
		}
	}
	return moments
}
