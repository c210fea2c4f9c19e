// Package window keeps the minimum, mean and maximum of a sliding interval of
// samples, exactly, without holding the samples or reading them again.
//
// Time is cut into buckets on a fixed grid. A window holds a tally for each
// bucket that lies wholly within it, and samples only for the two that its
// ends cut through:
//
//	      from                                    to
//	|......(....|___________|___________|.........]..|
//	  old edge           middle           young edge
//
// Nothing is ever subtracted, and sums are taken in an order that the grid
// alone decides, so a result never depends on where the window has been.
package window

import (
	"math"
	"math/bits"
	"slices"
	"time"
)

// usualSpacing is the spacing of samples at which a window has as many
// buckets as a bucket has samples, and so takes least memory.
const usualSpacing = 5 * time.Second

// Window summarises one field of a source over an interval that moves. It is
// not safe for concurrent use.
type Window struct {
	src   Source
	field Field
	shift int // bucket n is (n<<shift, (n+1)<<shift] in Unix milliseconds

	old  *edge
	rest []tally // rest[i] tallies old.samples[i:]

	first         int64   // the number of the bucket middle[0]
	middle, spare []tally // spare is the next middle while it is being built
	total         tally   // of middle
	collect       func(int64, time.Duration, float64)
	building      int64 // the number of the bucket spare[0]

	young *edge
	head  tally // of young.samples[:head.count]
}

// New returns a window for intervals of about the given length. It reads
// nothing until it first slides.
func New(src Source, f Field, length time.Duration) *Window {
	width := math.Sqrt(float64(max(length, usualSpacing).Milliseconds() * usualSpacing.Milliseconds()))
	w := &Window{src: src, field: f, shift: bits.Len64(uint64(width)) - 1, old: newEdge(), young: newEdge()}
	w.collect = func(at int64, every time.Duration, v float64) {
		if !math.IsNaN(v) {
			w.spare[w.bucket(at)-w.building].add(one(every, v))
		}
	}
	return w
}

// Slide summarises the samples in (from, to]. The ends may move either way
// and by any amount. After an error the window is still good to use.
func (w *Window) Slide(from, to time.Time) (Summary, error) {
	horizon := w.src.Horizon().UnixMilli()
	after, through := from.UnixMilli(), min(to.UnixMilli(), horizon)
	if after >= through {
		return Summary{}, nil
	}
	oldest, newest := w.bucket(after+1), w.bucket(through)

	sum, err := w.oldEdge(oldest, after, through, horizon)
	if err != nil {
		return Summary{}, err
	}
	if oldest < newest {
		// The middle goes first, as it takes over what the young edge has read.
		if err := w.moveMiddle(oldest+1, newest); err != nil {
			return Summary{}, err
		}
		if err := w.moveYoungEdge(newest, through, horizon); err != nil {
			return Summary{}, err
		}
		later := w.total
		later.add(w.head)
		sum.add(later)
	}
	return sum.summary(to.Sub(from)), nil
}

func (w *Window) bucket(at int64) int64 { return (at - 1) >> w.shift }

func (w *Window) start(bucket int64) int64 { return bucket << w.shift }

// oldEdge tallies the samples of a bucket that lie in (after, through],
// newest first.
func (w *Window) oldEdge(bucket, after, through, horizon int64) (tally, error) {
	e := w.old
	if e.moveTo(w.start(bucket)) {
		w.rest = w.rest[:0]
	}
	if err := e.fill(w.src, w.field, min(w.start(bucket+1), horizon)); err != nil {
		return tally{}, err
	}
	var sum tally
	lo, hi := e.upTo(after), e.upTo(through)
	if lo == hi || hi < len(e.samples) { // empty, or the whole window is within this bucket
		for _, s := range slices.Backward(e.samples[lo:hi]) {
			sum.add(one(s.every, s.value))
		}
		return sum, nil
	}
	if len(w.rest) != hi {
		w.rest = slices.Grow(w.rest[:0], hi)[:hi]
		for i, s := range slices.Backward(e.samples) {
			sum.add(one(s.every, s.value))
			w.rest[i] = sum
		}
	}
	return w.rest[lo], nil
}

// moveYoungEdge makes head the tally of a bucket's samples up to through.
func (w *Window) moveYoungEdge(bucket, through, horizon int64) error {
	e := w.young
	if e.moveTo(w.start(bucket)) {
		w.head = tally{}
	}
	if through > e.through {
		if err := e.fill(w.src, w.field, min(w.start(bucket+1), horizon)); err != nil {
			return err
		}
	}
	n := e.upTo(through)
	if n < w.head.count {
		w.head = tally{}
	}
	for _, s := range e.samples[w.head.count:n] {
		w.head.add(one(s.every, s.value))
	}
	return nil
}

// moveMiddle makes middle the tallies of the buckets from first up to end.
func (w *Window) moveMiddle(first, end int64) error {
	oldFirst, oldEnd := w.first, w.first+int64(len(w.middle))
	if first == oldFirst && end == oldEnd {
		return nil
	}
	w.building = first
	w.spare = slices.Grow(w.spare[:0], int(end-first))[:end-first]
	clear(w.spare)

	known := w.start(first) // spare holds every sample up to here
	if lo, hi := max(first, oldFirst), min(end, oldEnd); lo < hi {
		if err := w.read(known, w.start(lo)); err != nil {
			return err
		}
		copy(w.spare[lo-first:], w.middle[lo-oldFirst:hi-oldFirst])
		known = w.start(hi)
	}
	if w.young.start == known && known < w.start(end) {
		for _, s := range w.young.samples {
			w.collect(s.at, s.every, s.value)
		}
		known = w.young.through
	}
	if err := w.read(known, w.start(end)); err != nil {
		return err
	}

	w.first, w.middle, w.spare, w.total = first, w.spare, w.middle, tally{}
	for _, t := range w.middle {
		w.total.add(t)
	}
	return nil
}

// read adds the samples in (after, through] to spare.
func (w *Window) read(after, through int64) error {
	if after >= through {
		return nil
	}
	return w.src.Read(time.UnixMilli(after), time.UnixMilli(through), w.field, w.collect)
}
