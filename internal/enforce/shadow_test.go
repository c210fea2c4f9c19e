package enforce_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
)

// shadowing is a device whose blocks count for themselves.
type shadowing struct{ *device }

func (d shadowing) Shadows(context.Context, []enforce.Site) (map[string]uint64, error) {
	if d.changed() == "" {
		return map[string]uint64{}, nil
	}
	return map[string]uint64{"a": 1}, nil
}

// watchShadow returns whether the listener was last told to count on a shadow.
// It takes a while over each real count.
func (r *rig) watchShadow(delay time.Duration) *atomic.Bool {
	expected := new(atomic.Bool)
	r.cfg.Driver, r.cfg.ShadowEvery = shadowing{r.device}, 5*time.Second
	r.cfg.Entry = func(_ enforce.Owner, name string) enforce.Entry { return enforce.Entry{Name: name, Counter: "packets"} }
	r.onShadow = func(b collectors.Batch) {
		if len(b.Counts) > 0 && b.Counts[0].Value > 0 {
			time.Sleep(delay)
		}
		if len(b.Counts)+len(b.Gone) > 0 {
			expected.Store(len(b.Counts) > 0)
		}
	}
	return expected
}

func TestShadows(t *testing.T) {
	check := func(t *testing.T, expected *atomic.Bool, want bool) {
		t.Helper()
		if expected.Load() != want {
			t.Fatalf("a shadow is expected: %v, want %v", !want, want)
		}
	}
	scenario(t, "two announcements give no delta", ruleSet{"r": block}, func(t *testing.T, r *rig) {
		r.watchShadow(0)
		announced := make(chan collectors.Count, 8)
		r.onShadow = func(b collectors.Batch) {
			if len(b.Counts) > 0 && b.Counts[0].Value == 0 {
				announced <- b.Counts[0]
			}
		}
		r.start().trigger("r")
		r.expect(time.Second, denied, enforce.Applied)
		r.AnnounceShadows()
		var counter collectors.Counter
		counter.Add(<-announced)
		first := counter.Reading()
		for len(announced) > 0 {
			counter.Add(<-announced)
		}
		if delta, broke := counter.Reading().Delta(first, time.Second, time.Second); broke != collectors.Discontinuity {
			t.Errorf("got a delta of %d (%v), which would clear a rule in mid-flood", delta, broke)
		}
	})
	scenario(t, "a block whose reply was lost has one, also after a restart", ruleSet{"r": block}, func(t *testing.T, r *rig) {
		expected := r.watchShadow(0)
		r.device.next(func(do func()) error {
			do()
			r.device.with(func() { r.device.down = true })
			return errors.New("timeout")
		})
		r.start().trigger("r")
		r.expect(0, denied, enforce.Failed)
		check(t, expected, true)
		r.stop()
		expected.Store(false)
		r.start().expect(0, denied, enforce.Failed)
		check(t, expected, true)
	})
	scenario(t, "a block that never came to be has none", ruleSet{"r": block}, func(t *testing.T, r *rig) {
		expected := r.watchShadow(0)
		r.device.next(func(func()) error {
			r.device.with(func() { r.device.intercept = func(func()) error { return enforce.ErrRejected } })
			return errors.New("timeout")
		})
		r.start().trigger("r")
		r.expect(time.Minute, "", enforce.Failed)
		check(t, expected, false)
	})
	scenario(t, "a count on its way does not outlive the block", ruleSet{"r": block}, func(t *testing.T, r *rig) {
		expected := r.watchShadow(time.Second)
		r.start().trigger("r")
		r.expect(0, denied, enforce.Applied)
		r.clear("r")
		r.expect(time.Minute, "", enforce.Restored)
		check(t, expected, false)
	})
}
