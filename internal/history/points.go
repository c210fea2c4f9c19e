package history

import (
	"cmp"
	"math"
	"strconv"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/cfagent/cfagent/internal/window"
)

// An experiment is stored as a series of b for each spacing it has had, and as
// one each of a and c that has a sample only where they differ from b.
const (
	keyLabel   = "key"
	fieldLabel = "field"
	everyLabel = "every" // in milliseconds
)

func fieldName(f window.Field) string { return "abc"[f : f+1] }

// point is a [window.Point] as it is stored.
type point struct {
	at     int64
	every  time.Duration
	values [3]float64 // by window.Field
}

// roundEvery drops the jitter from a spacing, as each value of it is a series.
func roundEvery(d time.Duration) time.Duration {
	unit := time.Second
	for unit > time.Millisecond && d < 10*unit {
		unit /= 10
	}
	return max(d.Round(unit), 0)
}

func formatEvery(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }

func everyOf(l labels.Labels) time.Duration {
	ms, _ := strconv.ParseInt(l.Get(everyLabel), 10, 64) // 0 if there is none
	return time.Duration(ms) * time.Millisecond
}

// appendPoints appends points of one experiment, oldest first, and counts those
// that are too old for the database to take.
func appendPoints(app storage.Appender, key string, points []point) (refused int, err error) {
	var names [3]labels.Labels
	var refs [3]storage.SeriesRef
	for i, p := range points {
		if i == 0 || p.every != points[i-1].every {
			names[window.B] = labels.FromStrings(keyLabel, key, fieldLabel, fieldName(window.B), everyLabel, formatEvery(p.every))
			refs[window.B] = 0
		}
		for _, f := range [...]window.Field{window.B, window.A, window.C} {
			if f != window.B && math.Float64bits(p.values[f]) == math.Float64bits(p.values[window.B]) {
				continue
			}
			if names[f].IsEmpty() {
				names[f] = labels.FromStrings(keyLabel, key, fieldLabel, fieldName(f))
			}
			if refs[f], err = app.Append(refs[f], names[f], p.at, p.values[f]); misplaced(err) {
				refused++
				break
			} else if err != nil {
				return refused, err
			}
		}
	}
	return refused, nil
}

// scanPoints passes an experiment's points in (after, through] to use until it
// returns false. Of a and c, only those listed in fields are read.
func scanPoints(db storage.Queryable, key string, after, through int64, use func(*point) bool, fields ...window.Field) error {
	if after >= through {
		return nil
	}
	q, err := db.Querier(after+1, through)
	if err != nil {
		return err
	}
	defer q.Close()

	open := func(f window.Field) *merger[time.Duration] {
		return merge(q, after, through, everyOf, is(keyLabel, key), is(fieldLabel, fieldName(f)))
	}
	b := open(window.B)
	var others [3]*merger[time.Duration]
	for _, f := range fields {
		if f != window.B {
			others[f] = open(f)
		}
	}
	var p point
	for c := b.head(); c != nil; c = b.head() {
		p.at, p.every, p.values = c.at, c.about, [3]float64{c.value, c.value, c.value}
		for _, f := range fields {
			if m := others[f]; m != nil {
				for o := m.head(); o != nil && o.at <= p.at; o = m.head() {
					if o.at == p.at {
						p.values[f] = o.value
					}
					m.next()
				}
				err = cmp.Or(err, m.err)
			}
		}
		if err != nil || !use(&p) {
			return err
		}
		b.next()
	}
	return b.err
}

// readField is [window.Source.Read] on a database.
func readField(db storage.Queryable, key string, after, through int64, f window.Field, each func(int64, time.Duration, float64)) error {
	return scanPoints(db, key, after, through, func(p *point) bool {
		each(p.at, p.every, p.values[f])
		return true
	}, f)
}
