// Package state keeps what must outlive the agent: the state of rules, the
// journal of changes, and notifications that have not left yet.
//
// Records are JSON, grouped in units. A unit is what one agent owns at a
// time: a target and the rules that act on it.
package state

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cfagent/cfagent/internal/backoff"
)

// A Store holds the records of units.
type Store interface {
	// ID is random, and stays the same for as long as the records do.
	ID() string
	Units(ctx context.Context) ([]string, error)
	Load(ctx context.Context, unit string) (map[string][]byte, error)
	// Save makes all the edits durable, or none. A nil value deletes.
	Save(ctx context.Context, unit string, edits map[string][]byte) error
}

// A Fence is a Store that several agents share.
type Fence interface {
	// Owns fails unless this agent is sure that it still owns the unit.
	Owns(ctx context.Context, unit string) error
}

// A Book is the records of one unit. Edits take effect in memory at once and
// are written behind, so that a slow or full disk holds up only those who
// ask to wait for it. Its methods may be called from any goroutine.
type Book struct {
	store   Store
	unit    string
	trouble func(error)
	ctx     context.Context // ends the writing behind
	cancel  context.CancelFunc
	writers sync.WaitGroup

	saving   chan struct{} // full while the Store is written
	grouping sync.RWMutex  // held for reading by Atomically

	mu      sync.Mutex
	records map[string][]byte
	dirty   map[string]bool
	writing bool // a goroutine is writing behind
}

// Open loads a unit. Trouble hears the outcome of each write behind, nil included.
func Open(ctx context.Context, store Store, unit string, trouble func(error)) (*Book, error) {
	records, err := store.Load(ctx, unit)
	if err != nil {
		return nil, err
	}
	b := &Book{store: store, unit: unit, trouble: trouble, records: map[string][]byte{}, dirty: map[string]bool{}, saving: make(chan struct{}, 1)}
	b.ctx, b.cancel = context.WithCancel(context.WithoutCancel(ctx))
	maps.Copy(b.records, records)
	return b, nil
}

// Put sets a record.
func Put[T any](b *Book, key string, record T) {
	data, err := json.Marshal(record)
	if err != nil {
		b.trouble(fmt.Errorf("encode %s: %w", key, err))
		return
	}
	b.set(key, data)
}

// Delete removes a record, if there is one.
func (b *Book) Delete(key string) { b.set(key, nil) }

// Record is a decoded record.
type Record[T any] struct {
	Key   string
	Value T
}

// List decodes the records whose keys have a prefix, in order of key. One that
// cannot be decoded is left where it is, and is an error.
func List[T any](b *Book, prefix string) ([]Record[T], error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var list []Record[T]
	var errs []error
	for key, data := range b.records {
		if !strings.HasPrefix(key, prefix) {
			continue
		}
		r := Record[T]{Key: key}
		if err := json.Unmarshal(data, &r.Value); err != nil {
			errs = append(errs, fmt.Errorf("the record %s of %s is damaged: %w", key, b.unit, err))
			continue
		}
		list = append(list, r)
	}
	slices.SortFunc(list, func(a, b Record[T]) int { return strings.Compare(a.Key, b.Key) })
	return list, errors.Join(errs...)
}

// Atomically runs f so that a crash keeps all of its edits or none. It must
// not call Sync or Atomically.
func (b *Book) Atomically(f func()) {
	b.grouping.RLock()
	defer b.grouping.RUnlock()
	f()
}

func (b *Book) set(key string, data []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if slices.Equal(b.records[key], data) {
		return
	}
	if data == nil {
		delete(b.records, key)
	} else {
		b.records[key] = data
	}
	b.dirty[key] = true
	if !b.writing && b.ctx.Err() == nil {
		b.writing = true
		b.writers.Go(b.writeBehind)
	}
}

func (b *Book) writeBehind() {
	retry := backoff.Backoff{Min: time.Second, Max: 30 * time.Second}
	for {
		err := b.Sync(b.ctx)
		if b.ctx.Err() != nil {
			return
		}
		if b.trouble(err); err != nil && !retry.Wait(b.ctx) {
			return
		}
		b.mu.Lock()
		b.writing = len(b.dirty) > 0
		more := b.writing
		b.mu.Unlock()
		if !more {
			return
		}
	}
}

// Sync returns nil once every edit so far is durable.
func (b *Book) Sync(ctx context.Context) error {
	select {
	case b.saving <- struct{}{}:
		defer func() { <-b.saving }()
	case <-ctx.Done():
		return ctx.Err()
	}
	edits := b.takeEdits()
	if len(edits) == 0 {
		return nil
	}
	err := b.store.Save(ctx, b.unit, edits)
	if err != nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		for key := range edits {
			b.dirty[key] = true
		}
	}
	return err
}

func (b *Book) takeEdits() map[string][]byte {
	b.grouping.Lock()
	defer b.grouping.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	edits := make(map[string][]byte, len(b.dirty))
	for key := range b.dirty {
		edits[key] = b.records[key]
	}
	clear(b.dirty)
	return edits
}

// Owned fails if another agent may have taken the unit over.
func (b *Book) Owned(ctx context.Context) error {
	if fence, shared := b.store.(Fence); shared {
		return fence.Owns(ctx, b.unit)
	}
	return nil
}

// Close makes a last attempt to save. Later edits are not saved.
func (b *Book) Close(ctx context.Context) error {
	b.mu.Lock()
	b.cancel()
	b.mu.Unlock()
	b.writers.Wait()
	return b.Sync(ctx)
}
