package history

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/oklog/ulid/v2"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/prometheus/prometheus/tsdb/chunks"
	"github.com/prometheus/prometheus/tsdb/fileutil"
	"github.com/prometheus/prometheus/util/compression"
)

// layout is what sets the two databases apart.
type layout struct {
	name               string // of the folder
	minBlock, maxBlock time.Duration
	walSegment         int
	stripes            int
	// precious marks what windows read. It has first claim on the size cap,
	// and every checksum in it is verified on opening.
	precious bool
}

var (
	experimentsLayout = layout{
		name: "experiments", minBlock: 2 * time.Hour, maxBlock: 18 * time.Hour,
		walSegment: 1 << 20, stripes: 16, precious: true,
	}
	countersLayout = layout{
		name: "counters", minBlock: time.Hour, maxBlock: 3 * time.Hour,
		walSegment: 16 << 20, stripes: 256,
	}
)

const (
	walDir        = "wal"
	headChunksDir = "chunks_head" // a cache of what the write-ahead log holds
	reserveFile   = "reserve"

	chunkFileSize = 8 << 20   // allocated in advance while a block is written
	roomMargin    = 1 << 20   // must be free beyond what is about to be written
	reserveSize   = 256 << 10 // given up to close a database on a full disk
)

// database is a TSDB that does nothing in the background. Left to itself it
// would move chunks to disk from its own goroutine, and panic there, taking the
// agent with it, if the disk is full.
type database struct {
	*tsdb.DB
	doomed map[ulid.ULID]struct{} // blocks to delete at the next reload
}

// openDatabase opens dir for writing. It should have been repaired.
func openDatabase(dir string, l layout, log *slog.Logger) (*database, error) {
	if err := reserve(dir); err != nil {
		return nil, err
	}
	d := &database{doomed: make(map[ulid.ULID]struct{})}
	o := tsdb.DefaultOptions()
	o.MinBlockDuration, o.MaxBlockDuration = l.minBlock.Milliseconds(), l.maxBlock.Milliseconds()
	o.WALSegmentSize, o.WALCompression = l.walSegment, compression.Snappy
	o.StripeSize = l.stripes
	o.HeadChunksWriteBufferSize = chunks.MinWriteBufferSize
	o.MaxBlockChunkSegmentSize = chunkFileSize
	o.IsolationDisabled = true // what is being committed is read from a series' tail
	o.NoLockfile = true        // the data folder has one
	o.BlockReloadInterval = 100 * 365 * 24 * time.Hour
	o.BlocksToDelete = func([]*tsdb.Block) map[ulid.ULID]struct{} { return d.doomed }

	var err error
	if d.DB, err = tsdb.Open(dir, log, nil, o, nil); err != nil {
		// The TSDB does not get past a chunk file with a bad header, and
		// rebuilds those that are missing.
		if os.RemoveAll(filepath.Join(dir, headChunksDir)) == nil && reserve(dir) == nil {
			d.DB, err = tsdb.Open(dir, log, nil, o, nil)
		}
	}
	if err != nil {
		return nil, err
	}
	d.DisableCompactions()
	return d, nil
}

// reserve makes sure of room for the chunks that replaying the log may write,
// where a panic could not be caught.
func reserve(dir string) error {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	return checkRoom(dir, max(sizeOf(filepath.Join(dir, walDir))-sizeOf(filepath.Join(dir, headChunksDir)), 0))
}

// checkRoom fails unless need bytes and a margin can be written to dir. It
// holds on to a little of them.
func checkRoom(dir string, need int64) error {
	f, err := os.OpenFile(filepath.Join(dir, reserveFile), os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	if err = fileutil.Preallocate(f, need+roomMargin, true); err != nil {
		err = fmt.Errorf("%s must be free: %w", megabytes(need+roomMargin), err)
	}
	return errors.Join(err, f.Truncate(reserveSize), f.Close())
}

// checkRoom fails unless there is room for a chunk of every series. Once a
// chunk has failed to be written, the TSDB cannot even be closed properly.
func (d *database) checkRoom() error {
	return checkRoom(d.Dir(), int64(d.Head().NumSeries())*chunkenc.MaxBytesPerXORChunk)
}

// spill moves finished chunks out of memory.
func (d *database) spill() (err error) {
	if err := d.checkRoom(); err != nil {
		return err
	}
	defer catchWriteError(&err)
	d.ForceHeadMMap()
	return nil
}

// remove deletes blocks. It must not run beside a compaction.
func (d *database) remove(blocks []block) error {
	if len(blocks) == 0 {
		return nil
	}
	defer clear(d.doomed)
	for _, b := range blocks {
		d.doomed[b.ULID] = struct{}{}
	}
	// Compacting nothing is the only way to ask for a reload.
	return d.CompactHead(tsdb.NewRangeHead(d.Head(), math.MinInt64, math.MinInt64))
}

func (d *database) Close() (err error) {
	defer catchWriteError(&err)
	_ = os.Remove(filepath.Join(d.Dir(), reserveFile)) // if it stays, the next opening takes it over
	return d.DB.Close()
}

// catchWriteError, when deferred, turns the TSDB's panic at a failed write of
// a chunk, or at any write after that, into an error.
func catchWriteError(err *error) {
	if r := recover(); r != nil {
		*err = fmt.Errorf("write a chunk: %v", r)
	}
}

// misplaced reports whether the TSDB refused a sample for its time, which says
// nothing about the next one.
func misplaced(err error) bool {
	if err == nil {
		return false // the comparisons below allocate
	}
	return errors.Is(err, storage.ErrOutOfOrderSample) || errors.Is(err, storage.ErrOutOfBounds) ||
		errors.Is(err, storage.ErrDuplicateSampleForTimestamp)
}

// sizeOf returns the bytes under dir, as far as they can be counted.
func sizeOf(dir string) int64 {
	size, _ := fileutil.DirSize(dir)
	return size
}

func megabytes(n int64) string { return fmt.Sprintf("%.1f MB", float64(n)/1e6) }
