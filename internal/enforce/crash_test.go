package enforce_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/rules"
)

// TestCrashes kills the enforcer before and after writes, loses replies,
// delays writes and reboots the switch, all at random. Once things are calm,
// the switch must be as its rules want, and in the end as it began.
func TestCrashes(t *testing.T) {
	for seed := range uint64(300) {
		synctest.Test(t, func(t *testing.T) { crashes(t, seed) })
	}
}

func crashes(t *testing.T, seed uint64) {
	rng, faults := rand.New(rand.NewPCG(seed, 1)), rand.New(rand.NewPCG(seed, 2))
	r := newRig(t, ruleSet{"r": block, "s": "deny a; deny b / permit a; permit b"})
	r.device.perPort = seed%2 == 0
	r.device.intercept = func(do func()) error {
		switch faults.IntN(8) {
		case 0:
			r.plug.pull()
			return errors.New("killed before the write")
		case 1:
			do()
			r.plug.pull()
		case 2:
			do()
			return errors.New("the reply was lost")
		case 3:
			time.AfterFunc(time.Duration(faults.IntN(9000))*time.Millisecond, do)
			return errors.New("timeout")
		default:
			do()
		}
		return nil
	}
	r.cfg.Driver = mortal{r.device, r}
	// wait restarts a dead enforcer, once any rule's news is on disk: the
	// agent saves that together with the rule's own state.
	wait := func(d time.Duration) {
		for ; d > 0; d -= time.Second {
			time.Sleep(time.Second)
			if synctest.Wait(); r.plug.dead() {
				r.start()
			}
		}
	}
	triggered := map[string]bool{}
	flip := func(who string) {
		for synctest.Wait(); r.plug.dead(); synctest.Wait() {
			r.start()
		}
		triggered[who] = !triggered[who]
		actions := r.rules[who[:1]]
		once := rules.Action{Verb: rules.CLI, Text: fmt.Sprint(who, " ", rng.Uint64())}
		r.rules[who[:1]] = rules.Actions{Then: append(slices.Clip(actions.Then), once), Else: append(slices.Clip(actions.Else), once)}
		r.observe(who, triggered[who], true)
		r.rules[who[:1]] = actions
	}

	r.start()
	owners := []string{"r@1", "r@2", "s@1"}
	for range 25 {
		if rng.IntN(10) == 0 {
			r.device.reboot()
		}
		flip(owners[rng.IntN(len(owners))])
		wait(time.Duration(rng.IntN(12)) * time.Second)
	}
	r.device.with(func() { r.device.intercept = nil })
	wait(2 * time.Minute)
	want := triggered["s@1"]
	key := map[bool]string{true: "b@1", false: "b"}[r.device.perPort]
	if got := r.device.entries[key].Verdict == rules.Deny; got != want {
		t.Fatalf("seed %d: b denied = %v, want %v\n%+v", seed, got, want, r.reports)
	}

	for _, who := range owners {
		if triggered[who] {
			flip(who)
		}
	}
	wait(2 * time.Minute)
	if changed := r.device.changed(); changed != "" || !r.Idle() {
		t.Fatalf("seed %d: left behind %q, journal %+v", seed, changed, r.Changes())
	}
	if sent := slices.Sorted(slices.Values(r.device.commands)); len(slices.Compact(slices.Clone(sent))) != len(sent) {
		t.Fatalf("seed %d: a command was sent twice: %q", seed, sent)
	}
}

func (p *plug) dead() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.pulled
}

// mortal is a driver that a dead process can no longer use.
type mortal struct {
	*device
	r *rig
}

func (m mortal) Read(ctx context.Context, s enforce.Site) (enforce.State, error) {
	if m.r.plug.dead() {
		return enforce.State{}, errors.New("the process is dead")
	}
	return m.device.Read(ctx, s)
}
