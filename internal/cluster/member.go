package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/cfagent/cfagent/collectors"
)

var errNameTaken = errors.New("another running agent has this name; give each its own cluster.name")

// member is what an agent tells the others about itself.
type member struct {
	URL         string        `json:"url"`
	Certificate string        `json:"certificate,omitempty"` // the fingerprint of the one it serves
	Digest      string        `json:"digest"`
	Layout      string        `json:"layout"`
	Folder      string        `json:"folder"` // the ID of its data folder
	Run         string        `json:"run"`
	Lease       time.Duration `json:"lease"`
	// Settled means that it takes units. Until then a share is only kept for it,
	// so that of agents which start together the first does not take everything.
	Settled bool `json:"settled"`
}

// seat is an agent's own key among the members.
type seat struct {
	lease    clientv3.LeaseID
	revision int64
	shown    member
	settles  time.Time
}

// learnIdentity reads the cluster's ID and token, or makes them.
func (n *Node) learnIdentity(ctx context.Context) error {
	resp, err := n.etcd.txn(ctx, nil, clientv3.OpGet(idKey), clientv3.OpGet(tokenKey))
	if err != nil {
		return err
	}
	id, token := resp.Responses[0].GetResponseRange().Kvs, resp.Responses[1].GetResponseRange().Kvs
	if len(id) == 0 || len(token) == 0 {
		missing, value := tokenKey, rand.Text()
		if len(id) == 0 {
			missing, value = idKey, cmp.Or(n.ID(), value)
		}
		if _, err := n.etcd.txn(ctx, unchanged(missing, 0), clientv3.OpPut(missing, value)); err != nil {
			return err
		}
		return n.learnIdentity(ctx)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.id, n.token = string(id[0].Value), collectors.Secret(token[0].Value)
	return nil
}

// register claims the agent's name. If a stranger has it, only waiting out the
// stranger's lease can tell whether it is alive.
func (n *Node) register(ctx context.Context) error {
	for began, told := time.Now(), false; ; told = true {
		other, err := n.sit(ctx)
		switch {
		case err != nil || other == nil:
			return err
		case time.Since(began) > other.Lease*3/2+time.Second:
			return fmt.Errorf("%s at %s: %w", n.cfg.Name, other.URL, errNameTaken)
		case !told:
			n.log.Warn("another agent has this name; waiting to see if its lease runs out", "name", n.cfg.Name, "url", other.URL)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(n.cfg.Lease / 20):
		}
	}
}

// sit takes the agent's seat, or returns the stranger who is in it.
func (n *Node) sit(ctx context.Context) (*member, error) {
	n.steering.Lock()
	defer n.steering.Unlock()
	resp, err := n.etcd.get(ctx, membersDir+n.cfg.Name)
	if err != nil {
		return nil, err
	}
	s := seat{lease: n.lease.current(), settles: time.Now().Add(n.cfg.Lease / 2)}
	var former clientv3.LeaseID
	if len(resp.Kvs) > 0 {
		kv, other := resp.Kvs[0], member{}
		_ = json.Unmarshal(kv.Value, &other) // failing that, it is a stranger
		// Only one process can lock a data folder, so its last one is dead. Once
		// this one has been seated, the same ID can only be a copy of the folder.
		restarted := n.seat.revision == 0 && other.Folder == n.local.ID()
		switch former = clientv3.LeaseID(kv.Lease); {
		case former == s.lease && s.lease == n.seat.lease: // it never left
			n.seat.revision, n.seat.shown = kv.ModRevision, other
			return nil, nil
		case other.Run != n.run && !restarted:
			return &other, nil
		case other.Settled:
			s.settles = time.Time{}
		}
		s.revision = kv.ModRevision
	}
	if err := n.publish(ctx, &s); err != nil {
		return nil, err
	}
	n.seat = s
	time.AfterFunc(time.Until(s.settles), n.stir)
	if former == clientv3.NoLease || former == s.lease {
		return nil, nil
	}
	// This frees the units, and the seat was never empty for others to take them.
	ctx, cancel := context.WithTimeout(ctx, n.etcd.patience)
	defer cancel()
	if _, err := n.etcd.client.Revoke(ctx, former); !errors.Is(err, rpctypes.ErrLeaseNotFound) {
		return nil, n.etcd.explain(err)
	}
	return nil, nil
}

// publish writes the agent's member key, if there is news.
func (n *Node) publish(ctx context.Context, s *seat) error {
	n.mu.Lock()
	self, l := n.self, n.layout
	n.mu.Unlock()
	if self.Settled = !time.Now().Before(s.settles); self == s.shown {
		return nil
	}
	key, leased := membersDir+n.cfg.Name, clientv3.WithLease(s.lease)
	value, _ := json.Marshal(self) // strings and numbers always encode
	ops := []clientv3.Op{clientv3.OpPut(key, string(value), leased)}
	if self.Layout != s.shown.Layout {
		for _, op := range putPacked(layoutDir(n.cfg.Name, l.hash), l.groups, leased) {
			if _, err := n.etcd.txn(ctx, nil, op); err != nil {
				return err
			}
		}
		ops = append(ops, clientv3.OpDelete(layoutDir(n.cfg.Name, s.shown.Layout), clientv3.WithPrefix()))
	}
	resp, err := n.etcd.txn(ctx, unchanged(key, s.revision), ops...)
	if err != nil {
		return err
	}
	if !resp.Succeeded {
		return errUnseated
	}
	s.revision, s.shown = resp.Header.Revision, self
	return nil
}

var errUnseated = errors.New("this agent's key among the members has been changed")
