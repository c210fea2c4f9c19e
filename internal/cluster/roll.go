package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// roll is a copy of who the members are and what they own. It may lag, so it
// only suggests moves; a transaction decides each.
type roll struct {
	revision int64
	members  map[string]member
	owners   map[string]owner
	marked   map[string]bool // every unit that may have records
	shrunk   time.Time       // when a member last left, for all that is known
}

type owner struct {
	name     string
	lease    clientv3.LeaseID
	revision int64
}

func (r *roll) put(kv *mvccpb.KeyValue) {
	key := string(kv.Key)
	if name, ok := strings.CutPrefix(key, membersDir); ok {
		var m member
		if json.Unmarshal(kv.Value, &m) == nil {
			r.members[name] = m
		}
	} else if unit, ok := strings.CutPrefix(key, ownersDir); ok {
		r.owners[unit] = owner{string(kv.Value), clientv3.LeaseID(kv.Lease), kv.ModRevision}
	} else if unit, ok := strings.CutPrefix(key, marksDir); ok {
		r.marked[unit] = true
	}
}

func (r *roll) delete(key string) {
	if name, ok := strings.CutPrefix(key, membersDir); ok {
		delete(r.members, name)
		r.shrunk = time.Now()
	} else if unit, ok := strings.CutPrefix(key, ownersDir); ok {
		delete(r.owners, unit)
	} else if unit, ok := strings.CutPrefix(key, marksDir); ok {
		delete(r.marked, unit)
	}
}

func (n *Node) readRoll(ctx context.Context) error {
	resp, err := n.etcd.get(ctx, rollDir, clientv3.WithPrefix())
	if err != nil {
		return err
	}
	r := roll{resp.Header.Revision, map[string]member{}, map[string]owner{}, map[string]bool{}, time.Now()}
	for _, kv := range resp.Kvs {
		r.put(kv)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.roll = r
	return nil
}

// follow keeps the roll up to date.
func (n *Node) follow(ctx context.Context) error {
	// An etcd server that is cut off from the rest would otherwise just fall silent.
	ctx, cancel := context.WithCancel(clientv3.WithRequireLeader(ctx))
	defer cancel()
	for resp := range n.etcd.watcher.Watch(ctx, rollDir, clientv3.WithPrefix(), clientv3.WithRev(n.roll.revision+1)) {
		if err := resp.Err(); err != nil {
			return err
		}
		n.mu.Lock()
		for _, e := range resp.Events {
			if n.roll.revision = e.Kv.ModRevision; e.Type == clientv3.EventTypeDelete {
				n.roll.delete(string(e.Kv.Key))
			} else {
				n.roll.put(e.Kv)
			}
		}
		n.mu.Unlock()
		n.stir()
	}
	return cmp.Or(ctx.Err(), errors.New("the watch has ended"))
}
