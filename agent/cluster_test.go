package agent_test

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/cluster"
	"github.com/cfagent/cfagent/internal/lab"
	"github.com/cfagent/cfagent/internal/state"
)

// fenced is one agent's access to a store that several share.
type fenced struct {
	*state.Memory
	refusal atomic.Pointer[error]
}

func (f *fenced) Owns(context.Context, string) error {
	if err := f.refusal.Load(); err != nil {
		return *err
	}
	return nil
}

func (f *fenced) Save(ctx context.Context, unit string, edits map[string][]byte) error {
	if err := f.Owns(ctx, unit); err != nil {
		return err
	}
	return f.Memory.Save(ctx, unit, edits)
}

// A sharer is an agent to which the test gives units.
type sharer struct {
	*agent.Agent
	cluster.Worker
	store *fenced
}

const (
	unitOne, unitTwo = "target/one", "target/two"
	blocked          = "one guard/flood Ethernet1 in"
)

func sharedConfig(name string, targets ...string) string {
	text := fmt.Sprintf("data_dir: %s\nlisten: \"\"\nenforce: {max_changes: 1}\ntargets:\n", name)
	for _, target := range targets {
		text += fmt.Sprintf("  - {name: %s, gnmi: {address: %[1]s, plaintext: true}, policies: [guard.pol], "+
			"entries: [{entry: dns_in, acl: lab, sequence: 10}], enforce: {driver: gnmi, allow_wider: true}}\n", target)
	}
	return text
}

// sharing starts agents a and b, and has a block a flood on the switch "one".
func sharing(t *testing.T, test func(w *world, a, b sharer)) {
	synctest.Test(t, func(t *testing.T) {
		w, store := newWorld(t, map[string]string{"guard.pol": guard}, spec("one", lab.OpenConfig), spec("two", lab.OpenConfig)), state.NewMemory()
		start := func(name string) sharer {
			w.write(name+".yaml", sharedConfig(name, "one", "two"))
			a, diags := agent.Load(filepath.Join(w.dir, name+".yaml"), agent.Options{Dial: w.dial, OnEvent: func(e agent.Event) {
				w.mu.Lock()
				defer w.mu.Unlock()
				w.events = append(w.events, e)
			}})
			if a == nil {
				t.Fatal(diags)
			}
			access := &fenced{Memory: store}
			worker, stop, err := a.RunShare(t.Context(), access)
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(stop)
			return sharer{a, worker, access}
		}
		a, b := start("a"), start("b")
		w.flood("one", 1e6)
		w.expect(time.Minute) // nobody has it yet
		a.Take([]cluster.Grant{{Unit: unitOne}})
		w.expect(time.Minute, "triggered "+blocked, "applied "+blocked)
		test(w, a, b)
	})
}

func (w *world) flood(name string, rate float64) {
	if err := w.switches[name].SetRate("Ethernet1", "dns", rate); err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) wantDenied(want bool) {
	w.t.Helper()
	if got := w.switches["one"].Denied("dns"); got != want {
		w.t.Errorf("denied: %t, want %t", got, want)
	}
}

func TestHandOver(t *testing.T) {
	sharing(t, func(w *world, a, b sharer) {
		a.Give([]string{unitOne})
		b.Take([]cluster.Grant{{Unit: unitOne}})
		w.expect(time.Minute)
		w.wantDenied(true)

		// The block no longer counts against a's one change.
		w.flood("two", 1e6)
		a.Take([]cluster.Grant{{Unit: unitTwo}})
		other := strings.Replace(blocked, "one", "two", 1)
		w.expect(time.Minute, "triggered "+other, "applied "+other)

		w.flood("one", 1)
		w.expect(time.Minute, "cleared "+blocked, "restored "+blocked)
		w.wantDenied(false)
	})
}

func TestCutOffAgentCatchesUp(t *testing.T) {
	sharing(t, func(w *world, a, _ sharer) {
		a.store.refusal.Store(&cluster.ErrCutOff)
		w.flood("one", 1)
		w.expect(10*time.Minute, "cleared "+blocked, "failed "+blocked)
		w.wantDenied(true)
		a.store.refusal.Store(nil)
		a.Resume()
		w.expect(time.Millisecond, "up ", "restored "+blocked)
	})
}

func TestLateRestoreIsRepaired(t *testing.T) {
	sharing(t, func(w *world, a, b sharer) {
		a.store.refusal.Store(&cluster.ErrNotOwner)
		a.Give([]string{unitOne})
		b.Take([]cluster.Grant{{Unit: unitOne, Abandoned: true}})
		w.expect(45 * time.Second)
		lift := func() {
			if err := w.switches["one"].SetDenied("dns", false); err != nil {
				w.t.Fatal(err)
			}
		}
		lift()
		w.expect(2*time.Minute, "applied "+blocked)
		w.wantDenied(true)

		lift() // by now it can only be somebody's edit
		w.expect(time.Minute, "conflict "+blocked)
	})
}

func TestUnitThatOneAgentDropsIsNotRemoved(t *testing.T) {
	sharing(t, func(w *world, a, b sharer) {
		drop := func(s sharer, name string) {
			w.write(name+".yaml", sharedConfig(name, "two"))
			if err := s.Reload().Err(); err != nil {
				w.t.Fatal(err)
			}
			w.expect(time.Minute, "reloaded ")
			w.wantDenied(true)
		}
		drop(a, "a")
		a.Give([]string{unitOne})
		drop(b, "b") // before it could take the unit
		b.Take([]cluster.Grant{{Unit: unitOne, Removed: true}})
		w.expect(time.Minute, "retired "+blocked, "restored "+blocked)
		w.wantDenied(false)
	})
}

func TestDryRunStaysOutOfCluster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		files := oneSwitch()
		files["cfagent.yaml"] = strings.Replace(files["cfagent.yaml"], `listen: ""`, `cluster: {name: a, etcd: {endpoints: ["127.0.0.1:1"]}}`, 1)
		w := newWorld(t, files, spec("sw", lab.Extreme))
		w.dryRun = true
		w.start()
		if said := w.expect(time.Minute, "warning ")[0].Message; !strings.Contains(said, "does not join") || w.agent.API().Status().Targets != 1 {
			t.Errorf("it said %q, and has the status %+v", said, w.agent.API().Status())
		}
	})
}

func TestInheritedDoubtOutlivesHandOver(t *testing.T) {
	sharing(t, func(w *world, a, b sharer) {
		a.Give([]string{unitOne})
		b.Take([]cluster.Grant{{Unit: unitOne, Abandoned: true}})
		b.Give([]string{unitOne})
		a.Take([]cluster.Grant{{Unit: unitOne}})
		w.flood("one", 1)
		w.expect(70*time.Second, "cleared "+blocked, "restored "+blocked)
		if err := w.switches["one"].SetDenied("dns", true); err != nil {
			w.t.Fatal(err)
		}
		w.expect(11*time.Second, "restored "+blocked)
		w.wantDenied(false)

		w.expect(time.Second)
		records, _ := a.store.Load(w.t.Context(), unitOne)
		for key, record := range records {
			if strings.HasPrefix(key, "change/") {
				w.t.Errorf("the doubt is over, but the journal has %s", record)
			}
		}
	})
}
