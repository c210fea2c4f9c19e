package enforce_test

import (
	"errors"
	"testing"
	"time"

	. "github.com/cfagent/cfagent/internal/enforce" //nolint:revive // the kinds of report are this file's vocabulary
	"github.com/cfagent/cfagent/rules"
)

// next decides what becomes of the next write only.
func (d *device) next(intercept func(do func()) error) {
	d.with(func() {
		d.intercept = func(do func()) error {
			d.with(func() { d.intercept = nil })
			return intercept(do)
		}
	})
}

// landsLate has a write take effect a while after its reply.
func landsLate(reply error) func(do func()) error {
	return func(do func()) error {
		time.AfterFunc(7*time.Second, do)
		return reply
	}
}

func TestLateWrites(t *testing.T) {
	scenario(t, "one that was acknowledged first", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.device.next(landsLate(nil))
		r.start().trigger("r")
		r.expect(0, "", Failed)
		r.clear("r")
		r.expect(8*time.Second, denied)
		r.expect(time.Minute, "", Restored)
	})
	scenario(t, "one that lands on top of a later one", ruleSet{"q2": "qosprofile a QP2 / permit a", "q3": "qosprofile a QP3 / permit a"}, func(_ *testing.T, r *rig) {
		r.device.next(landsLate(errors.New("timeout")))
		r.start().trigger("q2")
		r.expect(0, "", Failed)
		r.trigger("q3")
		r.expect(8*time.Second, "a: permit, qosprofile QP2", Applied)
		r.expect(time.Minute, "a: permit, qosprofile QP3", Applied)
		r.clear("q2")
		r.clear("q3")
		r.expect(0, "", Restored)
	})
}

func TestFailedWrites(t *testing.T) {
	scenario(t, "a block made by hand after ours was refused stays", ruleSet{"r": "deny b / permit b"}, func(_ *testing.T, r *rig) {
		r.device.intercept = func(func()) error { return ErrRejected }
		r.start().trigger("r")
		r.expect(time.Minute, "", Failed)
		r.device.set("b", rules.Deny)
		r.device.with(func() { r.device.intercept = nil })
		r.expect(time.Minute, "b: deny", Applied)
		r.clear("r")
		r.expect(time.Minute, "b: deny", Restored)
	})
	scenario(t, "one that is refused, and acts all the same, is undone", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.device.next(func(do func()) error { do(); return ErrRejected })
		r.start().trigger("r")
		r.expect(0, denied, Failed)
		r.clear("r")
		r.expect(0, "", Restored)
	})
	scenario(t, "an edit made while the undoing is refused stays", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.start().trigger("r")
		r.expect(0, denied, Applied)
		r.device.next(func(func()) error { return ErrRejected })
		r.clear("r")
		r.expect(0, denied, Failed)
		r.device.with(func() { r.device.entries["a"] = Setting{Verdict: rules.Deny, QoS: "QP8"} })
		r.expect(time.Minute, "a: deny, qosprofile QP8", Conflict)
	})
}

func TestRebootExplainsOnlySoMuch(t *testing.T) {
	scenario(t, "not an edit after the block was seen again", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.cfg.Driver = struct{ Driver }{r.device} // no uptime
		r.start().trigger("r")
		r.expect(time.Minute, denied, Applied)
		r.device.reboot()
		r.Booted(time.Now())
		r.expect(time.Second, denied, Applied)
		r.device.set("a", rules.Permit)
		r.expect(time.Minute, "", Conflict)
	})
	scenario(t, "not an edit after the block outlived it", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.start().trigger("r")
		r.expect(time.Hour/2, denied, Applied)
		boot := time.Now().Add(-time.Minute) // of the SNMP agent alone
		r.Booted(boot)
		r.expect(time.Minute, denied)
		r.stop()
		r.device.set("a", rules.Permit)
		r.start().expect(0, "", Conflict)
		r.Booted(boot)
		r.expect(time.Minute, "")
	})
	scenario(t, "not another row under the same number", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.start().trigger("r")
		r.expect(time.Minute, denied, Applied)
		r.device.with(func() { r.device.identity = "management traffic" })
		r.device.reboot()
		r.expect(time.Minute, "", Conflict)
	})
}

func TestHungDisk(t *testing.T) {
	scenario(t, "a block is still lifted", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.start().trigger("r")
		r.expect(0, denied, Applied)
		r.plug.stalled.Store(true)
		defer r.plug.stalled.Store(false)
		r.clear("r")
		r.expect(time.Minute, "", Restored)
	})
}

func TestForget(t *testing.T) {
	scenario(t, "a change is not brought back by an undoing under way", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.start().trigger("r")
		id := r.expect(0, denied, Applied)[0].Change
		r.device.next(func(func()) error { return errors.Join(errors.New("timeout"), r.Forget(id)) })
		r.cfg = Config{}
		r.configure()
		r.expect(time.Minute, denied, Reverted, Failed)
		r.start().expect(time.Minute, denied)
	})
}
