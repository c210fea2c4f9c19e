package history

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/tsdb"
	"github.com/prometheus/prometheus/tsdb/chunks"
	"github.com/prometheus/prometheus/tsdb/index"
)

// damagedDir, beside the databases, keeps what was taken out of them.
const damagedDir = "damaged"

// repair readies a database to be opened, and returns its sound blocks. The
// TSDB alone would refuse to open with one bad block, and would delete all of
// the log that follows one bad record. If thorough, repair reads every chunk.
func repair(dir string, thorough bool, report func(message string)) ([]block, error) {
	segments, err := segmentPaths(dir)
	if err != nil {
		return nil, err
	}
	for _, path := range segments {
		err := scanSegment(path, func([]byte) error { return nil })
		if torn, ok := errors.AsType[*tornError](err); ok {
			var kept string
			if kept, err = cutSegment(dir, path, torn.sound); err == nil {
				report(fmt.Sprintf("history file %s is damaged after byte %d (%v); a copy is kept as %s, and the rest of history is used",
					path, torn.sound, torn, kept))
			}
		}
		if err != nil {
			return nil, err
		}
	}

	paths, err := blockPaths(dir)
	if err != nil {
		return nil, err
	}
	var sound []block
	for _, path := range paths {
		b, damage := checkBlock(path, thorough)
		if damage == nil {
			sound = append(sound, b)
			continue
		}
		if hostFault(damage) {
			return nil, damage
		}
		kept, err := keepingPlace(dir, path)
		if err == nil {
			err = os.Rename(path, kept)
		}
		if err != nil {
			return nil, err
		}
		report(fmt.Sprintf("history block %s is damaged (%v); it is kept as %s, and the rest of history is used", path, damage, kept))
	}
	return sound, nil
}

// hostFault reports whether err is no fault of the file that was being read.
func hostFault(err error) bool {
	return errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EMFILE) ||
		errors.Is(err, syscall.ENFILE) || errors.Is(err, syscall.ENOMEM)
}

// cutSegment keeps a copy of a segment and cuts it down to its sound part.
func cutSegment(dir, path string, sound int64) (kept string, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	if kept, err = keepingPlace(dir, path); err != nil {
		return "", err
	}
	if err := os.WriteFile(kept, data, 0o600); err != nil {
		return "", errors.Join(err, os.Remove(kept))
	}
	// Chunks refer to series by numbers, which the cut may free for others.
	if err := os.RemoveAll(filepath.Join(dir, headChunksDir)); err != nil {
		return "", err
	}
	return kept, os.Truncate(path, sound)
}

// keepingPlace returns an unused path for a damaged part of the database in dir.
func keepingPlace(dir, path string) (string, error) {
	folder := filepath.Join(filepath.Dir(dir), damagedDir)
	name := filepath.Join(folder, filepath.Base(dir)+"-"+filepath.Base(path))
	kept := name
	for n := 2; ; n++ {
		if _, err := os.Lstat(kept); err != nil {
			return kept, os.MkdirAll(folder, 0o750)
		}
		kept = fmt.Sprintf("%s.%d", name, n)
	}
}

func checkBlock(path string, thorough bool) (block, error) {
	b, err := tsdb.OpenBlock(nil, path, nil, nil)
	if err != nil {
		return block{}, err
	}
	defer b.Close()
	if thorough {
		err = checkChunks(b)
	}
	return block{b.Meta(), b.Size()}, err
}

// checkChunks verifies the checksum of every series and chunk of a block.
func checkChunks(b *tsdb.Block) error {
	ix, err := b.Index()
	if err != nil {
		return err
	}
	defer ix.Close()
	data, err := b.Chunks()
	if err != nil {
		return err
	}
	defer data.Close()

	name, value := index.AllPostingsKey()
	all, err := ix.Postings(context.Background(), name, value)
	if err != nil {
		return err
	}
	var scratch labels.ScratchBuilder
	var metas []chunks.Meta
	for all.Next() {
		if err := ix.Series(all.At(), &scratch, &metas); err != nil {
			return err
		}
		for _, m := range metas {
			if _, _, err := data.ChunkOrIterable(m); err != nil {
				return err
			}
		}
	}
	return all.Err()
}
