package enforce_test

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	. "github.com/cfagent/cfagent/internal/enforce" //nolint:revive // the kinds of report are this file's vocabulary
	"github.com/cfagent/cfagent/rules"
)

const (
	block  = "deny a / permit a"
	denied = "a: deny"
)

type ruleSet = map[string]string

func scenario(t *testing.T, name string, rules ruleSet, play func(*testing.T, *rig)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { play(t, newRig(t, rules)) }) })
}

func TestClaims(t *testing.T) {
	scenario(t, "else restores what was there, not what it says", ruleSet{"r": "permit shut / permit shut"}, func(_ *testing.T, r *rig) {
		r.start().trigger("r")
		r.expect(0, "shut: permit", Applied)
		r.clear("r")
		r.expect(0, "", Restored)
	})
	scenario(t, "an entry that was already denied stays so", ruleSet{"r": "deny shut / permit shut"}, func(t *testing.T, r *rig) {
		r.start().trigger("r")
		r.expect(0, "", Applied)
		r.clear("r")
		r.expect(0, "", Restored)
		if len(r.device.writes) > 0 {
			t.Errorf("writes = %q, want none", r.device.writes)
		}
	})
	scenario(t, "the last claim restores", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.start().trigger("r@1")
		r.trigger("r@2")
		r.expect(0, denied, Applied)
		r.clear("r@1")
		r.expect(time.Minute, denied)
		r.clear("r@2")
		r.expect(0, "", Restored)
	})
	scenario(t, "deny wins, then the newest", ruleSet{"r": block, "open": "permit a / permit a", "q2": "qosprofile a QP2 / permit a", "q3": "qosprofile a QP3 / permit a"}, func(_ *testing.T, r *rig) {
		r.start().trigger("r")
		r.trigger("open")
		r.trigger("q3")
		r.trigger("q2")
		synctest.Wait()
		r.reports = nil
		r.expect(0, "a: deny, qosprofile QP2")
		r.clear("q2")
		r.expect(0, "a: deny, qosprofile QP3", Applied)
		r.clear("q3")
		r.expect(0, denied, Applied)
		r.clear("r")
		r.expect(0, "", Applied)
	})
	scenario(t, "else on another entry lasts until the next trigger", ruleSet{"r": "deny a / permit a; deny b"}, func(_ *testing.T, r *rig) {
		r.start().trigger("r")
		r.expect(0, denied, Applied)
		r.clear("r")
		r.expect(0, "b: deny", Restored, Applied)
		r.trigger("r")
		r.expect(0, denied, Restored, Applied)
	})
	scenario(t, "max_hold counts from the last true result", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.start().trigger("r")
		r.expect(50*time.Minute, denied, Applied)
		r.stillTrue("r")
		r.expect(59*time.Minute, denied)
		r.expect(time.Minute, "", Expired, Restored)
		r.stillTrue("r")
		r.expect(0, denied, Applied)
	})
	scenario(t, "restarts do not renew max_hold", ruleSet{"r": "deny a"}, func(_ *testing.T, r *rig) {
		r.start().trigger("r")
		r.clear("r")
		r.expect(10*time.Minute, denied, Applied)
		for range 4 {
			r.plug.pull()
			r.start().expect(10*time.Minute, denied)
		}
		r.expect(15*time.Minute, "", Expired, Restored)
	})
	scenario(t, "max_hold 0 is for ever", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.cfg.MaxHold = 0
		r.start().trigger("r")
		r.expect(48*time.Hour, denied, Applied)
	})
	scenario(t, "a flapping rule is held ever longer, then forgiven", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.cfg.HoldDown = 10 * time.Second
		r.start()
		for _, held := range []time.Duration{0, 10 * time.Second, 20 * time.Second, 40 * time.Second} {
			r.trigger("r")
			r.expect(time.Second, denied, Applied)
			if r.clear("r"); held > 0 {
				r.expect(held-time.Millisecond, denied, Held)
			}
			r.expect(time.Millisecond, "", Restored)
		}
		time.Sleep(5 * time.Minute)
		r.trigger("r")
		r.expect(0, denied, Applied)
		r.clear("r")
		r.expect(0, "", Restored)
	})
}

