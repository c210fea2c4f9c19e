//go:build e2e && linux

package e2e

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/cfagent/cfagent/internal/cluster"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/state"
)

// A holder takes the units that it is given, and runs nothing.
type holder struct{ taken atomic.Int64 }

func (h *holder) Take(grants []cluster.Grant) { h.taken.Add(int64(len(grants))) }
func (*holder) Give([]string)                 {}
func (*holder) Warn(string)                   {}
func (*holder) Resume()                       {}

// startNode returns a member of a cluster, once it owns the targets sw0, sw1, ...
func startNode(t *testing.T, endpoint string, targets int, local state.Store) *cluster.Node {
	t.Helper()
	text := fmt.Appendf(nil, "cluster: {name: solo, etcd: {endpoints: [%q]}, lease: %s}\ntargets:\n", endpoint, 2*clusterLease)
	for i := range targets {
		text = fmt.Appendf(text, "  - {name: sw%d, snmp: {address: 192.0.2.1, community: public}}\n", i)
	}
	cfg, diags := config.Load(writeFile(t, t.TempDir(), configFile, string(text)))
	must(t, diags.Err())
	n, h := cluster.New(cfg.Cluster, local, slog.New(slog.DiscardHandler)), &holder{}
	n.Configure(cfg)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = n.Run(ctx, h) // it fails once a later node has taken its name
	}()
	t.Cleanup(func() {
		cancel()
		<-ended
	})
	eventually(t, "the units to be taken", func() bool { return h.taken.Load() >= int64(targets) })
	return n
}

// Each save is several times what one transaction holds, in operations and in
// bytes, and the owner is cut off in the middle of one.
func TestClusterLargeSavesAreAtomic(t *testing.T) {
	t.Parallel()
	const unit, records = "target/sw0", 1000
	etcd, folder := startEtcd(t, "http"), state.NewMemory()
	edits := func(generation string) map[string][]byte {
		all := map[string][]byte{}
		for i := range records {
			value := []byte(generation + " ")
			for range 120 {
				value = append(value, rand.Text()...)
			}
			all[fmt.Sprint("rule/", i)] = value
		}
		return all
	}
	for _, tc := range []struct{ cutAt, survivors string }{{"redo/", "old|new"}, {"records/", "new"}} {
		link := newCable(t, etcd.address)
		n := startNode(t, link.address, 1, folder)
		eventually(t, "the first save", func() bool { return n.Save(t.Context(), unit, edits("old")) == nil })
		_, revision := etcd.list(t, "id")
		written := etcd.client(t, clientv3.Config{}).Watch(t.Context(), "/cfagent/"+tc.cutAt, clientv3.WithPrefix(), clientv3.WithRev(revision+1))
		saved := make(chan error)
		go func() { saved <- n.Save(t.Context(), unit, edits("new")) }()
		<-written
		link.cut(true)
		t.Logf("cut at the first write to %s, the save returned %v", tc.cutAt, <-saved)

		loaded, err := startNode(t, etcd.address, 1, folder).Load(t.Context(), unit)
		must(t, err)
		stored, _ := etcd.list(t, "records/"+unit+"/")
		generations := map[string]int{}
		for key, value := range loaded {
			generations[string(value[:3])]++
			if stored[key] != string(value) {
				t.Fatalf("%s was loaded, but is not stored so", key)
			}
		}
		found := slices.Collect(maps.Keys(generations))
		if len(loaded) != records || len(found) != 1 || !strings.Contains(tc.survivors, found[0]) {
			t.Errorf("the records are %v, and should all be %s", generations, tc.survivors)
		}

		link.cut(false)
		if err := n.Save(t.Context(), unit, map[string][]byte{"late": []byte("1")}); !errors.Is(err, cluster.ErrNotOwner) && !errors.Is(err, cluster.ErrCutOff) {
			t.Errorf("the old owner's save returned %v", err)
		}
		if n.Owns(t.Context(), unit) == nil {
			t.Error("the old owner thinks it still is")
		}
	}
}
