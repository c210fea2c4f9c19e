package history

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"slices"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/prometheus/prometheus/tsdb/chunks"
	"github.com/prometheus/prometheus/util/annotations"
)

const (
	snapshotAttempts = 5
	samplesPerChunk  = 240
)

// snapshot is a database as it stood at one moment. Unlike the TSDB's own
// read-only mode it writes nothing anywhere, bears with a record that is half
// written, and holds only the series that are asked for.
type snapshot struct {
	recent  []*recentSeries // from the log, sorted by labels
	blocks  []*tsdb.Block
	damaged []string // what had to be left out
}

// takeSnapshot reads the database in dir, which may be in use. Of its log, only
// series that fit every matcher are kept.
func takeSnapshot(dir string, only ...*labels.Matcher) (*snapshot, error) {
	for attempt := 1; ; attempt++ {
		// Samples move from the log to blocks, so this order misses none.
		s := new(snapshot)
		err := s.readLog(dir, only)
		if err == nil {
			err = s.openBlocks(dir)
		}
		if err == nil {
			return s, nil
		}
		// A file that has gone was compacted into one that is not yet listed.
		if err = errors.Join(err, s.Close()); !errors.Is(err, fs.ErrNotExist) || attempt == snapshotAttempts {
			return nil, err
		}
	}
}

func (s *snapshot) readLog(dir string, only []*labels.Matcher) error {
	segments, err := segmentPaths(dir)
	if err != nil {
		return err
	}
	d := newDecoder()
	byRef := make(map[chunks.HeadSeriesRef]*recentSeries)
	byLabels := make(map[string]*recentSeries) // a series that returns gets a new ref
	use := func(rec []byte) error {
		if err := d.decode(rec); err != nil {
			return err
		}
		for _, r := range d.series {
			if !labels.Selector(only).Matches(r.Labels) {
				continue
			}
			name := r.Labels.String()
			if byLabels[name] == nil {
				byLabels[name] = &recentSeries{labels: r.Labels, last: math.MinInt64}
			}
			byRef[r.Ref] = byLabels[name]
		}
		for _, r := range d.samples {
			if series := byRef[r.Ref]; series != nil {
				series.add(r.T, r.V)
			}
		}
		return nil
	}
	for i, path := range segments {
		err := scanSegment(path, use)
		torn, ok := errors.AsType[*tornError](err)
		switch {
		case !ok && err != nil:
			return err
		case ok && (i < len(segments)-1 || !torn.unfinished()): // an agent may be writing the last
			s.damaged = append(s.damaged, fmt.Sprintf("history file %s is damaged after byte %d (%v)", path, torn.sound, torn))
		}
	}
	s.recent = slices.SortedFunc(maps.Values(byLabels), func(a, b *recentSeries) int { return labels.Compare(a.labels, b.labels) })
	return nil
}

func (s *snapshot) openBlocks(dir string) error {
	paths, err := blockPaths(dir)
	if err != nil {
		return err
	}
	for _, path := range paths {
		b, damage := tsdb.OpenBlock(nil, path, nil, nil)
		if damage == nil {
			s.blocks = append(s.blocks, b)
			continue
		}
		if _, err := os.Stat(path); err != nil {
			return err
		}
		if hostFault(damage) {
			return damage
		}
		s.damaged = append(s.damaged, fmt.Sprintf("history block %s is damaged (%v)", path, damage))
	}
	return nil
}

// Querier merges the log and the blocks; a sample that is in both comes once.
func (s *snapshot) Querier(first, last int64) (storage.Querier, error) {
	all := []storage.Querier{recentQuerier{storage.NoopQuerier(), s.recent}}
	merged := func() storage.Querier { return storage.NewMergeQuerier(all, nil, storage.ChainedSeriesMerge) }
	for _, b := range s.blocks {
		if b.OverlapsClosedInterval(first, last) {
			q, err := tsdb.NewBlockQuerier(b, first, last)
			if err != nil {
				return nil, errors.Join(err, merged().Close())
			}
			all = append(all, q)
		}
	}
	return merged(), nil
}

func (s *snapshot) Close() (err error) {
	for _, b := range s.blocks {
		err = errors.Join(err, b.Close())
	}
	s.blocks = nil
	return err
}

// recentSeries is a series from the log, compressed in memory.
type recentSeries struct {
	labels labels.Labels
	chunks []chunkenc.Iterable
	open   chunkenc.Appender
	count  int
	last   int64
}

func (r *recentSeries) add(t int64, v float64) {
	if t <= r.last {
		return
	}
	if r.count%samplesPerChunk == 0 {
		c := chunkenc.NewXORChunk()
		r.open, _ = c.Appender() // fails only on a chunk with bad contents
		r.chunks = append(r.chunks, c)
	}
	r.open.Append(0, t, v)
	r.count, r.last = r.count+1, t
}

func (r *recentSeries) Labels() labels.Labels { return r.labels }

func (r *recentSeries) Iterator(reuse chunkenc.Iterator) chunkenc.Iterator {
	return storage.ChainSampleIteratorFromIterables(reuse, r.chunks)
}

type recentQuerier struct {
	storage.Querier
	series []*recentSeries
}

func (q recentQuerier) Select(_ context.Context, _ bool, _ *storage.SelectHints, only ...*labels.Matcher) storage.SeriesSet {
	set := new(recentSet)
	for _, r := range q.series {
		if r.count > 0 && labels.Selector(only).Matches(r.labels) {
			set.series = append(set.series, r)
		}
	}
	return set
}

type recentSet struct {
	series []*recentSeries
	seen   int
}

func (s *recentSet) Next() bool                      { s.seen++; return s.seen <= len(s.series) }
func (s *recentSet) At() storage.Series              { return s.series[s.seen-1] }
func (*recentSet) Err() error                        { return nil }
func (*recentSet) Warnings() annotations.Annotations { return nil }
