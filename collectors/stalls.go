package collectors

import "time"

const (
	regularStalls = 4           // in a row, before a cache is suspected
	busyStep      = 10          // below this, a pause is just sparse traffic
	longestCache  = time.Minute // a longer pause is the traffic's own
)

// stalls looks for the mark of a cached counter: steps of 0 between large
// ones, recurring at a steady beat.
type stalls struct {
	still   time.Duration // how long the counter has not moved
	since   time.Duration // since the last stall ended
	beat    time.Duration // between the ends of the last two stalls
	length  time.Duration // of the last stall, with the step that ended it
	regular uint8
}

func (st *stalls) observe(s Count, step uint64) {
	st.since += s.Every
	switch {
	case step == 0:
		st.still += s.Every
	case step < busyStep || st.still > longestCache:
		*st = stalls{}
	case st.still > 0:
		next := stalls{beat: st.since, length: st.still + s.Every}
		if (st.since - st.beat).Abs() <= s.Every {
			next.regular = min(st.regular+1, regularStalls)
		}
		*st = next
	}
}
