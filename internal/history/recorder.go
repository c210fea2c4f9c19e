package history

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"
	"unique"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/cfagent/cfagent/collectors"
)

const (
	maxQueued   = 1 << 21  // counts; four polls of a large fleet, to outlast a compaction
	commitSize  = 4096     // counts; it bounds the TSDB's buffers
	forgetAfter = 3600_000 // milliseconds without a sample
)

// Recorder records the counters of one target.
type Recorder struct {
	store  *Store
	target unique.Handle[string]
}

// Counters returns a recorder for a target. It needs no closing.
func (s *Store) Counters(target string) *Recorder {
	return &Recorder{store: s, target: unique.Make(target)}
}

type counterKey struct {
	target unique.Handle[string]
	id     collectors.ID
}

// queued is a count on its way to the database.
type queued struct {
	counterKey
	elapsed int64 // see [clock.elapsed]
	value   uint64
	every   time.Duration
	epoch   uint32
	wraps   bool
}

type queue struct {
	mu     sync.Mutex
	counts []queued
}

// swap returns what is queued, and makes the queue of spare.
func (q *queue) swap(spare []queued) []queued {
	q.mu.Lock()
	defer q.mu.Unlock()
	counts := q.counts
	q.counts = spare[:0]
	return counts
}

// Record queues a copy of counts. It never waits for the disk: what the queue
// has no room for is dropped and counted.
func (r *Recorder) Record(counts []collectors.Count) {
	if len(counts) == 0 {
		return
	}
	s, q := r.store, &r.store.queue
	if s.onCounts != nil {
		s.onCounts(r.target.Value(), counts)
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if room := maxQueued - len(q.counts); len(counts) > room {
		s.dropped.Add(uint64(len(counts) - room))
		counts = counts[:room]
	}
	for i := range counts {
		c := &counts[i]
		q.counts = append(q.counts, queued{counterKey{r.target, c.ID}, s.clock.elapsed(c.At), c.Value, c.Every, c.Epoch, c.Wraps})
	}
	s.counters.wake()
}

// countWriter empties the queue into the database.
type countWriter struct {
	store   *Store
	spare   []queued
	db      *database // the one that known describes
	known   map[counterKey]*written
	sweptAt int64
}

// written is the last sample of a counter in the database.
type written struct {
	ref   storage.SeriesRef
	at    int64
	form  form
	epoch uint32
}

func newCountWriter(s *Store) *countWriter {
	return &countWriter{store: s, known: make(map[counterKey]*written)}
}

func (w *countWriter) write(db *database) error {
	s := w.store
	if db != w.db {
		w.db = db
		clear(w.known)
	}
	if now := s.clock.now(); now-w.sweptAt > forgetAfter {
		w.sweptAt = now
		maps.DeleteFunc(w.known, func(_ counterKey, last *written) bool { return now-last.at > forgetAfter })
	}

	counts := s.queue.swap(w.spare)
	w.spare = counts
	if cap(counts) > max(16*len(counts), 16*commitSize) {
		w.spare = nil // it grew in a backlog
	}
	left := len(counts)
	defer func() { s.dropped.Add(uint64(left)) }()
	for batch := range slices.Chunk(counts, commitSize) {
		n, err := w.commit(batch)
		if err != nil {
			return err
		}
		s.appended.Add(uint64(n))
		left -= n
	}
	return nil
}

// commit writes counts, and returns how many of them the database took.
func (w *countWriter) commit(counts []queued) (taken int, err error) {
	// One sample from the future would make all others too old.
	base, latest := w.store.clock.base.Load(), w.store.clock.now()+clockTolerance
	app := w.db.Appender(context.Background())
	for i := range counts {
		c := &counts[i]
		switch err := w.append(app, c, min(base+c.elapsed, latest)); {
		case err == nil:
			taken++
		case !misplaced(err):
			return 0, errors.Join(err, app.Rollback())
		}
	}
	return taken, app.Commit()
}

func (w *countWriter) append(app storage.Appender, c *queued, at int64) (err error) {
	last := w.known[c.counterKey]
	if last != nil && at <= last.at {
		return storage.ErrOutOfOrderSample
	}
	next := written{at: at, epoch: c.epoch, form: form{roundEvery(c.every), uint16(c.value >> lowBits), c.wraps}}
	// Epochs of different runs cannot be compared, so the first sample is a break too.
	v := encodeCount(c.value, last == nil || last.epoch != c.epoch)

	if last != nil && last.form == next.form {
		next.ref, _ = app.Append(last.ref, labels.EmptyLabels(), at, v) // 0 if the series has left memory
	}
	if next.ref == 0 {
		if next.ref, err = app.Append(0, countLabels(c.target.Value(), c.id.Value(), next.form), at, v); err != nil {
			return err
		}
	}
	if last == nil {
		last = new(written)
		w.known[c.counterKey] = last
	}
	*last = next
	return nil
}
