package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"golang.org/x/sync/errgroup"
)

// Visit is for a command, in place of Run. If the cluster has members, f is
// called with a Federation of them. If not, it is called with nil, and the
// Node holds every stored unit meanwhile. Like Run, it first moves in what the
// local store has from running alone.
func (n *Node) Visit(ctx context.Context, f func(*Federation) error) error {
	defer n.leave(ctx)
	if err := n.connect(ctx); err != nil {
		return fmt.Errorf("etcd: %w", err)
	}
	keeping, stop := context.WithCancel(ctx)
	var keeper errgroup.Group
	keeper.Go(func() error { return n.lease.keep(keeping, n.etcd) })
	defer keeper.Wait() //nolint:errcheck // a lost lease shows in whatever needed it
	defer stop()

	for _, step := range []func(context.Context) error{n.learnIdentity, n.moveIn, n.readRoll, n.borrow} {
		if err := step(ctx); err != nil {
			return fmt.Errorf("etcd: %w", err)
		}
	}
	if len(n.roll.members) == 0 {
		return f(nil)
	}
	federation := NewFederation(nil, n.Roster)
	defer federation.Close()
	return f(federation)
}

// borrow takes all the stored units, if there are no members to ask instead.
func (n *Node) borrow(ctx context.Context) error {
	if len(n.roll.members) > 0 {
		_, err := n.reassign(ctx, n.roll.members)
		return err
	}
	return each(ctx, slices.Collect(maps.Keys(n.roll.marked)), func(ctx context.Context, unit string) error {
		h, err := n.take(ctx, unit, unchanged(ownersDir+unit, 0))
		if h == nil {
			return errors.Join(err, fmt.Errorf("cannot take %s; an agent is starting, or another command is at work, so try again", unit))
		}
		h.borrowed = true
		n.mu.Lock()
		defer n.mu.Unlock()
		n.held[unit] = h
		return nil
	})
}
