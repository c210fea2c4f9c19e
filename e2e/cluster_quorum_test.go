//go:build e2e && linux

package e2e

import (
	"slices"
	"syscall"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// leaderLast orders the servers of one etcd.
func leaderLast(t *testing.T, servers []*etcdServer) []*etcdServer {
	t.Helper()
	leader := -1
	eventually(t, "etcd to have a leader", func() bool {
		leader = slices.IndexFunc(servers, func(e *etcdServer) bool {
			status, err := e.client(t, clientv3.Config{}).Status(t.Context(), e.address)
			must(t, err)
			return status.Leader == status.Header.MemberId
		})
		return leader >= 0
	})
	return slices.Concat(servers[:leader], servers[leader+1:], servers[leader:leader+1])
}

// A server that hangs is worse than one that dies: its connections stay open.
func TestClusterOutlastsOneOfThreeEtcdServers(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]struct {
		victim int
		signal syscall.Signal
	}{
		"the leader dies":  {2, syscall.SIGKILL},
		"the leader hangs": {2, syscall.SIGSTOP},
		"a follower hangs": {1, syscall.SIGSTOP},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sw, servers := startManaged(t, "gnmi"), leaderLast(t, startEtcds(t, 3, "http"))
			c := startTeamOn(t, servers, guarded(sw), "agentA", "agentB", "agentC")
			c.owner(t, "target/sw").evaluates(t)
			sw.setRate(t, floodRate)
			c.saved(t, `"phase":"applied"`)

			servers[fault.victim].signal(t, fault.signal)
			lost := time.Now()
			sw.setRate(t, calmRate)
			eventually(t, "the block to be lifted", sw.pristine)
			t.Logf("the block was lifted after %s", time.Since(lost))

			sw.setRate(t, floodRate)
			eventually(t, "the next flood to be blocked", sw.blocks)
			c.owner(t, "target/sw").kill()
			sw.setRate(t, calmRate)
			eventually(t, "another agent to lift the block", sw.pristine)
		})
	}
}
