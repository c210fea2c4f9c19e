package window

import (
	"sort"
	"time"
)

// Point is one measurement of an experiment.
type Point struct {
	At      time.Time     // counts to the millisecond
	Every   time.Duration // the spacing it stands for
	A, B, C float64       // low, central and high value; NaN where there is none
}

// Field picks one of a point's three values.
type Field uint8

// The fields of a [Point].
const (
	A Field = iota
	B
	C
)

// Value returns one field of p.
func (p Point) Value(f Field) float64 { return [...]float64{p.A, p.B, p.C}[f] }

// Source is a series of samples that grows only at its end.
type Source interface {
	// Read passes each sample in (after, through] to each, oldest first.
	Read(after, through time.Time, f Field, each func(atMillis int64, every time.Duration, v float64)) error
	// Horizon parts the past from the future: no sample lies after it yet,
	// and none will be added at or before it. It tells a shifted window how
	// far it may read ahead.
	Horizon() time.Time
}

// Points is a [Source] in memory, sorted by time.
type Points []Point

// Read implements [Source]. It never fails.
func (ps Points) Read(after, through time.Time, f Field, each func(int64, time.Duration, float64)) error {
	for _, p := range ps.Between(after, through) {
		each(p.At.UnixMilli(), p.Every, p.Value(f))
	}
	return nil
}

// Horizon implements [Source].
func (ps Points) Horizon() time.Time {
	if len(ps) == 0 {
		return time.Time{}
	}
	return ps[len(ps)-1].At
}

// Between returns the points in (after, through], without copying them.
func (ps Points) Between(after, through time.Time) Points {
	ps = ps[ps.upTo(after):]
	return ps[:ps.upTo(through)]
}

// upTo counts the points at or before t.
func (ps Points) upTo(t time.Time) int {
	ms := t.UnixMilli()
	return sort.Search(len(ps), func(i int) bool { return ps[i].At.UnixMilli() > ms })
}
