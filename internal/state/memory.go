package state

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"sync"
)

// Memory is a Store that ends with the process.
type Memory struct {
	id string

	mu      sync.Mutex
	units   map[string]map[string][]byte
	failure error
}

// NewMemory returns an empty Store.
func NewMemory() *Memory { return &Memory{id: rand.Text(), units: map[string]map[string][]byte{}} }

// Fail makes every Save return err, until it is called with nil. Such a store
// stands in for one that cannot be opened: rules run, but nothing is changed.
func (m *Memory) Fail(err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.failure = err
}

// ID implements [Store].
func (m *Memory) ID() string { return m.id }

// Units implements [Store].
func (m *Memory) Units(context.Context) ([]string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Sorted(maps.Keys(m.units)), nil
}

// Load implements [Store].
func (m *Memory) Load(_ context.Context, unit string) (map[string][]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return maps.Clone(m.units[unit]), nil
}

// Save implements [Store].
func (m *Memory) Save(_ context.Context, unit string, edits map[string][]byte) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failure != nil {
		return m.failure
	}
	if m.units[unit] == nil {
		m.units[unit] = map[string][]byte{}
	}
	maps.Copy(m.units[unit], edits)
	maps.DeleteFunc(m.units[unit], func(_ string, data []byte) bool { return data == nil })
	return nil
}
