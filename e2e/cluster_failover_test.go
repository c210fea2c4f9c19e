//go:build e2e && linux

package e2e

import (
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

func guarded(sw *managed) files {
	// Read back any faster for long, and gNMI's limit on calls makes the agent wait.
	config := strings.Replace(sw.config(), "verify: 500ms", "verify: 2s", 1)
	return files{configFile: config, "guard.pol": guardPolicy(`syslog "then" WARN; deny watched;`, "permit watched;")}
}

// blockedFlood returns three agents, and the one that has blocked a flood.
func blockedFlood(t *testing.T, driver string) (*managed, *team, *teammate) {
	t.Helper()
	sw := startManaged(t, driver)
	c := startTeam(t, guarded(sw), "agentA", "agentB", "agentC")
	owner := c.owner(t, "target/sw")
	sw.setRate(t, floodRate)
	owner.await(t, on{kind: "applied"})
	c.saved(t, `"phase":"applied"`)
	return sw, c, owner
}

// saved waits for some record to hold a text.
func (c *team) saved(t *testing.T, text string) {
	t.Helper()
	eventually(t, text+" to be saved", func() bool {
		records, _ := c.etcd.list(t, "records/")
		for _, record := range records {
			if strings.Contains(record, text) {
				return true
			}
		}
		return false
	})
}

// evaluates waits for the rules of "sw" to run a few more times.
func (m *teammate) evaluates(t *testing.T) {
	t.Helper()
	for range 3 {
		m.await(t, on{kind: "action", rule: "pulse", after: time.Now()})
	}
}

// lifts ends the flood, and sees m undo the block without having run then.
func (m *teammate) lifts(t *testing.T, sw *managed) {
	t.Helper()
	m.evaluates(t)
	if !sw.blocks() {
		t.Error("the block was lifted during the flood")
	}
	sw.setRate(t, calmRate)
	m.await(t, on{kind: "restored"})
	if !sw.pristine() {
		t.Errorf("the switch is still changed, after %q", sw.written(""))
	}
	m.none(t, on{kind: "triggered", rule: "flood"})
	m.none(t, on{kind: "action", saying: `"then"`})
	m.none(t, on{kind: "applied"})
}

func TestClusterOwnerKilled(t *testing.T) {
	t.Parallel()
	for _, driver := range writingDrivers {
		t.Run(driver, func(t *testing.T) {
			t.Parallel()
			sw, c, first := blockedFlood(t, driver)
			first.kill()
			killed := time.Now()
			next := c.owner(t, "target/sw", first)
			took := next.await(t, on{kind: "action", rule: "pulse"}).Time.Sub(killed)
			if t.Logf("the rules ran again after %s, with a lease of %s", took, clusterLease); took > 2*clusterLease {
				t.Error("that is over two leases")
			}
			next.lifts(t, sw)
		})
	}
}

// The old owner wakes to a flood that it thinks it has yet to block.
func TestClusterOwnerPaused(t *testing.T) {
	t.Parallel()
	sw := startManaged(t, "gnmi")
	c := startTeam(t, guarded(sw), "agentA", "agentB", "agentC")
	first := c.owner(t, "target/sw")
	first.evaluates(t)
	first.signal(t, syscall.SIGSTOP)
	other := c.besides(first)
	if rules := other.report(t, "rule", "status"); slices.ContainsFunc(rules, func(l reportLine) bool { return l.State == "calm" && l.Owner == first.name }) || len(rules) == 0 {
		t.Errorf("with the owner paused, status shows %+v", rules)
	}

	next := c.owner(t, "target/sw", first)
	sw.setRate(t, floodRate)
	next.await(t, on{kind: "applied"})
	next.await(t, on{kind: "triggered", rule: "flood"})
	next.await(t, on{kind: "action", saying: `"then"`})
	c.saved(t, `"phase":"applied"`)
	writes := len(sw.written(""))
	first.signal(t, syscall.SIGCONT)
	first.await(t, on{kind: "warning", saying: "has taken over target/sw"})

	c.owner(t, "target/sw", next).evaluates(t) // its share comes back to it
	if got := sw.written("")[writes:]; len(got) > 0 || !sw.blocks() {
		t.Errorf("after the pause came the writes %q", got)
	}
	sw.setRate(t, calmRate)
	first.await(t, on{kind: "restored"})
	if !sw.pristine() {
		t.Errorf("the switch is still changed, after %q", sw.written(""))
	}
}

// The old owner's block reaches the switch after the new one has seen the flood end.
func TestClusterLateWriteIsRepaired(t *testing.T) {
	t.Parallel()
	sw := startManaged(t, "gnmi")
	c := startTeam(t, guarded(sw), "agentA", "agentB", "agentC")
	first, held := c.owner(t, "target/sw"), make(chan func(), 1)
	sw.meddler.Store(new(meddler(func(do func()) bool {
		sw.meddler.Store(nil)
		_ = first.cmd.Process.Signal(syscall.SIGSTOP) // if it has ended, the test fails below
		held <- do
		return false
	})))
	sw.setRate(t, floodRate)
	first.until(t, "it to write", func() bool { return len(held) > 0 })
	sw.setRate(t, calmRate)

	next := c.owner(t, "target/sw", first)
	next.await(t, on{kind: "cleared", rule: "flood"})
	c.saved(t, `"phase":"settling"`)
	(<-held)()
	next.until(t, "the late block to be lifted", sw.pristine)
	first.signal(t, syscall.SIGCONT)
	first.await(t, on{kind: "warning", saying: "has taken over target/sw"})
	c.owner(t, "target/sw", next).evaluates(t)
	if !sw.pristine() {
		t.Errorf("the switch is still changed, after %q", sw.written(""))
	}
}

// Both agents watch the switch, but only one may change it.
func TestClusterOwnerCutOff(t *testing.T) {
	t.Parallel()
	sw, c, first := blockedFlood(t, "gnmi")
	first.cable.cut(true)
	first.await(t, on{kind: "warning", saying: "cannot use etcd"})
	next := c.owner(t, "target/sw", first)
	next.lifts(t, sw)
	first.await(t, on{kind: "cleared", rule: "flood"})

	sw.setRate(t, floodRate)
	if a, b := first.await(t, on{kind: "triggered", rule: "flood", after: time.Now()}), next.await(t, on{kind: "triggered", rule: "flood"}); a.ID != b.ID {
		t.Errorf("one trigger has the IDs %s and %s", a.ID, b.ID)
	}
	next.await(t, on{kind: "applied"})
	sw.setRate(t, calmRate)
	next.await(t, on{kind: "restored"})
	first.cable.cut(false)
	first.await(t, on{kind: "warning", saying: "has taken over target/sw"})
	c.owner(t, "target/sw", next).evaluates(t)
	if writes := sw.written(""); len(writes) != 4 || !sw.pristine() {
		t.Errorf("two floods took the writes %q", writes)
	}
}

func TestClusterEtcdDown(t *testing.T) {
	t.Parallel()
	for name, outage := range map[string]func(*testing.T, *team, bool){
		"leases survive": func(t *testing.T, c *team, down bool) {
			if down {
				c.etcd.kill()
			} else {
				c.etcd.start(t)
			}
		},
		"leases run out": func(t *testing.T, c *team, down bool) {
			eventually(t, "the leases to run out", func() bool {
				members, _ := c.etcd.list(t, "roll/members/")
				return down || len(members) == 0
			})
			for _, m := range c.members {
				m.cable.cut(down)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sw, c, owner := blockedFlood(t, "gnmi")
			outage(t, c, true)
			owner.await(t, on{kind: "warning", saying: "cannot use etcd"})
			sw.setRate(t, calmRate)
			owner.await(t, on{kind: "cleared", rule: "flood"})
			owner.await(t, on{kind: "failed", saying: "etcd cannot be reached"})
			owner.evaluates(t)
			if !sw.blocks() || owner.report(t, "status", "status")[0].Cluster.Error == "" {
				t.Error("without etcd, the switch was changed or status did not say so")
			}

			outage(t, c, false)
			owner.await(t, on{kind: "up", saying: "etcd"})
			owner.await(t, on{kind: "restored"})
			c.saved(t, `"cleared":true`)
			owner.none(t, on{kind: "warning", saying: "etcd"})
			if n := strings.Count(owner.output(t), `"msg":"took over"`); n != 1 || !sw.pristine() {
				t.Errorf("the owner took the switch %d times, and wrote %q", n, sw.written(""))
			}
		})
	}
}

func TestClusterStartsWithoutEtcd(t *testing.T) {
	t.Parallel()
	sw := startManaged(t, "gnmi")
	c := startTeam(t, nil)
	c.etcd.kill()
	m := c.add(t, "agentA", guarded(sw))
	m.await(t, on{kind: "warning", saying: "waiting for etcd"})
	if rules := m.report(t, "rule", "status"); len(rules) != 1 || rules[0].State != "unknown" {
		t.Errorf("while it waits, status shows %+v", rules)
	}
	m.none(t, on{rule: "pulse"})
	c.etcd.start(t)
	m.evaluates(t)
}