func TestSafeguards(t *testing.T) {
	scenario(t, "a protected entry", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.cfg.Protected = []Entry{{Name: "a"}}
		r.start().trigger("r")
		r.stillTrue("r")
		r.expect(time.Minute, "", Refused)
	})
	scenario(t, "a change wider than its trigger", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.cfg.AllowWider = false
		r.start().trigger("r@1")
		r.stillTrue("r@1")
		r.expect(0, "", Refused)
		r.trigger("r")
		r.expect(0, denied, Applied)
	})
	for name, limit := range map[string]func(*rig){
		"the target's cap": func(r *rig) { r.cfg.MaxChanges = 2; r.configure() },
		"the agent's cap":  func(r *rig) { r.budget.SetLimit(2) },
	} {
		scenario(t, name, ruleSet{"r": block}, func(_ *testing.T, r *rig) {
			r.device.perPort = true
			limit(r.start())
			for _, who := range []string{"r@1", "r@2", "r@3"} {
				r.trigger(who)
			}
			r.expect(5*time.Minute, "a@1: deny; a@2: deny", Applied, Applied, Refused)
			r.clear("r@1")
			r.expect(time.Minute, "a@2: deny; a@3: deny", Restored, Applied)
		})
	}
	scenario(t, "an entry that does not exist is not made", ruleSet{"r": "deny typo"}, func(t *testing.T, r *rig) {
		r.start().trigger("r")
		r.expect(10*time.Minute, "", Failed)
		if changes := r.Changes(); len(changes) > 0 {
			t.Errorf("changes = %+v, want none", changes)
		}
	})
	scenario(t, "no journal, no change; but a block is still lifted", ruleSet{"r": block, "s": `deny b; cli "x"`}, func(t *testing.T, r *rig) {
		r.start().trigger("r")
		r.expect(0, denied, Applied)
		r.store.Fail(errors.New("disk full"))
		r.trigger("s")
		r.expect(time.Minute, denied, Failed, Failed)
		r.clear("r")
		r.expect(time.Minute, "", Restored)
		if len(r.device.commands) > 0 {
			t.Errorf("commands = %q, want none", r.device.commands)
		}
	})
	scenario(t, "a dry run gives the commands and sends none", ruleSet{"r": `deny a; cli "x" / permit a`}, func(t *testing.T, r *rig) {
		r.cfg.DryRun = true
		r.start().trigger("r")
		reports := r.expect(time.Minute, "", Applied, Applied)
		r.clear("r")
		var got []string
		for _, report := range append(reports, r.expect(0, "", Restored)...) {
			got = append(got, report.Commands...)
		}
		if diff := cmp.Diff([]string{"a = deny", "x", "a = permit"}, got); diff != "" || len(r.device.writes)+len(r.device.commands) > 0 {
			t.Errorf("sent %q and %q; printed (-want +got):\n%s", r.device.writes, r.device.commands, diff)
		}
	})
}

func TestTheSwitchMisbehaves(t *testing.T) {
	blocked := func(name string, play func(*testing.T, *rig)) {
		scenario(t, name, ruleSet{"r": block}, func(t *testing.T, r *rig) {
			r.start().trigger("r")
			r.expect(time.Minute, denied, Applied)
			play(t, r)
		})
	}
	blocked("it reboots", func(_ *testing.T, r *rig) {
		r.device.reboot()
		r.expect(time.Minute, denied, Applied)
	})
	blocked("it reboots while the agent is stopped", func(_ *testing.T, r *rig) {
		r.stop()
		r.device.reboot()
		r.start().expect(0, denied, Applied)
	})
	blocked("only the collector knows of the reboot, and tells late", func(_ *testing.T, r *rig) {
		r.device.set("a", rules.Permit)
		r.expect(time.Minute, "", Conflict)
		r.Booted(time.Now().Add(-time.Minute))
		r.expect(0, denied, Applied)
	})
	blocked("someone lifts the block", func(_ *testing.T, r *rig) {
		r.device.set("a", rules.Permit)
		r.expect(10*time.Minute, "", Conflict)
		r.device.reboot()
		r.stillTrue("r")
		r.expect(10*time.Minute, "")
		r.clear("r")
		r.expect(0, "")
	})
	blocked("someone makes it something else", func(t *testing.T, r *rig) {
		r.device.with(func() { r.device.entries["a"] = Setting{Verdict: rules.Deny, QoS: "QP8"} })
		r.clear("r")
		r.expect(0, "a: deny, qosprofile QP8", Conflict)
		if changes := r.Changes(); len(changes) > 0 {
			t.Errorf("changes = %+v, want none", changes)
		}
	})
	blocked("it is down when the flood ends", func(t *testing.T, r *rig) {
		r.device.with(func() { r.device.down = true })
		r.clear("r")
		r.expect(10*time.Minute, denied, Failed)
		if c := r.Changes()[0]; c.Status != StatusRestoring || !strings.Contains(c.Error, "no answer") {
			t.Errorf("change = %+v, want it restoring, with the error", c)
		}
		r.device.with(func() { r.device.down = false })
		r.expect(time.Minute, "", Restored)
	})
	scenario(t, "a write lands after it was given up", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.device.intercept = func(do func()) error {
			r.device.with(func() { r.device.intercept = nil })
			time.AfterFunc(7*time.Second, do)
			return errors.New("timeout")
		}
		r.start().trigger("r")
		r.expect(0, "", Failed)
		r.clear("r")
		r.expect(8*time.Second, denied)
		r.expect(time.Minute, "", Restored)
	})
}

