package enforce_test

import (
	"errors"
	"testing"
	"time"

	. "github.com/cfagent/cfagent/internal/enforce" //nolint:revive,staticcheck // the kinds of report are this file's vocabulary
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
	scenario(t, "a block made by hand after ours was refused stays", ruleSet{"r": block}, func(_ *testing.T, r *rig) {
		r.device.intercept = func(func()) error { return ErrRejected }
		r.start().trigger("r")
		r.expect(time.Minute, "", Failed)
		r.device.set("a", rules.Deny)
		r.device.with(func() { r.device.intercept = nil })
		r.expect(time.Minute, denied, Applied)
		r.clear("r")
		r.expect(time.Minute, denied, Restored)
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
