package cluster

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// holding is a unit that this agent has taken.
type holding struct {
	node      *Node
	unit      string
	abandoned bool
	borrowed  bool         // it is not run, so whoever has it next inherits any doubt
	fence     atomic.Int64 // the revision of its owner key, on which every write depends
	stored    atomic.Bool  // it may have records

	// The Node's lock guards these.
	records map[string][]byte // as it was taken, until they are loaded
	retired bool              // the Worker knows that nobody has it configured

	writing sync.Mutex
	unsure  bool // a write has failed, and may yet land in whole or in part
}

func (h *holding) recordsDir() string { return recordsDir + h.unit + "/" }
func (h *holding) redoDir() string    { return redoDir + h.unit + "/" }

// take owns a unit and reads it. It returns nil if the conditions do not hold.
func (n *Node) take(ctx context.Context, unit string, conditions []clientv3.Cmp) (*holding, error) {
	h := &holding{node: n, unit: unit, records: map[string][]byte{}}
	resp, err := n.etcd.txn(ctx, conditions,
		clientv3.OpGet(marksDir+unit), clientv3.OpGet(h.recordsDir(), clientv3.WithPrefix()), clientv3.OpGet(h.redoDir(), clientv3.WithPrefix()),
		clientv3.OpPut(marksDir+unit, n.run), h.putOwner())
	if err != nil || !resp.Succeeded {
		return nil, err
	}
	got := func(i int) []*mvccpb.KeyValue { return resp.Responses[i].GetResponseRange().Kvs }
	h.fence.Store(resp.Header.Revision)
	h.abandoned = len(got(0)) > 0 && len(got(0)[0].Value) > 0
	for _, kv := range got(1) {
		h.records[strings.TrimPrefix(string(kv.Key), h.recordsDir())] = kv.Value
	}
	redone, err := h.redo(ctx, got(2))
	if err != nil {
		return nil, err
	}
	for key, value := range redone {
		if h.records[key] = value; value == nil {
			delete(h.records, key)
		}
	}
	h.stored.Store(len(h.records) > 0)
	return h, nil
}

func (h *holding) putOwner() clientv3.Op {
	return clientv3.OpPut(ownersDir+h.unit, h.node.cfg.Name, clientv3.WithLease(h.node.lease.current()))
}

// renew owns the unit afresh, if nobody else has taken it since this process
// did. The fence moves, so no earlier write can land any more.
func (h *holding) renew(ctx context.Context) error {
	n := h.node
	resp, err := n.etcd.txn(ctx, []clientv3.Cmp{clientv3.Compare(clientv3.Value(marksDir+h.unit), "=", n.run)}, h.putOwner())
	switch {
	case err != nil:
		return err
	case !resp.Succeeded:
		return ErrNotOwner
	}
	h.fence.Store(resp.Header.Revision)
	return nil
}

// commit is one transaction, made only if the agent owns the unit.
func (h *holding) commit(ctx context.Context, ops ...clientv3.Op) error {
	for {
		resp, err := h.node.etcd.txn(ctx, unchanged(ownersDir+h.unit, h.fence.Load()), ops...)
		if err != nil || resp.Succeeded {
			return err
		}
		if err := h.renew(ctx); err != nil {
			return err
		}
	}
}

// save makes all the edits or none. If one transaction cannot hold them, they
// are first set down whole, for this owner or the next to carry out.
func (h *holding) save(ctx context.Context, edits map[string][]byte) (err error) {
	h.writing.Lock()
	defer h.writing.Unlock()
	defer func() { h.unsure = err != nil }()
	for key, value := range edits {
		if len(value) > mostBytes {
			return fmt.Errorf("the record %s has %d bytes, which is more than etcd takes", key, len(value))
		}
	}
	if h.unsure {
		if err := h.settle(ctx); err != nil {
			return err
		}
	}
	h.stored.Store(true)
	all := h.batches(edits)
	if len(all) == 1 {
		return h.commit(ctx, all[0]...)
	}
	for _, op := range putPacked(h.redoDir(), edits) {
		if err := h.commit(ctx, op); err != nil {
			return err
		}
	}
	return h.carryOut(ctx, all)
}

// settle ends the doubt that a failed save leaves.
func (h *holding) settle(ctx context.Context) error {
	if err := h.renew(ctx); err != nil {
		return err
	}
	resp, err := h.node.etcd.get(ctx, h.redoDir(), clientv3.WithPrefix())
	if err == nil {
		_, err = h.redo(ctx, resp.Kvs)
	}
	return err
}

// redo finishes a large save that was set down whole, and drops one that was not.
func (h *holding) redo(ctx context.Context, pieces []*mvccpb.KeyValue) (edits map[string][]byte, err error) {
	if len(pieces) == 0 {
		return nil, nil
	}
	if !unpack(pieces, &edits) {
		edits = nil
	}
	return edits, h.carryOut(ctx, h.batches(edits))
}

func (h *holding) carryOut(ctx context.Context, all [][]clientv3.Op) error {
	for _, ops := range all {
		if err := h.commit(ctx, ops...); err != nil {
			return err
		}
	}
	return h.commit(ctx, clientv3.OpDelete(h.redoDir(), clientv3.WithPrefix()))
}

func (h *holding) batches(edits map[string][]byte) [][]clientv3.Op {
	var ops []clientv3.Op
	for key, value := range edits {
		if value == nil {
			ops = append(ops, clientv3.OpDelete(h.recordsDir()+key))
		} else {
			ops = append(ops, clientv3.OpPut(h.recordsDir()+key, string(value)))
		}
	}
	return batches(ops)
}

// end notes that the unit was given back in order, if it was, along with ops.
func (h *holding) end(ctx context.Context, ops ...clientv3.Op) error {
	h.writing.Lock()
	defer h.writing.Unlock()
	mark := clientv3.OpDelete(marksDir + h.unit)
	if h.unsure || h.borrowed && h.abandoned {
		mark = clientv3.OpPut(marksDir+h.unit, "abandoned")
	} else if h.stored.Load() {
		mark = clientv3.OpPut(marksDir+h.unit, "")
	}
	_, err := h.node.etcd.txn(ctx, unchanged(ownersDir+h.unit, h.fence.Load()), append(ops, mark)...)
	return err
}
