package agent_test

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/lab"
	"github.com/cfagent/cfagent/internal/notify"
)

// inbox stands in for every receiver of an agent.
type inbox struct {
	mu     sync.Mutex
	closed bool
	got    map[config.ReceiverKind][]notify.Message
}

type slot struct {
	*inbox
	kind config.ReceiverKind
}

func (s slot) Send(_ context.Context, m notify.Message) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errors.New("refused")
	}
	s.got[s.kind] = append(s.got[s.kind], m)
	return nil
}

func (slot) Close() error { return nil }

var figures = regexp.MustCompile(`\d{4,}|SNMP .*`)

// take returns "LEVEL kind text" for each new message, without what varies.
func (in *inbox) take(kind config.ReceiverKind) (lines []string) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, m := range in.got[kind] {
		lines = append(lines, fmt.Sprint(m.Level, " ", m.Kind, " ", figures.ReplaceAllString(m.Text, "_")))
	}
	in.got[kind] = nil
	return lines
}

func (in *inbox) expect(t *testing.T, kind config.ReceiverKind, want ...string) {
	t.Helper()
	if diff := cmp.Diff(want, in.take(kind)); diff != "" {
		t.Errorf("%s (-want +got):\n%s", kind, diff)
	}
}

func notifying(t *testing.T, policy string) (*world, *inbox) {
	files := oneSwitch()
	files["guard.pol"] = policy
	files["cfagent.yaml"] = strings.Replace(files["cfagent.yaml"], "{", `{notify: {
		syslog: ["udp://127.0.0.1"], traps: [{address: 127.0.0.1, community: c}], webhooks: ["http://127.0.0.1"]}, `, 1)
	w, in := newWorld(t, files, spec("sw", lab.Extreme)), &inbox{got: map[config.ReceiverKind][]notify.Message{}}
	w.prepare = func(a *agent.Agent) {
		a.Intercept(func(kind config.ReceiverKind) notify.Sender { return slot{in, kind} })
	}
	return w, in
}

func TestWhoIsToldWhat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, in := notifying(t, strings.Replace(guard, "WARN;", `CRIT 60; snmptrap 7 "trap $port";`, 1))
		w.do("sw", "flood 1:1 dns")
		w.start()
		w.after(70 * time.Second)
		if trap := in.got[config.TrapReceiver][0].Trap; trap.ID != 7 || trap.Port != "1:1" || trap.Threshold.Float() != 1000 || trap.Interval != 5*time.Second {
			t.Errorf("trap = %+v", trap)
		}
		in.expect(t, config.TrapReceiver, " triggered trap 1:1")
		in.expect(t, config.SyslogReceiver,
			"CRIT triggered flood on 1:1", "NOTI action sw guard/flood 1:1 in action: would deny dns_in", "CRIT action flood on 1:1")
		in.expect(t, config.WebhookReceiver, "WARN triggered sw guard/flood 1:1 in triggered: delta dns = _ (>= _)")

		w.do("sw", "silence 1m")
		w.after(time.Minute)
		if got := in.take(config.SyslogReceiver); len(got) != 2 || !strings.Contains(strings.Join(got, "\n"), "WARN stale sw guard/flood stale: on 2 interfaces: _") {
			t.Errorf("syslog = %q, want the switch down, and one message for both ports", got)
		}
		w.do("sw", "calm")
		w.after(time.Minute)
		in.expect(t, config.SyslogReceiver,
			"NOTI up sw up: the switch answers again", "NOTI cleared sw guard/flood 1:1 in cleared: delta dns = 500 (not >= 900)",
			"NOTI action sw guard/flood 1:1 in action: would permit dns_in", "NOTI fresh sw guard/flood fresh: on 2 interfaces: it has data again")
	})
}

func TestWebhooksHearWhatWasSentToASwitch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, in := notifying(t, guard)
		w.switches["a"] = lab.NewSwitch(spec("a", lab.OpenConfig))
		w.write("cfagent.yaml", "listen: \"\"\nnotify: {webhooks: [{url: \"http://127.0.0.1\", events: [applied]}]}\ntargets:"+blocking("a", "guard.pol"))
		w.do("a", "flood Ethernet1 dns")
		w.start()
		events := w.after(time.Minute)
		applied, got := events[len(events)-1], in.got[config.WebhookReceiver]
		if len(got) != 1 || got[0].Change == "" || got[0].Change != applied.Change || len(got[0].Commands) == 0 || !cmp.Equal(got[0].Commands, applied.Commands) {
			t.Errorf("webhook got %+v, want the change and commands of %+v", got, applied)
		}
	})
}

func TestRestartNeitherRepeatsThenNorLosesElse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rule = "sw guard/flood 1:1 in"
		w, in := notifying(t, guard)
		in.closed = true
		w.do("sw", "flood 1:1 dns")
		w.start()
		triggered := w.expect(time.Minute, "triggered "+rule)[0]
		w.stop()

		in.closed = false
		w.do("sw", "flood 1:1 dns 190") // 950 a period: under the threshold, but within its hysteresis
		w.start()
		w.expect(time.Minute)
		if got := in.got[config.WebhookReceiver]; len(got) != 1 || got[0].ID != triggered.ID {
			t.Errorf("webhook got %+v, want the trigger that it missed, as %s", got, triggered.ID)
		}
		w.stop()

		in.take(config.WebhookReceiver)
		w.do("sw", "calm")
		w.start()
		w.expect(time.Minute, "cleared "+rule)
		in.expect(t, config.WebhookReceiver, "NOTI cleared "+rule+" cleared: delta dns = 500 (not >= 900)")
	})
}
