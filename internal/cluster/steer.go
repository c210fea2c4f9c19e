package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// adoptAfter is how many leases must pass, since a member left, before a unit
// that nobody has configured counts as removed. That member may be restarting.
const adoptAfter = 3

// moves are what an agent should do next.
type moves struct {
	take   []string
	give   []string
	retire []string // held, and now configured by nobody
	stray  []string // owned but not held, as the reply to a transaction was lost
}

// steer brings what the agent runs one step nearer to its share.
func (n *Node) steer(ctx context.Context, w Worker) error {
	n.steering.Lock()
	defer n.steering.Unlock()
	if n.halted {
		return nil
	}
	if err := n.reclaim(ctx, w); err != nil {
		return err
	}
	if err := n.publish(ctx, &n.seat); err != nil {
		return err
	}
	n.mu.Lock()
	members, behind := maps.Clone(n.roll.members), n.roll.revision < n.seat.revision
	n.mu.Unlock()
	switch {
	case behind:
		return nil
	case members[n.cfg.Name] != n.seat.shown:
		return errUnseated
	}
	n.compare(w, members)
	if current, err := n.reassign(ctx, members); !current {
		return err
	}
	if err := n.move(ctx, w, n.plan(members)); err != nil {
		return err
	}

	n.mu.Lock()
	back := n.trouble != nil
	n.trouble, n.working = nil, n.working || n.seat.shown.Settled
	n.mu.Unlock()
	if back {
		w.Resume()
	}
	return nil
}

// reclaim deals with the units that the agent runs but no longer owns: it
// carries on with those that nobody has taken since, and drops the rest.
func (n *Node) reclaim(ctx context.Context, w Worker) error {
	lease := n.lease.current()
	n.mu.Lock()
	var doubtful []*holding
	for unit, h := range n.held {
		if n.roll.owners[unit].lease != lease && n.roll.revision >= h.fence.Load() {
			doubtful = append(doubtful, h)
		}
	}
	n.mu.Unlock()
	var lost collected[string]
	err := each(ctx, doubtful, func(ctx context.Context, h *holding) error {
		err := h.renew(ctx)
		if errors.Is(err, ErrNotOwner) {
			lost.add(h.unit)
			return nil
		}
		return err
	})
	if len(lost.items) > 0 {
		n.forget(lost.items)
		w.Give(lost.items)
		w.Warn(fmt.Sprintf("another agent has taken over %s", some(lost.items)))
	}
	return err
}

// compare reports the members whose configuration is not this one's, when that is news.
func (n *Node) compare(w Worker, members map[string]member) {
	var names []string
	for _, name := range slices.Sorted(maps.Keys(members)) {
		if members[name].Digest != n.seat.shown.Digest {
			names = append(names, name)
		}
	}
	unlike := strings.Join(names, ", ")
	if unlike != "" && unlike != n.unlike {
		w.Warn(fmt.Sprintf("the configuration of %s differs from that of %s; each switch follows its owner's", unlike, n.cfg.Name))
	}
	n.unlike = unlike
}

func (n *Node) plan(members map[string]member) (m moves) {
	me, lease := n.cfg.Name, n.lease.current()
	n.mu.Lock()
	defer n.mu.Unlock()
	for unit, h := range n.held {
		switch assignee, configured := n.assignees[unit]; {
		case configured:
			if h.retired = false; assignee != me && members[assignee].Settled {
				m.give = append(m.give, unit)
			}
		case !h.retired:
			// It stays here, where there is still a driver to undo its changes.
			h.retired, m.retire = true, append(m.retire, unit)
		case !h.stored.Load():
			m.give = append(m.give, unit)
		}
	}
	for unit, o := range n.roll.owners {
		if o.lease == lease && n.held[unit] == nil {
			m.stray = append(m.stray, unit)
		}
	}
	if !members[me].Settled {
		return m
	}
	free := func(unit string) bool { return n.held[unit] == nil && n.roll.owners[unit] == owner{} }
	for unit, assignee := range n.assignees {
		if assignee == me && free(unit) {
			m.take = append(m.take, unit)
		}
	}
	if time.Since(n.roll.shrunk) < adoptAfter*n.cfg.Lease {
		return m
	}
	names := slices.Collect(maps.Keys(members))
	for unit := range n.roll.marked {
		if n.assignees[unit] == "" && free(unit) && favourite(unit, names) == me {
			m.take = append(m.take, unit)
		}
	}
	return m
}

func (n *Node) move(ctx context.Context, w Worker, m moves) error {
	var grants collected[Grant]
	for _, unit := range m.retire {
		grants.add(Grant{Unit: unit, Removed: true})
	}
	var errs [3]error
	if len(m.give) > 0 {
		w.Give(m.give)
		errs[0] = each(ctx, n.forget(m.give), func(ctx context.Context, h *holding) error {
			return h.end(ctx, clientv3.OpDelete(ownersDir+h.unit))
		})
		n.log.Info("handed over", "units", len(m.give))
	}
	errs[1] = each(ctx, m.stray, func(ctx context.Context, unit string) error {
		mine := clientv3.Compare(clientv3.LeaseValue(ownersDir+unit), "=", n.lease.current())
		_, err := n.etcd.txn(ctx, []clientv3.Cmp{mine}, clientv3.OpDelete(ownersDir+unit))
		return err
	})
	errs[2] = each(ctx, m.take, func(ctx context.Context, unit string) error {
		h, err := n.take(ctx, unit, unchanged(ownersDir+unit, 0))
		if h != nil {
			n.mu.Lock()
			defer n.mu.Unlock()
			n.held[unit], h.retired = h, n.assignees[unit] == ""
			grants.add(Grant{unit, h.abandoned, h.retired})
		}
		return err
	})
	if len(grants.items) > 0 {
		w.Take(grants.items)
	}
	if taken := len(grants.items) - len(m.retire); taken > 0 {
		n.log.Info("took over", "units", taken)
	}
	return errors.Join(errs[:]...)
}

// forget strikes units off those held, so that nothing more is saved for them.
func (n *Node) forget(units []string) (were []*holding) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, unit := range units {
		were = append(were, n.held[unit])
		delete(n.held, unit)
	}
	return were
}

func (n *Node) holdings() []*holding {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Collect(maps.Values(n.held))
}

// collected is a list that goroutines add to.
type collected[T any] struct {
	mu    sync.Mutex
	items []T
}

func (c *collected[T]) add(item T) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.items = append(c.items, item)
}

// some names the first few of a list.
func some(names []string) string {
	const few = 3
	text := strings.Join(slices.Sorted(slices.Values(names))[:min(len(names), few)], ", ")
	if len(names) > few {
		text += fmt.Sprintf(" and %d more", len(names)-few)
	}
	return text
}