func TestConfigurationChanges(t *testing.T) {
	for name, edit := range map[string]func(*rig){
		"the rule is removed":    func(r *rig) { delete(r.rules, "r") },
		"its action is removed":  func(r *rig) { r.rules["r"] = rules.Actions{} },
		"the entry is protected": func(r *rig) { r.cfg.Protected = []Entry{{Name: "a"}} },
		"the target is removed":  func(r *rig) { r.cfg = Config{} },
	} {
		scenario(t, name, ruleSet{"r": block}, func(_ *testing.T, r *rig) {
			r.start().trigger("r")
			r.expect(0, denied, Applied)
			edit(r)
			r.configure()
			r.expect(0, "", Restored)
		})
	}
	scenario(t, "the target is removed while the agent is stopped", ruleSet{"r": block}, func(t *testing.T, r *rig) {
		r.start().trigger("r")
		r.expect(0, denied, Applied)
		r.cfg = Config{}
		r.start().expect(90*time.Minute, denied, Orphaned, Orphaned)
		if err := r.Forget(r.Changes()[0].ID); err != nil {
			t.Fatal(err)
		}
		r.expect(2*time.Hour, denied, Reverted)
	})
}

func TestRevert(t *testing.T) {
	for name, revert := range map[string]func(*rig, string) error{
		"running": func(r *rig, id string) error { return r.Revert(r.t.Context(), id) },
		"stopped": func(r *rig, id string) error {
			book := r.open()
			return errors.Join(r.RevertNow(r.t.Context(), id), book.Close(r.t.Context()))
		},
	} {
		scenario(t, name, ruleSet{"r": block}, func(t *testing.T, r *rig) {
			r.start().trigger("r")
			r.expect(0, denied, Applied)
			if err := revert(r, "unknown"); !errors.Is(err, ErrNoChange) {
				t.Errorf("reverting an unknown change: %v, want %v", err, ErrNoChange)
			}
			if err := revert(r, r.Changes()[0].ID); err != nil {
				t.Fatal(err)
			}
			r.start().stillTrue("r")
			r.expect(time.Minute, "", Reverted, Restored)
			r.clear("r")
			r.trigger("r")
			r.expect(0, denied, Applied)
		})
	}
}

func TestCommands(t *testing.T) {
	sent := func(t *testing.T, r *rig, want ...string) {
		t.Helper()
		if diff := cmp.Diff(want, r.device.commands); diff != "" {
			t.Errorf("commands (-want +got):\n%s", diff)
		}
	}
	scenario(t, "in the order written", ruleSet{"r": `cli "one"; deny a; cli "two"`}, func(t *testing.T, r *rig) {
		r.start().trigger("r")
		if got := r.expect(0, denied, Applied, Applied, Applied); got[1].Change == "" {
			t.Errorf("reports = %+v, want the change second", got)
		}
		sent(t, r, "one", "two")
	})
	scenario(t, "a lost reply is reported, not retried", ruleSet{"r": `cli "x"`}, func(t *testing.T, r *rig) {
		r.device.intercept = func(do func()) error { do(); return errors.New("timeout") }
		r.start().trigger("r")
		r.expect(time.Hour, "", Failed)
		sent(t, r, "x")
	})
	scenario(t, "a crash while sending is reported, not retried", ruleSet{"r": `cli "x"`}, func(t *testing.T, r *rig) {
		r.device.intercept = func(do func()) error { do(); r.plug.pull(); return nil }
		r.start().trigger("r")
		r.expect(0, "", Applied)
		if got := r.start().expect(time.Hour, "", Failed); !strings.Contains(got[0].Message, "outcome is unknown") {
			t.Errorf("message = %q", got[0].Message)
		}
		sent(t, r, "x")
	})
	scenario(t, "one that could not leave is overtaken by its else", ruleSet{"r": `cli "on" / cli "off"`}, func(t *testing.T, r *rig) {
		r.device.down = true
		r.start().trigger("r")
		r.expect(time.Minute, "", Failed)
		r.clear("r")
		r.expect(time.Minute, "", Failed, Failed)
		r.device.with(func() { r.device.down = false })
		r.expect(time.Minute, "", Applied)
		sent(t, r, "off")
	})
	scenario(t, "so are those that wait behind it", ruleSet{"r": `cli "one"; cli "two" / cli "off"`}, func(t *testing.T, r *rig) {
		r.device.down = true
		r.start().trigger("r")
		r.expect(time.Minute, "", Failed)
		r.clear("r")
		r.expect(time.Minute, "", Failed, Failed, Failed)
		r.device.with(func() { r.device.down = false })
		r.expect(time.Minute, "", Applied)
		sent(t, r, "off")
	})
	scenario(t, "a port's name cannot add a command", ruleSet{"r": `cli "disable ports 1;reboot"`}, func(t *testing.T, r *rig) {
		r.start().trigger("r@1;reboot")
		r.expect(time.Minute, "", Refused)
		sent(t, r)
	})
}
