package enforce_test

import (
	"errors"
	"testing"
	"time"

	. "github.com/cfagent/cfagent/internal/enforce" //nolint:revive,staticcheck // the kinds of report are this file's vocabulary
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
