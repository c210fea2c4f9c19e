package collectors

import (
	"math"
	"time"
)

const (
	regularStalls = 4           // in a row, before a cache is suspected
	busyStep      = 10          // below this, a pause is just sparse traffic
	longestCache  = time.Minute // a longer pause is the traffic's own
)

// stalls looks for the mark of a cached counter: steps of 0 between large
// ones, recurring at a steady beat. It counts in steps.
type stalls struct {
	still   uint8 // for which the counter has not moved
	since   uint8 // since the last stall ended
	beat    uint8 // between the ends of the last two stalls
	length  uint8 // of the last stall, with the step that ended it
	regular uint8
}

func (st *stalls) observe(s Count, step uint64) {
	const most = math.MaxUint8 - 1
	st.since = min(st.since+1, most)
	switch {
	case step == 0:
		st.still = min(st.still+1, most)
	case step < busyStep || st.still == most || time.Duration(st.still)*s.Every > longestCache:
		*st = stalls{}
	case st.still > 0:
		next := stalls{beat: st.since, length: st.still + 1}
		if st.since < most && max(st.since, st.beat)-min(st.since, st.beat) <= 1 {
			next.regular = min(st.regular+1, regularStalls)
		}
		*st = next
	}
}
