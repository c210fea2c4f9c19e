//go:build e2e && linux

package e2e

import (
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/cfagent/cfagent/internal/state"
)

var clusterUnits = flag.Int("cluster-units", 1000, "how many units TestClusterCostOfUnits takes")

// etcdUsage is what a server has used so far.
type etcdUsage struct {
	revision, disk, memory int64
	cpu                    time.Duration
}

func (e *etcdServer) usage(t *testing.T) (u etcdUsage) {
	t.Helper()
	time.Sleep(time.Second) // for etcd to commit to its file
	status, err := e.client(t, clientv3.Config{}).Status(t.Context(), e.address)
	must(t, err)
	stat := strings.Fields(readFile(t, fmt.Sprintf("/proc/%d/stat", e.cmd.Process.Pid)))
	var user, system, pages int64
	_, err = fmt.Sscan(stat[13]+" "+stat[14]+" "+stat[23], &user, &system, &pages)
	must(t, err)
	return etcdUsage{status.Header.Revision, status.DbSizeInUse, pages * 4096, time.Duration(user+system) * 10 * time.Millisecond}
}

func TestClusterCostOfUnits(t *testing.T) {
	t.Parallel()
	etcd, units := startEtcd(t, "http"), int64(*clusterUnits)
	before := etcd.usage(t)
	startNode(t, etcd.address, *clusterUnits, state.NewMemory())
	after := etcd.usage(t)
	writes, disk := after.revision-before.revision, (after.disk-before.disk)/units
	t.Logf("%d units took %d writes; each took %d bytes of etcd's file, %d of its memory and %s of its CPU",
		units, writes, disk, (after.memory-before.memory)/units, (after.cpu-before.cpu)/time.Duration(units))
	if writes > units+10 || disk > 1000 {
		t.Error("a unit should take one write, and under 1 kB")
	}
}

func TestClusterCostOfFlood(t *testing.T) {
	t.Parallel()
	sw := startManaged(t, "gnmi")
	c := startTeam(t, guarded(sw), "agentA")
	owner := c.owner(t, "target/sw")
	owner.evaluates(t)
	_, start := c.etcd.list(t, "id")
	sw.setRate(t, floodRate)
	owner.await(t, on{kind: "applied"})
	owner.evaluates(t)
	_, blocked := c.etcd.list(t, "id")
	owner.evaluates(t)
	if _, later := c.etcd.list(t, "id"); later != blocked {
		t.Errorf("a block that stays in place took %d writes", later-blocked)
	}
	sw.setRate(t, calmRate)
	owner.await(t, on{kind: "restored"})
	owner.evaluates(t)

	records, end := c.etcd.list(t, "records/")
	kept, written := 0, 0
	for key, value := range records {
		kept += len(key) + len(value)
	}
	for resp := range c.etcd.client(t, clientv3.Config{}).Watch(t.Context(), "/cfagent/", clientv3.WithPrefix(), clientv3.WithRev(start+1)) {
		for _, e := range resp.Events {
			written += len(e.Kv.Key) + len(e.Kv.Value)
		}
		if resp.Events[len(resp.Events)-1].Kv.ModRevision >= end {
			break
		}
	}
	t.Logf("a flood, blocked and lifted, took %d writes of %d bytes in all, and left %d", end-start, written, kept)
}
