// Package history keeps the samples of experiments, and on request those of
// ACL counters, in Prometheus's TSDB.
//
// The two live in separate databases. Counters outnumber experiments by orders
// of magnitude, and must neither delay the windows at start nor push their
// samples out from under the size cap.
package history

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

// Options configures a [Store].
type Options struct {
	Dir       string
	Retention time.Duration // never less than Needed; 0 keeps everything
	Needed    time.Duration // the reach of the longest window
	MaxSize   int64         // in bytes; 0 for no cap
	Log       *slog.Logger  // nil for none
	// Warn tells the operator, once for each spell, of a full disk, a damaged
	// file and the like. It must not block. If it is nil, Log is told.
	Warn func(message string)
	// Clock reads the wall clock; nil for [time.Now].
	Clock func() time.Time
	// OnCounts, if set, sees all counts as they are recorded. It must neither
	// block nor keep the slice.
	OnCounts func(target string, counts []collectors.Count)
}

// Stats counts what a [Store] has done since it was made.
type Stats struct {
	Appended uint64 // samples written
	Dropped  uint64 // samples that never will be
	Failures uint64 // attempts to open, read, write or compact that failed
	Bytes    int64  // on disk, as of the last minute
}

// Store records history. It is safe for concurrent use.
type Store struct {
	log      *slog.Logger
	warnings *warnings
	clock    *clock
	limits   atomic.Pointer[limits]
	ready    chan struct{}
	onCounts func(string, []collectors.Count)

	experiments, counters *vault

	mu     sync.Mutex
	series map[string]*Series
	queue  queue

	appended, dropped, failures atomic.Uint64
}

// New returns a store that accepts samples at once, and writes them when it
// runs. It does no I/O.
func New(o Options) *Store {
	s := &Store{
		log:      cmp.Or(o.Log, slog.New(slog.DiscardHandler)),
		ready:    make(chan struct{}),
		series:   make(map[string]*Series),
		onCounts: o.OnCounts,
	}
	s.warnings = newWarnings(o.Warn, s.log)
	s.clock = newClock(o.Clock, s.warnings)
	s.experiments = newVault(s, o.Dir, experimentsLayout)
	s.counters = newVault(s, o.Dir, countersLayout)
	s.SetLimits(o.Retention, o.Needed, o.MaxSize)
	return s
}

// Run opens the databases and writes to them until ctx ends, then flushes and
// closes them. What goes wrong on the way is warned of and tried again; only a
// failure of that last flush is returned. Run may be called once.
func (s *Store) Run(ctx context.Context) error {
	s.clock.start(extentOf(s.experiments.dir).join(extentOf(s.counters.dir)))

	var wg sync.WaitGroup
	var experimentsErr, countersErr error
	wg.Go(func() { s.clock.watch(ctx) })
	wg.Go(func() {
		experimentsErr = s.experiments.run(ctx, s.writeSeries, sync.OnceFunc(func() { close(s.ready) }))
	})
	wg.Go(func() {
		<-s.ready // the windows come first
		if s.countersWanted(ctx) {
			countersErr = s.counters.run(ctx, newCountWriter(s).write, func() {})
		}
	})
	wg.Wait()
	return cmp.Or(experimentsErr, countersErr)
}

// countersWanted waits until there are counters to write, or old ones to expire.
func (s *Store) countersWanted(ctx context.Context) bool {
	if _, err := os.Stat(s.counters.dir); err == nil {
		return true
	}
	select {
	case <-s.counters.work:
		return true
	case <-ctx.Done():
		return len(s.counters.work) > 0
	}
}

// Ready is closed once the first attempt to open has ended, well or not.
func (s *Store) Ready() <-chan struct{} { return s.ready }

// Now returns history's time, which never goes back and does not follow steps
// of the system clock. It is valid once the store is ready.
func (s *Store) Now() time.Time { return time.UnixMilli(s.clock.now()) }

// SetLimits changes the options of the same names. They apply within a minute.
func (s *Store) SetLimits(retention, needed time.Duration, maxSize int64) {
	next := limits{retention: retention, needed: needed, maxSize: maxSize}
	if old := s.limits.Swap(&next); old != nil && *old != next {
		s.warnings.end(capCutsWindow, "")
		s.warnings.end(capTooSmall, "")
	}
}

// Experiment returns the series that key describes, the same one each time.
func (s *Store) Experiment(key string) *Series {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.series[key] == nil {
		s.series[key] = &Series{store: s, key: key}
	}
	return s.series[key]
}

func (s *Store) allSeries() []*Series {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.series))
}

// Stats returns the store's figures. It does no I/O.
func (s *Store) Stats() Stats {
	return Stats{
		Appended: s.appended.Load(),
		Dropped:  s.dropped.Load(),
		Failures: s.failures.Load(),
		Bytes:    s.experiments.size.Load() + s.counters.size.Load(),
	}
}
