//go:build e2e && linux

package e2e

import (
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// The main job, on the recording of a real router: floods reach rsyslog's
// file, and nothing that merely looks like one does.
func TestJuniperToRsyslog(t *testing.T) {
	t.Parallel()
	const recordedUptime, outage = 864976762, 30 * time.Second
	for name, ticksPerSecond := range map[string]int64{"running uptime": 100, "frozen uptime": 0} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			discard, uptime := newCounter(t, discardPackets, calmRate), newCounter(t, recordedUptime, ticksPerSecond)
			router := startSnmpsim(t, recording(t, juniperMX).drive(t, discardOID, discard).drive(t, sysUpTime, uptime))
			log := startRsyslog(t, "tcp")
			w := watch{startAgent(t, files{
				configFile:  log.notify() + router.config("policies: [flood.pol]"),
				"flood.pol": floodPolicy("discard"),
			}), "sw", "discard"}
			var want []string
			flood := func() {
				triggered := w.catchesFlood(t, discard)
				want = append(want, "warning: flood of "+triggered.Values["delta discard"].String()+" packets", "notice: flood is over")
				log.await(t, about{kind: "cleared", rule: "flood"})
			}

			t.Log("a flood")
			w.staysCalm(t)
			flood()

			t.Log("the counter is cleared")
			discard.set(t, 0, calmRate)
			w.staysCalm(t)
			w.none(t, on{kind: "restarted"})

			t.Log("a reboot, after which the counter is far higher")
			router.kill()
			uptime.set(t, 4500, ticksPerSecond)
			discard.set(t, 9_000_000_000, calmRate)
			router.start(t)
			w.await(t, on{kind: "restarted"})
			w.staysCalm(t)

			t.Log("an outage, during which the counter grows calmly")
			began := time.Now()
			router.signal(t, syscall.SIGSTOP)
			w.await(t, on{kind: "down", after: began})
			w.await(t, on{kind: "stale", rule: "flood", after: began})
			time.Sleep(outage - time.Since(began))
			router.signal(t, syscall.SIGCONT)
			w.await(t, on{kind: "up", after: began})
			w.staysCalm(t)

			t.Log("a last flood")
			flood()

			w.none(t, on{kind: "restarted"})
			if ticksPerSecond == 0 {
				w.await(t, on{kind: "warning", saying: "stands still"})
			}
			w.none(t, on{kind: "warning", saying: "stands still"})
			var got []string
			for _, m := range log.all(t) {
				if m.Data[sdID]["rule"] == "flood" && m.MsgID != "stale" && m.MsgID != "fresh" {
					got = append(got, m.Severity+": "+m.Text)
				}
			}
			if diff := cmp.Diff(want, got); diff != "" {
				t.Errorf("the rule in rsyslog's file (-want +got):\n%s", diff)
			}
		})
	}
}
