package cluster

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

func TestUnpackTakesAllPiecesOrNone(t *testing.T) {
	noise := make([]byte, 5*mostBytes/2)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // it never fails
	want := map[string][]byte{"kept": noise, "deleted": nil}
	var pieces []*mvccpb.KeyValue
	for _, op := range putPacked("redo/", want) {
		if unpack(pieces, new(map[string][]byte)) {
			t.Errorf("%d pieces passed for all", len(pieces))
		}
		pieces = append(pieces, &mvccpb.KeyValue{Value: op.ValueBytes()})
	}
	var got map[string][]byte
	if !unpack(pieces, &got) || len(pieces) != 3 || len(got) != 2 || string(got["kept"]) != string(noise) || got["deleted"] != nil {
		t.Errorf("%d pieces did not give back what was packed", len(pieces))
	}
}

func TestBatchesFitEtcd(t *testing.T) {
	for _, tc := range []struct {
		ops, bytes int
		want       []int
	}{{120, 10, []int{120}}, {250, 10, []int{120, 120, 10}}, {5, 400_000, []int{2, 2, 1}}} {
		ops := make([]clientv3.Op, tc.ops)
		for i := range ops {
			ops[i] = clientv3.OpPut("key", strings.Repeat("x", tc.bytes))
		}
		var got []int
		for _, batch := range batches(ops) {
			got = append(got, len(batch))
		}
		if diff := cmp.Diff(tc.want, got); diff != "" {
			t.Errorf("%d of %d bytes (-want +got):\n%s", tc.ops, tc.bytes, diff)
		}
	}
}

func TestMerge(t *testing.T) {
	records := func(pairs ...string) map[string][]byte {
		all := map[string][]byte{}
		for i := 0; i < len(pairs); i += 2 {
			all[pairs[i]] = []byte(pairs[i+1])
		}
		return all
	}
	got := merge(
		records("audit/0000000000000004", "c4", "claims/a", "cluster's", "rule/a", `{"changes":8}`, "rule/b", `{"changes":3,"triggered":true}`),
		records("audit/0000000000000700", "f700", "audit/0000000000000701", "f701", "claims/a", "folder's", "change/1", "one",
			"rule/a", `{"changes":1,"triggered":true}`, "rule/b", `{"changes":2}`, "rule/c", `{"changes":2}`))
	want := records("audit/0000000000000005", "f700", "audit/0000000000000006", "f701", "claims/a", "folder's", "change/1", "one",
		"rule/a", `{"changes":8,"triggered":true}`, "rule/b", `{"changes":3,"triggered":true}`, "rule/c", `{"changes":2}`)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("edits (-want +got):\n%s", diff)
	}
}
