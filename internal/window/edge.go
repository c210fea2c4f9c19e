package window

import (
	"math"
	"sort"
	"time"
)

// edge holds the samples of the bucket that one end of a window cuts through.
type edge struct {
	start, through int64 // samples holds all that lie in (start, through]
	samples        []sample
	collect        func(int64, time.Duration, float64) // bound once, so that a read allocates nothing
}

type sample struct {
	at    int64
	every time.Duration
	value float64
}

func newEdge() *edge {
	e := new(edge)
	e.collect = func(at int64, every time.Duration, v float64) {
		if !math.IsNaN(v) {
			e.samples = append(e.samples, sample{at, every, v})
		}
	}
	return e
}

// moveTo points the edge at the bucket that begins after start, and reports
// whether that is another than before.
func (e *edge) moveTo(start int64) bool {
	if start == e.start {
		return false
	}
	e.start, e.through, e.samples = start, start, e.samples[:0]
	return true
}

// fill reads what the edge lacks up to through.
func (e *edge) fill(src Source, f Field, through int64) error {
	if through <= e.through {
		return nil
	}
	had := len(e.samples)
	if err := src.Read(time.UnixMilli(e.through), time.UnixMilli(through), f, e.collect); err != nil {
		e.samples = e.samples[:had]
		return err
	}
	e.through = through
	return nil
}

// upTo counts the samples at or before t.
func (e *edge) upTo(t int64) int {
	return sort.Search(len(e.samples), func(i int) bool { return e.samples[i].at > t })
}
