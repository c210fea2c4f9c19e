package state

import (
	"context"
	"crypto/rand"
	"fmt"
	"sync"
	"sync/atomic"
)

// Unmade is a [File] that there has been no room for. It is empty, and each
// Save tries again to make it.
type Unmade struct {
	path, id string

	making sync.Mutex
	file   atomic.Pointer[File]
}

// NewUnmade returns a Store for a path at which there is nothing yet.
func NewUnmade(path string) *Unmade { return &Unmade{path: path, id: rand.Text()} }

// ID implements [Store].
func (u *Unmade) ID() string { return u.id }

// Units implements [Store].
func (u *Unmade) Units(ctx context.Context) ([]string, error) {
	if f := u.file.Load(); f != nil {
		return f.Units(ctx)
	}
	return nil, nil
}

// Load implements [Store].
func (u *Unmade) Load(ctx context.Context, unit string) (map[string][]byte, error) {
	if f := u.file.Load(); f != nil {
		return f.Load(ctx, unit)
	}
	return map[string][]byte{}, nil
}

// Save implements [Store].
func (u *Unmade) Save(ctx context.Context, unit string, edits map[string][]byte) error {
	f, err := u.made()
	if err != nil {
		return err
	}
	return f.Save(ctx, unit, edits)
}

func (u *Unmade) made() (*File, error) {
	u.making.Lock()
	defer u.making.Unlock()
	if f := u.file.Load(); f != nil {
		return f, nil
	}
	if err := create(u.path, u.id); err != nil {
		return nil, fmt.Errorf("%s: %w", u.path, err)
	}
	f, err := OpenFile(u.path)
	if err == nil {
		u.file.Store(f)
	}
	return f, err
}

// Close releases the file, if it has been made.
func (u *Unmade) Close() error {
	if f := u.file.Load(); f != nil {
		return f.Close()
	}
	return nil
}
