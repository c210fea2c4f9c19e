package cluster

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// By default etcd takes 128 operations and 1.5 MiB in one transaction.
const (
	mostOps   = 120
	mostBytes = 1 << 20
)

// putPacked spreads a value of any size over keys in a folder. Each operation
// needs a transaction of its own.
func putPacked[T [][]string | map[string][]byte](dir string, value T, opts ...clientv3.OpOption) (ops []clientv3.Op) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_ = json.NewEncoder(w).Encode(value) // these types always encode, and a buffer takes all
	w.Close()
	for piece := range slices.Chunk(packed.Bytes(), mostBytes) {
		ops = append(ops, clientv3.OpPut(fmt.Sprintf("%s%06d", dir, len(ops)), string(piece), opts...))
	}
	return ops
}

// unpack reverses putPacked, and returns false unless every piece is there.
func unpack[T any](pieces []*mvccpb.KeyValue, value *T) bool {
	var packed bytes.Buffer
	for _, kv := range pieces {
		packed.Write(kv.Value)
	}
	r, err := gzip.NewReader(&packed)
	if err != nil {
		return false
	}
	text, err := io.ReadAll(r) // to the end, where the checksum is
	return err == nil && json.Unmarshal(text, value) == nil
}

// batches cuts operations into as few transactions as will hold them.
func batches(ops []clientv3.Op) (all [][]clientv3.Op) {
	room := 0
	for _, op := range ops {
		size := len(op.KeyBytes()) + len(op.ValueBytes())
		if size > room || len(all[len(all)-1]) == mostOps {
			all, room = append(all, nil), mostBytes
		}
		all[len(all)-1], room = append(all[len(all)-1], op), room-size
	}
	return all
}
