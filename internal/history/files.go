package history

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/oklog/ulid/v2"
	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/tsdb"
	"github.com/prometheus/prometheus/tsdb/record"
	"github.com/prometheus/prometheus/tsdb/wlog"
)

// list returns the paths in dir whose names pass keep, in order of name. A
// folder that does not exist is empty.
func list(dir string, keep func(name string) bool) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var paths []string
	for _, e := range entries {
		if keep(e.Name()) {
			paths = append(paths, filepath.Join(dir, e.Name()))
		}
	}
	return paths, err
}

func blockPaths(dir string) ([]string, error) {
	return list(dir, func(name string) bool {
		_, err := ulid.ParseStrict(name)
		return err == nil
	})
}

// segmentPaths returns the files of a database's write-ahead log in the order
// to read them: those of the last checkpoint, then those written since.
func segmentPaths(dir string) ([]string, error) {
	from := func(first int) func(string) bool {
		return func(name string) bool {
			n, err := strconv.Atoi(name)
			return err == nil && n >= first
		}
	}
	dir = filepath.Join(dir, walDir)
	checkpoint, last, err := wlog.LastCheckpoint(dir)
	if err != nil {
		return list(dir, from(0))
	}
	older, err := list(checkpoint, from(0))
	if err != nil {
		return nil, err
	}
	newer, err := list(dir, from(last+1))
	return append(older, newer...), err
}

// tornError says that a segment of the log is sound only up to an offset.
type tornError struct {
	sound int64
	cause error
}

func (e *tornError) Error() string { return e.cause.Error() }

// unfinished reports whether the segment just stops, in the middle of a record.
func (e *tornError) unfinished() bool {
	// The reader has no sentinel for a record that lacks its later pages.
	return errors.Is(e.cause, io.ErrUnexpectedEOF) || e.cause.Error() == "last record is torn"
}

// scanSegment passes each record in a segment of the log to use.
func scanSegment(path string, use func(rec []byte) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()

	r := wlog.NewReader(bufio.NewReaderSize(f, 32<<10))
	var sound int64
	for r.Next() {
		if err := use(r.Record()); err != nil {
			return &tornError{sound, err}
		}
		sound = r.Offset()
	}
	if _, ok := errors.AsType[*fs.PathError](r.Err()); ok {
		return r.Err() // unreadable, which is not to say damaged
	}
	if corrupt, ok := errors.AsType[*wlog.CorruptionErr](r.Err()); ok {
		return &tornError{sound, corrupt.Err}
	}
	// The reader takes a file that ends just after a header for complete.
	rest, err := io.ReadAll(io.NewSectionReader(f, sound, max(r.Offset()-sound, 0)))
	if slices.ContainsFunc(rest, func(b byte) bool { return b != 0 }) {
		return &tornError{sound, io.ErrUnexpectedEOF}
	}
	return err
}

// decoder reads the records of a log, and reuses its buffers.
type decoder struct {
	record.Decoder
	series  []record.RefSeries
	samples []record.RefSample
}

func newDecoder() *decoder {
	return &decoder{Decoder: record.NewDecoder(labels.NewSymbolTable(), nil)}
}

// decode sets series or samples to what rec holds, and empties the other.
func (d *decoder) decode(rec []byte) (err error) {
	d.series, d.samples = d.series[:0], d.samples[:0]
	switch d.Type(rec) {
	case record.Series:
		d.series, err = d.Series(rec, d.series)
	case record.Samples:
		d.samples, err = d.Samples(rec, d.samples)
	default:
	}
	return err
}

// extent is the times of the first and last of some samples.
type extent struct{ first, last int64 }

func noExtent() extent { return extent{math.MaxInt64, math.MinInt64} }

func (e extent) empty() bool { return e.first > e.last }

func (e extent) join(f extent) extent { return extent{min(e.first, f.first), max(e.last, f.last)} }

// extentOf finds what a database spans from its blocks' descriptions and the
// two ends of its log. What cannot be read is left out.
func extentOf(dir string) extent {
	all := noExtent()
	blocks, _ := blockPaths(dir)
	for _, path := range blocks {
		var meta tsdb.BlockMeta
		if data, err := os.ReadFile(filepath.Join(path, "meta.json")); err == nil && json.Unmarshal(data, &meta) == nil {
			all = all.join(extent{meta.MinTime, meta.MaxTime - 1})
		}
	}
	segments, _ := segmentPaths(dir)
	all = all.join(firstExtent(segments))
	slices.Reverse(segments)
	return all.join(firstExtent(segments))
}

// firstExtent returns the extent of the first segment that holds samples.
func firstExtent(segments []string) extent {
	e, d := noExtent(), newDecoder()
	for i := 0; i < len(segments) && e.empty(); i++ {
		_ = scanSegment(segments[i], func(rec []byte) error {
			err := d.decode(rec)
			for _, s := range d.samples {
				e = e.join(extent{s.T, s.T})
			}
			return err
		})
	}
	return e
}
