package history

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/prometheus/storage"
	"golang.org/x/sync/errgroup"

	"github.com/cfagent/cfagent/internal/backoff"
	"github.com/cfagent/cfagent/internal/beat"
)

const (
	// writeDelay gathers samples into one write; a crash loses no more. It ends
	// between two beats, when no poll needs the cores.
	writeDelay  = 3*beat.Every + beat.Every/2
	upkeepEvery = time.Minute
)

var (
	errNotOpen = errors.New("history is not open")
	errDamaged = errors.New("a read has failed")
)

// vault keeps one database open, and opens it afresh after any failure: a
// write that failed leaves a log that only a repair makes fit to go on with.
type vault struct {
	layout
	store *Store
	dir   string
	log   *slog.Logger

	work    chan struct{} // there are samples to write
	damaged chan struct{} // a read has failed
	size    atomic.Int64

	mu      sync.RWMutex
	current readable // the database; or a snapshot, while it cannot be opened; or nil
}

type readable interface {
	storage.Queryable
	io.Closer
}

// writer appends and commits whatever samples are waiting.
type writer func(*database) error

func newVault(s *Store, root string, l layout) *vault {
	return &vault{
		layout:  l,
		store:   s,
		dir:     filepath.Join(root, l.name),
		log:     slog.New(demoted{s.log.Handler()}).With("database", l.name),
		work:    make(chan struct{}, 1),
		damaged: make(chan struct{}, 1),
	}
}

// wake asks for a write.
func (v *vault) wake() { signal(v.work) }

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// run serves the database until ctx ends, calling tried after each attempt to
// open it.
func (v *vault) run(ctx context.Context, write writer, tried func()) error {
	retry := backoff.Backoff{Min: time.Second, Max: time.Minute}
	for {
		db, err := v.reopen()
		if err != nil {
			v.failed(err)
		}
		tried()
		if err == nil {
			opened := time.Now()
			err = v.serve(ctx, db, write)
			if ctx.Err() != nil {
				return v.close(err)
			}
			v.failed(err)
			if time.Since(opened) > retry.Max {
				retry.Reset()
			}
		}
		if !retry.Wait(ctx) {
			return v.close(nil)
		}
	}
}

func (v *vault) failed(err error) {
	v.store.failures.Add(1)
	if errors.Is(err, errDamaged) {
		return // the repair will say what it finds
	}
	v.store.warnings.begin(condition(v.name), "the history of %s cannot be written to %s: %v; rules go on, and writing is tried again",
		v.name, v.dir, err)
}

// reopen closes the database if it is open, repairs it and opens it. If that
// fails, what windows need is still made readable.
func (v *vault) reopen() (*database, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if db, ok := v.current.(*database); ok {
		if err := db.checkRoom(); err != nil {
			return nil, err // it stays open for reading
		}
	}
	if v.current != nil {
		v.log.Debug("closed after a failure", "err", v.current.Close())
		v.current = nil
	}
	select {
	case <-v.damaged: // about to be seen to
	default:
	}
	db, err := v.open()
	v.size.Store(sizeOf(v.dir))
	if err == nil {
		v.current = db
	} else if v.precious {
		if snap, err := takeSnapshot(v.dir); err == nil {
			v.current = snap
		}
	}
	return db, err
}

func (v *vault) open() (*database, error) {
	blocks, err := repair(v.dir, v.precious, func(message string) {
		v.store.warnings.begin(condition(message), "%s", message)
	})
	if err != nil {
		return nil, err
	}
	// On a full disk, this may be what makes room.
	if err := removeClosed(v.dir, v.surplus(blocks)); err != nil {
		return nil, err
	}
	return openDatabase(v.dir, v.layout, v.log)
}

// close ends the vault's work, and returns err with any of its own.
func (v *vault) close(err error) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.current != nil {
		err = errors.Join(err, v.current.Close())
		v.current = nil
	}
	if err != nil {
		return fmt.Errorf("close the history of %s: %w", v.name, err)
	}
	return nil
}

// serve writes to db and looks after it, until ctx ends or something fails.
func (v *vault) serve(ctx context.Context, db *database, write writer) error {
	if err := write(db); err != nil {
		return err
	}
	v.store.warnings.end(condition(v.name), "the history of "+v.name+" is being written again")

	g, ctx := errgroup.WithContext(ctx)
	g.Go(func() error {
		for ctx.Err() == nil {
			select {
			case <-v.damaged:
				return errDamaged
			case <-v.work:
				pause(ctx, writeDelay)
			case <-ctx.Done():
			}
			if err := write(db); err != nil {
				return err
			}
		}
		return nil
	})
	g.Go(func() error {
		for pause(ctx, upkeepEvery) {
			if err := db.spill(); err != nil {
				return err
			}
			v.compact(ctx, db)
		}
		return nil
	})
	if err := g.Wait(); err != nil {
		return err
	}
	return write(db) // what came in while a compaction was finishing
}

// compact enforces the limits and turns old samples into blocks. Writing can
// go on even if it fails.
func (v *vault) compact(ctx context.Context, db *database) {
	var blocks []block
	for _, b := range db.Blocks() {
		blocks = append(blocks, block{b.Meta(), b.Size()})
	}
	stuck := condition("compact " + v.name)
	if err := errors.Join(db.remove(v.surplus(blocks)), db.Compact(ctx)); err == nil {
		v.store.warnings.end(stuck, "the history of "+v.name+" is being compacted again")
	} else if ctx.Err() == nil {
		v.store.failures.Add(1)
		v.store.warnings.begin(stuck, "the history of %s cannot be compacted, and grows faster until it can: %v", v.name, err)
	}
	v.size.Store(sizeOf(v.dir))
}

// read lends the database to use. A failure is taken for damage, and brings on
// a repair.
func (v *vault) read(use func(storage.Queryable) error) error {
	v.mu.RLock()
	defer v.mu.RUnlock()
	if v.current == nil {
		return errNotOpen
	}
	err := use(v.current)
	if err != nil {
		signal(v.damaged)
	}
	return err
}
