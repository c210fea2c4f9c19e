// Package cluster lets agents divide the units of a configuration, and keeps
// the units' records where the next owner finds them. etcd's leases and
// transactions decide who owns what; there is no leader and no consensus here.
//
// The keys, all under the configured prefix:
//
//	id, token                    made by the first agent
//	roll/members/NAME            leased: a [member]
//	roll/owners/UNIT             leased: the owner's name
//	roll/marks/UNIT              the process that last took the unit; empty if it gave it back in order
//	layouts/NAME/HASH/N          leased: the groups of units that a member has configured
//	records/UNIT/KEY             the unit's book
//	redo/UNIT/N                  a save that is too large for one transaction
package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/backoff"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/state"
)

// A Worker runs the units that a Node owns. Its methods are called one at a time.
type Worker interface {
	// Take starts units, or learns that ones it has are removed.
	Take([]Grant)
	// Give stops units and closes their books. Another agent may have them
	// already, in which case nothing more can be saved.
	Give(units []string)
	// Warn tells the operator of trouble.
	Warn(message string)
	// Resume says that etcd is back, so what was put off can be done.
	Resume()
}

// A Grant is a unit to run.
type Grant struct {
	Unit      string
	Abandoned bool // its last owner did not give it back, and may still be writing to its switch
	Removed   bool // no member has it configured
}

// A Node is one agent's part in a cluster, and the [state.Store] of the units
// that it owns.
type Node struct {
	cfg   *config.Cluster
	local state.Store // the data folder's
	log   *slog.Logger
	run   string // tells this process from others of its name
	wake  chan struct{}
	etcd  *etcd // set before any unit is held
	lease lease

	steering sync.Mutex // held while units move; guards what follows
	halted   bool
	seat     seat
	layouts  map[string]layout // by hash
	assigned string            // the members for which assignees were worked out
	unlike   string            // the members last reported to differ

	mu        sync.Mutex
	id        string
	token     collectors.Secret
	self      member
	layout    layout
	roll      roll
	assignees map[string]string // of each unit that some member has configured
	held      map[string]*holding
	trouble   error // why etcd cannot be used, once that has been reported
	working   bool  // it has joined, and has taken what it could
}

// New returns a Node that has not yet reached etcd. Call Configure before Run.
func New(cfg *config.Cluster, local state.Store, log *slog.Logger) *Node {
	n := &Node{cfg: cfg, local: local, log: log, run: rand.Text(), wake: make(chan struct{}, 1), held: map[string]*holding{}}
	n.lease.length = cfg.Lease
	return n
}

// Configure tells the other members what this one is now able to run.
func (n *Node) Configure(cfg *config.Config) {
	l := newLayout(cfg.Groups())
	n.mu.Lock()
	defer n.mu.Unlock()
	n.layout = l
	n.self = member{
		URL: n.cfg.Advertise, Certificate: fingerprint(cfg.Web.Certificate), Digest: cfg.Cluster.Digest, Layout: l.hash,
		Folder: n.local.ID(), Run: n.run, Lease: n.cfg.Lease,
	}
	for _, h := range n.held {
		h.retired = false
	}
	n.stir()
}

func (n *Node) stir() {
	select {
	case n.wake <- struct{}{}:
	default:
	}
}

// Run gives w its share of the units until ctx ends, and then hands back what
// is left of them: call Halt and close their books first. It outlasts any
// outage of etcd, and fails only if another agent has this one's name.
func (n *Node) Run(ctx context.Context, w Worker) error {
	defer n.leave(ctx)
	retry := backoff.Backoff{Min: n.cfg.Lease / 50, Max: n.cfg.Lease / 10}
	var good time.Time // when all last went well
	for {
		err := n.attend(ctx, w, func() {
			good = time.Now()
			retry.Reset()
		})
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, errNameTaken):
			return err
		case !n.lease.sure() || time.Since(good) > n.cfg.Lease:
			n.complain(w, err)
		default:
			n.log.Debug("trying etcd again", "error", err)
		}
		if !retry.Wait(ctx) {
			return nil
		}
	}
}

// Halt returns once the Worker is given and relieved of no more units. The
// lease is kept up, so that their books can be saved.
func (n *Node) Halt() {
	n.steering.Lock()
	defer n.steering.Unlock()
	n.halted = true
}

// attend takes part in the cluster until something goes wrong.
func (n *Node) attend(ctx context.Context, w Worker, wentWell func()) error {
	if err := n.connect(ctx); err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return n.lease.keep(ctx, n.etcd) })
	group.Go(func() error {
		if err := n.join(ctx); err != nil {
			return err
		}
		group.Go(func() error { return n.follow(ctx) })
		for ticks := time.Tick(n.cfg.Lease / 2); ; {
			if err := n.steer(ctx, w); err != nil {
				return err
			}
			wentWell()
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-n.wake:
			case <-ticks:
			}
		}
	})
	return group.Wait()
}

// connect leaves the Node with a client and a lease.
func (n *Node) connect(ctx context.Context) error {
	if n.etcd == nil {
		client, err := dial(ctx, n.cfg)
		if err != nil {
			return err
		}
		n.etcd = client
	}
	return n.lease.secure(ctx, n.etcd)
}

func (n *Node) join(ctx context.Context) error {
	if err := n.learnIdentity(ctx); err != nil {
		return err
	}
	if err := n.register(ctx); err != nil {
		return err
	}
	if err := n.moveIn(ctx); err != nil {
		return err
	}
	return n.readRoll(ctx)
}

// complain reports an outage, once.
func (n *Node) complain(w Worker, err error) {
	n.mu.Lock()
	told, held := n.trouble != nil, len(n.held)
	n.trouble = err
	n.mu.Unlock()
	switch {
	case told:
	case held == 0:
		w.Warn(fmt.Sprintf("waiting for etcd, and watching nothing until then: %v", err))
	default:
		w.Warn(fmt.Sprintf("cannot use etcd, so no switch is changed or restored; polling and notifications go on: %v", err))
	}
}

// leave hands everything back. If etcd is away, the lease runs out instead.
func (n *Node) leave(ctx context.Context) {
	if n.etcd == nil {
		return
	}
	defer n.etcd.close()
	if !n.lease.sure() {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), n.cfg.Lease/2)
	defer cancel()
	// The owner keys go with the member's, so that nobody waits for this agent to take them again.
	err := each(ctx, n.holdings(), func(ctx context.Context, h *holding) error { return h.end(ctx) })
	if err = errors.Join(err, n.lease.revoke(ctx, n.etcd)); err != nil {
		n.log.Warn("cannot hand over; the others take over when the lease runs out", "error", err)
	}
}

// each calls f for all the items, some at a time, until one fails.
func each[T any](ctx context.Context, items []T, f func(context.Context, T) error) error {
	const atOnce = 32 // etcd commits these together
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for _, item := range items {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return f(ctx, item)
		})
	}
	return group.Wait()
}
