//go:build e2e && linux

package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// shared waits for a fleet to be spread evenly over some agents, checks that
// each switch is polled by its owner alone, and returns the owners.
func (c *team) shared(t *testing.T, f *watchedFleet, agents int) map[string]string {
	t.Helper()
	var owners map[string]string
	var quietSince time.Time
	var last int64
	eventually(t, "the switches to be shared", func() bool {
		var revision int64
		if owners, revision = c.etcd.list(t, "roll/owners/target/"); revision != last {
			last, quietSince = revision, time.Now()
		}
		return len(owners) == f.size && len(loads(owners)) == agents && time.Since(quietSince) > clusterLease
	})
	for name, pollers := range f.pollers(t) {
		if !slices.Equal(pollers, []string{owners[name]}) {
			t.Errorf("%s is owned by %s, and polled by %v", name, owners[name], pollers)
		}
	}
	if _, revision := c.etcd.list(t, "id"); revision != last {
		t.Errorf("etcd took %d writes while nothing changed", revision-last)
	}
	return owners
}

func loads(owners map[string]string) map[string]int {
	counts := map[string]int{}
	for _, name := range owners {
		counts[name]++
	}
	return counts
}

func TestClusterSharesSwitches(t *testing.T) {
	f := startWatchedFleet(t, 300)
	c := startTeam(t, f.files(), "agentA", "agentB", "agentC")
	three := c.shared(t, f, 3)
	for name, n := range loads(three) {
		if n < 78 || n > 111 {
			t.Errorf("%s has %d of 300 switches", name, n)
		}
		if strings.Contains(c.members[name].output(t), "handed over") {
			t.Errorf("%s took more than its share at the start", name)
		}
		status := c.members[name].report(t, "status", "status")[0]
		for _, m := range status.Cluster.Members {
			if m.Units != loads(three)[m.Name] || !m.Reachable || !m.SameConfig {
				t.Errorf("%s sees %+v", name, m)
			}
		}
		if status.Targets != 300 || len(status.Cluster.Members) != 3 || status.Cluster.Unowned != 0 {
			t.Errorf("%s has the status %+v", name, status)
		}
	}

	// moved counts the switches that went from one agent that stays to another.
	moved := func(before, after map[string]string, comer string) (n int) {
		for name := range before {
			if before[name] != after[name] && before[name] != comer && after[name] != comer {
				n++
			}
		}
		t.Logf("from %v to %v, with %d needless moves", loads(before), loads(after), n)
		return n
	}
	c.add(t, "agentD", f.files())
	four := c.shared(t, f, 4)
	if moved(three, four, "agentD") > 15 {
		t.Error("too many switches moved when an agent joined")
	}

	c.members["agentA"].stop(t)
	owners, _ := c.etcd.list(t, "roll/owners/")
	if members, _ := c.etcd.list(t, "roll/members/"); members["agentA"] != "" || loads(owners)["agentA"] > 0 {
		t.Error("after a clean stop, the others have to wait for the lease")
	}
	if moved(four, c.shared(t, f, 3), "agentA") > 15 {
		t.Error("too many switches moved when an agent left")
	}
}

func TestClusterConfigurationsDiffer(t *testing.T) {
	t.Parallel()
	f := startWatchedFleet(t, 20)
	fewer := f.files()
	fewer[configFile], _, _ = strings.Cut(f.config, "  - {name: sw10,")
	c := startTeam(t, fewer, "agentA", "agentB")
	c.add(t, "agentC", f.files())
	c.members["agentA"].await(t, on{kind: "warning", saying: "configuration of agentC differs"})
	c.members["agentC"].await(t, on{kind: "warning", saying: "configuration of agentA, agentB differs"})
	owners := c.shared(t, f, 3)
	for i := 10; i < 20; i++ {
		if name := fmt.Sprint("sw", i); owners[name] != "agentC" {
			t.Errorf("%s is with %s, which does not have it configured", name, owners[name])
		}
	}
	mentions(t, c.members["agentA"].beside(t, "status"), "another configuration")

	for _, name := range []string{"agentA", "agentB"} {
		m := c.members[name]
		writeFile(t, m.dir, configFile, f.config+m.block())
		m.signal(t, syscall.SIGHUP)
		m.await(t, on{kind: "reloaded"})
	}
	if most := slices.Max(slices.Collect(maps.Values(loads(c.shared(t, f, 3))))); most > 8 {
		t.Errorf("one agent still has %d of 20 switches", most)
	}
	if status := c.members["agentA"].beside(t, "status"); strings.Contains(status, "another configuration") {
		t.Errorf("the configurations are the same, but:\n%s", status)
	}
}

func TestClusterNames(t *testing.T) {
	t.Parallel()
	f := startWatchedFleet(t, 12)
	c := startTeam(t, f.files(), "agentA", "agentB")
	before, first := c.shared(t, f, 2), c.members["agentA"]

	twin := c.add(t, "agentA", f.files())
	if twin.wait(t) != 1 {
		t.Errorf("a second agentA ended with %v", twin.cmd.ProcessState)
	}
	mentions(t, twin.output(t), "another running agent has this name", first.listen)

	c.members["agentA"] = first
	first.kill()
	first.start(t)
	if after := c.shared(t, f, 2); !maps.Equal(before, after) || strings.Contains(first.output(t), "has this name") {
		t.Errorf("a restart did not take its own place: %v became %v", before, after)
	}
}

func TestClusterBaselineAfterTakeover(t *testing.T) {
	t.Parallel()
	p, sw := startPrometheus(t, takeOldSamples), startManaged(t, "exos")
	given := files{
		configFile: sw.config() + p.history() + "experiments: [{id: 1, metric: rate, target: sw, counter: dns, period: 1s}]\n" +
			"composite: [{file: base.rule, " + pulsing + "}]",
		"guard.pol": idlePolicy,
		// No sample is near the edge of a window, so time alone changes none.
		"base.rule": "yesterday: From 26h To 22h AVG(b) ExpID: 1\nnow: From 1m To 0 AVG(b) ExpID: 1\nRule: yesterday > 0 && now > 0",
		"past.csv":  pastSamples(25*time.Hour, 23*time.Hour, func(row int) float64 { return float64(100 + row) }),
	}
	c := startTeam(t, given, "agentA", "agentB", "agentC")
	first := c.owner(t, "rule/base")
	if with := c.owner(t, "target/sw"); with != first {
		t.Fatalf("the rule is with %s, and its switch with %s", first.name, with.name)
	}
	// Only one agent has recorded yesterday.
	first.stop(t)
	mentions(t, first.beside(t, "history", "import", "past.csv"), "of 1 experiment")
	first.start(t)
	const mean = 100 + 119.0/2
	before := first.await(t, on{kind: "action", rule: "base", knowing: "yesterday"})

	first.kill()
	killed := time.Now()
	after := c.owner(t, "rule/base", first).await(t, on{kind: "action", rule: "base", after: killed})
	if before.number(t, "yesterday") != mean || after.number(t, "yesterday") != mean {
		t.Errorf("the baseline is %v, but it was %v before the takeover and %v after", mean, before.Values, after.Values)
	}
}
