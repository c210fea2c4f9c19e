package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/cfagent/cfagent/internal/state"
)

// Why a unit cannot be saved or changed. The Node reports both itself.
var (
	ErrCutOff   = errors.New("etcd cannot be reached")
	ErrNotOwner = errors.New("another agent has taken over")
)

var (
	_ state.Store = (*Node)(nil)
	_ state.Fence = (*Node)(nil)
)

// ID implements [state.Store]. It is the same for all members.
func (n *Node) ID() string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.id
}

// Units implements [state.Store], for the units that are held.
func (n *Node) Units(context.Context) ([]string, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Sorted(maps.Keys(n.held)), nil
}

// Load implements [state.Store]. The records came with the unit, so that it
// cannot fail to start; they can be loaded once.
func (n *Node) Load(_ context.Context, unit string) (records map[string][]byte, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	h := n.held[unit]
	if h == nil || h.records == nil {
		return nil, ErrNotOwner
	}
	records, h.records = h.records, nil
	return records, nil
}

func (n *Node) holding(unit string) (*holding, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if h := n.held[unit]; h != nil {
		return h, nil
	}
	return nil, ErrNotOwner
}

// Save implements [state.Store], and fails unless this agent owns the unit.
func (n *Node) Save(ctx context.Context, unit string, edits map[string][]byte) error {
	h, err := n.holding(unit)
	if err != nil {
		return err
	}
	if !n.lease.sure() {
		h.writing.Lock()
		defer h.writing.Unlock()
		h.unsure = true
		return ErrCutOff
	}
	return silence(h.save(ctx, edits))
}

// Owns implements [state.Fence]. It asks etcd, and then its own clock, as the
// answer may have been long on the way or the process paused since.
func (n *Node) Owns(ctx context.Context, unit string) error {
	if _, err := n.holding(unit); err != nil {
		return err
	}
	if !n.lease.sure() {
		return ErrCutOff
	}
	resp, err := n.etcd.get(ctx, ownersDir+unit)
	switch {
	case err != nil:
		return silence(err)
	case len(resp.Kvs) == 0 || clientv3.LeaseID(resp.Kvs[0].Lease) != n.lease.current():
		return ErrNotOwner
	case !n.lease.sure():
		return ErrCutOff
	}
	return nil
}

// silence tells an etcd that says nothing from one that refuses, as when it is full.
func silence(err error) error {
	if isSilence(err) {
		return fmt.Errorf("%w: %w", ErrCutOff, err)
	}
	return err
}
