package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
	"github.com/prometheus/prometheus/tsdb/chunks"

	"github.com/cfagent/cfagent/internal/window"
)

// ImportResult says what became of the points given to [Import].
type ImportResult struct {
	Added, Skipped int
	Damaged        []string // files that had to be repaired first
}

// Import adds points to the history in dir, where no agent may be running. It
// skips a point that has a stored neighbour within half its Every, so it may be
// repeated, also after a failure. It adds nothing if a point is in the future,
// or if history would end over a year ago, which would discredit the clock.
// If progress is not nil, it is told how many points have been dealt with.
func Import(ctx context.Context, dir string, series map[string][]window.Point, progress func(done, total int)) (ImportResult, error) {
	im := importer{
		dir:      filepath.Join(dir, experimentsLayout.name),
		log:      slog.New(slog.DiscardHandler),
		progress: progress,
	}
	span := noExtent()
	for _, points := range series {
		im.total += len(points)
		for _, p := range points {
			span = span.join(extent{p.At.UnixMilli(), p.At.UnixMilli()})
		}
	}
	if span.empty() {
		return ImportResult{}, nil
	}
	stored := extentOf(im.dir).join(extentOf(filepath.Join(dir, countersLayout.name)))
	switch now := time.Now().UnixMilli(); {
	case span.last > max(now, stored.last):
		return ImportResult{}, fmt.Errorf("the sample of %s is in the future: it is now %s", format(span.last), format(now))
	case now-max(span.last, stored.last) > longestAbsence:
		return ImportResult{}, fmt.Errorf("the newest sample, of %s, is over a year old: it is now %s", format(span.last), format(now))
	}
	if err := im.run(ctx, series); err != nil {
		return im.ImportResult, fmt.Errorf("import into %s: %w", dir, err)
	}
	return im.ImportResult, nil
}

type importer struct {
	ImportResult
	dir      string
	log      *slog.Logger
	total    int
	progress func(done, total int)
}

func (im *importer) run(ctx context.Context, series map[string][]window.Point) error {
	fresh, err := im.prepare(ctx, series)
	if err != nil {
		return err
	}
	width := experimentsLayout.maxBlock.Milliseconds()
	for {
		if im.progress != nil {
			im.progress(im.Added+im.Skipped, im.total)
		}
		if len(fresh) == 0 {
			return nil
		}
		first := int64(math.MaxInt64)
		for _, points := range fresh {
			first = min(first, points[0].at)
		}
		// Blocks on the TSDB's own grid need no compacting later.
		last := first - (first%width+width)%width + width - 1
		part, count := make(map[string][]point), 0
		for key, points := range fresh {
			n := upTo(points, last)
			part[key], fresh[key], count = points[:n], points[n:], count+n
			if n == len(points) {
				delete(fresh, key)
			}
		}
		if err := cmp.Or(ctx.Err(), im.writeBlock(ctx, part, width)); err != nil {
			return err
		}
		im.Added += count
	}
}

// prepare returns the points that history lacks, and readies it for them.
func (im *importer) prepare(ctx context.Context, series map[string][]window.Point) (fresh map[string][]point, err error) {
	if _, err := repair(im.dir, true, func(message string) { im.Damaged = append(im.Damaged, message) }); err != nil {
		return nil, err
	}
	db, err := openDatabase(im.dir, experimentsLayout, im.log)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	fresh = make(map[string][]point)
	for key, given := range series {
		points, err := lacking(db, key, given)
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		im.Skipped += len(given) - len(points)
		if len(points) > 0 {
			fresh[key] = points
		}
	}
	// On opening, the TSDB discards whatever in its log is older than the end
	// of the newest block. So the log must become a block before any is added.
	if head := db.Head(); len(fresh) > 0 && head.NumSeries() > 0 {
		err = db.CompactHead(tsdb.NewRangeHead(head, head.MinTime(), head.MaxTime()))
	}
	return fresh, err
}

// lacking returns, oldest first, the given points that have no neighbour in db.
func lacking(db storage.Queryable, key string, given []window.Point) ([]point, error) {
	points, near := make([]point, len(given)), noExtent()
	for i, p := range given {
		points[i] = point{p.At.UnixMilli(), roundEvery(p.Every), [3]float64{p.A, p.B, p.C}}
		near = near.join(points[i].surroundings())
	}
	slices.SortStableFunc(points, func(a, b point) int { return cmp.Compare(a.at, b.at) })
	points = slices.CompactFunc(points, func(a, b point) bool { return a.at == b.at })

	var stored []int64
	err := scanPoints(db, key, near.first-1, near.last, func(p *point) bool {
		stored = append(stored, p.at)
		return true
	})
	return slices.DeleteFunc(points, func(p point) bool {
		near := p.surroundings()
		i, _ := slices.BinarySearch(stored, near.first)
		return i < len(stored) && stored[i] <= near.last
	}), err
}

// surroundings is the time that p stands for.
func (p point) surroundings() extent {
	half := p.every.Milliseconds() / 2
	return extent{p.at - half, p.at + half}
}

// writeBlock makes one block of points that are less than width apart.
func (im *importer) writeBlock(ctx context.Context, series map[string][]point, width int64) (err error) {
	defer catchWriteError(&err)
	o := tsdb.DefaultHeadOptions()
	o.ChunkRange = 2 * width // a head takes samples up to half its range late
	o.ChunkDirRoot = filepath.Join(im.dir, "import")
	o.StripeSize, o.ChunkWriteBufferSize = experimentsLayout.stripes, chunks.MinWriteBufferSize
	o.IsolationDisabled = true
	if err := os.RemoveAll(o.ChunkDirRoot); err != nil { // left by a crash
		return err
	}
	defer os.RemoveAll(o.ChunkDirRoot)
	head, err := tsdb.NewHead(nil, im.log, nil, nil, o, nil)
	if err != nil {
		return err
	}
	defer head.Close()
	if err := head.Init(math.MinInt64); err != nil {
		return err
	}

	for key, points := range series {
		app := head.Appender(ctx)
		if _, err := appendPoints(app, key, points); err != nil {
			return errors.Join(err, app.Rollback())
		}
		if err := app.Commit(); err != nil {
			return err
		}
	}
	compactor, err := tsdb.NewLeveledCompactorWithOptions(ctx, nil, im.log, []int64{width}, chunkenc.NewPool(),
		tsdb.LeveledCompactorOptions{MaxBlockChunkSegmentSize: chunkFileSize})
	if err != nil {
		return err
	}
	// The block ends with its last sample, or it would shut out the agent's next.
	_, err = compactor.Write(im.dir, head, head.MinTime(), head.MaxTime()+1, nil)
	return err
}
