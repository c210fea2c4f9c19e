package agent_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cfagent/cfagent/internal/lab"
)

func TestLargeFleetStartsInTurnsButTriggeredSwitchesFirst(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(format1Began)) // history wants a plausible date
		const size = 256 + 20*40             // by the manual, the last waits 20 s on one core
		var config strings.Builder
		config.WriteString("listen: \"\"\ntargets:\n")
		specs := make([]lab.Spec, size)
		for i := range specs {
			specs[i] = spec(fmt.Sprint("sw", i), lab.Extreme)
			fmt.Fprintf(&config, "  - {name: sw%d, snmp: {address: sw%[1]d, community: public}, policies: [guard.pol]}\n", i)
		}
		config.WriteString("experiments:\n")
		for i := range 20 {
			fmt.Fprintf(&config, "  - {id: %d, metric: rate, target: sw%d, counter: dns, period: 5s}\n", i+1, i*50)
		}
		config.WriteString("composite:\n")
		for i := range 20 {
			fmt.Fprintf(&config, "  - {file: busy.rule, name: busy%d, experiments: {1: %[1]d}, period: 5s}\n", i+1)
		}
		w := newWorld(t, map[string]string{
			"guard.pol": guard, "busy.rule": "now: From 1m To 0 AVG(b) ExpID: 1\nRule: now > 1000000000", "cfagent.yaml": config.String(),
		}, specs...)
		unpolled := func() (names []string) {
			for name, n := range polls(w.agent.API()) {
				if n == 0 {
					names = append(names, name)
				}
			}
			return names
		}
		w.start()
		w.expect(10 * time.Second)
		waiting := unpolled()
		if len(waiting) < 10*40 || len(waiting) > 12*40 {
			t.Fatalf("after 10 s, %d switches are yet to be polled; want those due in the last 10 to 12 s", len(waiting))
		}
		w.expect(13 * time.Second) // none goes stale for having waited
		if left := unpolled(); len(left) > 0 {
			t.Fatalf("never polled: %v", left)
		}

		t.Log("reloads in quick succession take no longer than the last alone")
		for i := range 4 {
			w.write("guard.pol", strings.Replace(guard, "1000", fmt.Sprint(1001+i), 1))
			_ = w.agent.Reload() // its outcome is an event
			w.expect(2*time.Second, "reloaded ")
		}
		if w.expect(size/40*time.Second + time.Second); len(unpolled()) > 0 {
			t.Fatalf("not polled since the reloads: %v", unpolled())
		}

		var triggered []string
		for _, name := range waiting[:20] {
			w.do(name, "flood 1:1 dns")
			triggered = append(triggered, "triggered "+name+" guard/flood 1:1 in")
		}
		w.expect(10*time.Second, triggered...)
		w.stop()
		w.start()
		w.expect(3 * time.Second)
		counts := polls(w.agent.API())
		for _, name := range waiting[:20] {
			if counts[name] == 0 {
				t.Errorf("%s has a triggered rule, but had to wait", name)
			}
		}
	})
}
