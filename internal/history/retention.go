package history

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/prometheus/prometheus/tsdb"

	"github.com/cfagent/cfagent/internal/units"
)

type limits struct {
	retention, needed time.Duration
	maxSize           int64
}

// block describes a finished span of a database: [MinTime, MaxTime).
type block struct {
	tsdb.BlockMeta
	size int64
}

// surplus picks the blocks that are past retention, and then the oldest for as
// long as the size cap is exceeded. Counters get what experiments leave of it.
func (v *vault) surplus(blocks []block) []block {
	s := v.store
	l, now := s.limits.Load(), s.clock.now()
	size := sizeOf(v.dir)
	if !v.precious {
		size += s.experiments.size.Load()
	}
	overCap := func() bool { return l.maxSize > 0 && size > l.maxSize }

	slices.SortFunc(blocks, func(a, b block) int { return cmp.Compare(a.MaxTime, b.MaxTime) })
	for i, b := range blocks {
		age := now - b.MaxTime
		expired := l.retention > 0 && age >= max(l.retention, l.needed).Milliseconds()
		if !expired && !overCap() {
			return blocks[:i]
		}
		if v.precious && age < l.needed.Milliseconds() {
			s.warnings.begin(capCutsWindow, "history's max_size of %s is too small for the longest window, of %s: samples it reaches are being deleted",
				megabytes(l.maxSize), units.FormatDuration(l.needed))
		}
		size -= b.size
	}
	if overCap() {
		s.warnings.begin(capTooSmall, "history takes %s, over its max_size of %s: the last few hours cannot be deleted",
			megabytes(size), megabytes(l.maxSize))
	}
	return blocks
}

// removeClosed deletes blocks of a database that is not open.
func removeClosed(dir string, blocks []block) error {
	for _, b := range blocks {
		// Under this name, the TSDB clears away what a crash leaves of it.
		path := filepath.Join(dir, b.ULID.String())
		doomed := path + ".tmp-for-deletion"
		if err := os.Rename(path, doomed); err != nil {
			return err
		}
		if err := os.RemoveAll(doomed); err != nil {
			return err
		}
	}
	return nil
}
