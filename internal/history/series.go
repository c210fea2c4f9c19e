package history

import (
	"context"
	"errors"
	"fmt"
	"sort"
	"sync"
	"time"

	"github.com/prometheus/prometheus/storage"

	"github.com/cfagent/cfagent/internal/window"
)

const (
	tailLength   = 512  // points that stay in memory once written, up to twice over
	maxUnwritten = 8192 // points that wait there while the disk is full
)

// Series is the history of one experiment, and a [window.Source]. It is safe
// for concurrent use.
type Series struct {
	store *Store
	key   string

	mu sync.Mutex
	// tail holds every point after tailAfter. Once anchored, a point in it is
	// never changed, so a copy of the slice may be read without the lock.
	tail      []point
	tailAfter int64
	unwritten int   // how many at the end of tail
	sealed    int64 // the next point must come after this
	// Until the clock starts, times count from the making of the store.
	anchored bool
}

// lock takes the lock and returns the present time.
func (x *Series) lock() (now int64) {
	x.mu.Lock()
	c := x.store.clock
	if !x.anchored {
		if !c.started.Load() {
			return c.elapsed(time.Now())
		}
		base := c.base.Load()
		for i := range x.tail {
			x.tail[i].at += base
		}
		x.anchored, x.tailAfter, x.sealed = true, c.floor, c.floor
		if len(x.tail) > 0 {
			x.sealed = x.tail[len(x.tail)-1].at
		}
	}
	return c.now()
}

// Append records a measurement that stands for the spacing every. It is stamped
// with the store's time, or just after if that instant has already been read or
// used. Append never waits for the disk.
func (x *Series) Append(every time.Duration, a, b, c float64) {
	now := x.lock()
	defer x.mu.Unlock()
	if len(x.tail) == cap(x.tail) && len(x.tail) >= 2*tailLength {
		x.trim()
	}
	x.sealed = max(now, x.sealed+1)
	x.tail = append(x.tail, point{x.sealed, roundEvery(every), [3]float64{a, b, c}})
	x.unwritten++
	x.store.experiments.wake()
}

// trim moves the newest points to a new tail with room for more.
func (x *Series) trim() {
	if lost := x.unwritten - maxUnwritten; lost > 0 {
		x.store.dropped.Add(uint64(lost))
		x.unwritten = maxUnwritten
	}
	keep := max(x.unwritten, tailLength)
	cut := len(x.tail) - keep
	if cut > 0 {
		x.tailAfter = x.tail[cut-1].at
	}
	x.tail = append(make([]point, 0, keep+tailLength), x.tail[cut:]...)
}

// Horizon implements [window.Source].
func (x *Series) Horizon() time.Time {
	now := x.lock()
	defer x.mu.Unlock()
	if !x.anchored {
		return x.store.clock.wall() // nothing can be read yet, so this promises nothing
	}
	x.sealed = max(x.sealed, now)
	return time.UnixMilli(x.sealed)
}

// Read implements [window.Source]. It may fail until the store is ready.
func (x *Series) Read(after, through time.Time, f window.Field, each func(int64, time.Duration, float64)) error {
	from, to := after.UnixMilli(), through.UnixMilli()
	now := x.lock()
	x.sealed = max(x.sealed, min(to, now))
	tail, tailAfter, anchored := x.tail, x.tailAfter, x.anchored
	x.mu.Unlock()
	if !anchored {
		return errNotOpen
	}

	if from < tailAfter {
		err := x.store.experiments.read(func(db storage.Queryable) error {
			return readField(db, x.key, from, min(to, tailAfter), f, each)
		})
		if err != nil {
			return fmt.Errorf("read history: %w", err)
		}
	}
	for _, p := range tail[upTo(tail, from):] {
		if p.at > to {
			break
		}
		each(p.at, p.every, p.values[f])
	}
	return nil
}

// upTo counts the points at or before t.
func upTo(points []point, t int64) int {
	return sort.Search(len(points), func(i int) bool { return points[i].at > t })
}

func (x *Series) pending() []point {
	x.lock()
	defer x.mu.Unlock()
	return x.tail[len(x.tail)-x.unwritten:]
}

// written notes that the points up to t are in the database.
func (x *Series) written(t int64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.unwritten = min(x.unwritten, len(x.tail)-upTo(x.tail, t))
}

// writeSeries commits the points of all series that are not yet written.
func (s *Store) writeSeries(db *database) error {
	app := db.Appender(context.Background())
	newest := make(map[*Series]int64)
	var total, refused int
	for _, x := range s.allSeries() {
		points := x.pending()
		if len(points) == 0 {
			continue
		}
		n, err := appendPoints(app, x.key, points)
		if err != nil {
			return errors.Join(err, app.Rollback())
		}
		newest[x], total, refused = points[len(points)-1].at, total+len(points), refused+n
	}
	if err := app.Commit(); err != nil {
		return err
	}
	for x, t := range newest {
		x.written(t)
	}
	s.appended.Add(uint64(total - refused))
	s.dropped.Add(uint64(refused))
	return nil
}
