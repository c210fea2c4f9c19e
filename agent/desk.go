package agent

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/cluster"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/state"
)

// desk is where the evaluations of one unit, a target and the rules that act
// on it, become records, notifications and claims. It outlives reloads, and
// the unit's removal too, as there may be changes to undo.
type desk struct {
	rt       *runtime
	name     string // of the target; "" for a composite rule that has none
	book     *state.Book
	ledger   *ledger
	alarms   *alarms
	outbox   *outbox
	enforcer *enforce.Enforcer
	workers  *crew

	unit       atomic.Pointer[config.Unit] // nil if it is not configured
	target     atomic.Pointer[target]      // nil while none runs
	configured bool
	unsaved    atomic.Bool
	leaving    atomic.Bool // for another agent, so nothing about it is over

	mu         sync.Mutex
	composites map[string]*compositeRule // those running
}

func openDesk(rt *runtime, unit string) (*desk, error) {
	d := &desk{rt: rt, name: config.TargetOf(unit), workers: newCrew(rt.ctx, rt.failed), composites: map[string]*compositeRule{}}
	var err error
	if d.book, err = state.Open(rt.ctx, rt.store, unit, d.saved); err != nil {
		return nil, fmt.Errorf("load the state of %s: %w", unit, err)
	}
	d.outbox = newOutbox(d.book, rt.out)
	// What was waiting goes first: the enforcer may have news at once.
	unsent := d.outbox.resend(*rt.out.receivers.Load())
	var rules, alarms, journal error
	d.ledger, rules = openLedger(d.book, rt.store.ID()+unit)
	d.alarms, alarms = openAlarms(d.book)
	d.enforcer, journal = enforce.New(d.book, &rt.budget, d)
	d.complain(errors.Join(unsent, rules, alarms, journal))
	return d, nil
}

func (d *desk) complain(err error) {
	if err != nil {
		d.rt.out.announce(targetEvent(d.name, Failed, err.Error()))
	}
}

// saved hears how each write of the book went.
func (d *desk) saved(err error) {
	if isClusterTrouble(err) {
		return
	}
	if wasFailing := d.unsaved.Swap(err != nil); err != nil && !wasFailing {
		d.rt.out.announce(targetEvent(d.name, Warning, fmt.Sprintf("cannot save state, so no new change is made to the switch; rules and notifications go on: %v", err)))
	} else if err == nil && wasFailing {
		d.rt.opts.Log.Info("state can be saved again", "target", d.name)
	}
}

// configure is called with the unit's changed watchers stopped. The unit is
// nil if it has been removed.
func (d *desk) configure(u *config.Unit, renewed []*receiver) {
	if d.configured {
		d.complain(d.outbox.resend(renewed))
	}
	old := d.unit.Swap(u)
	if !d.configured || old.Digest() != u.Digest() {
		d.book.Atomically(func() {
			for _, in := range d.ledger.retire(u.Actions) {
				d.publish(toAll, instanceEvent(d.name, Retired, in, "it was triggered, and is no longer configured"), api.Explanation{})
			}
		})
		d.alarms.keepOnly(func(in engine.Instance) bool { _, ok := u.Actions(in); return ok }, u != nil && u.Target != nil)
		d.enforcer.Configure(u.Enforcement(d.rt.opts.Dial, d.rt.opts.DryRun))
	}
	d.configured = true
	if u.Enforces() || !d.enforcer.Idle() {
		d.workers.start("enforce "+d.name, job{run: d.enforcer.Run})
	}
	// Alertmanager has to be told again of what is still firing.
	for _, r := range d.ledger.triggered() {
		e := instanceEvent(d.name, Triggered, r.Instance, r.Summary)
		e.ID, e.Values = r.Event, r.Values
		m := e.message()
		m.Since = r.Since
		d.rt.out.send(toAlerts, m)
	}
}

// seat says which watcher runs a composite rule; nil for none.
func (d *desk) seat(name string, c *compositeRule) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.composites[name] = c; c == nil {
		delete(d.composites, name)
	}
}

func (d *desk) runningComposites() []*compositeRule {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.SortedFunc(maps.Values(d.composites), func(a, b *compositeRule) int { return strings.Compare(a.cfg.Name, b.cfg.Name) })
}

// withdraw resolves the stale alerts of instances that will not be heard from
// again. Whatever takes their place raises its own.
func (d *desk) withdraw(mine func(engine.Instance) bool) {
	if d.leaving.Load() {
		return
	}
	for _, in := range d.alarms.withdraw(mine) {
		d.rt.out.send(toAlerts, instanceEvent(d.name, Fresh, in, "it is no longer watched").message())
	}
}

// Report implements [enforce.Listener].
func (d *desk) Report(r enforce.Report) {
	d.publish(toReaders, reportEvent(d.name, r), api.Explanation{})
}

// Shadow implements [enforce.Listener].
func (d *desk) Shadow(b collectors.Batch) {
	if t := d.target.Load(); t != nil {
		t.shadow(b)
	}
}

// Lifted implements [enforce.Listener].
func (d *desk) Lifted(shadow collectors.ID) {
	if t := d.target.Load(); t != nil {
		t.step(func(now time.Time) {
			t.rules.Lifted(shadow, now)
			t.measure.Lifted(shadow, now)
		})
	}
}

// publish is for an event that must reach its audience even after a crash.
func (d *desk) publish(to audience, e Event, why api.Explanation) {
	d.outbox.send(to, e.message())
	d.rt.out.emit(e, why)
}

// noteLink reports that one of the target's protocols is down, or up again.
func (d *desk) noteLink(protocol string, e Event) {
	// Not from the outbox: after a restart, nothing might come to resolve the alert.
	d.rt.out.send(toAlerts, e.message())
	d.book.Atomically(func() {
		d.alarms.setDown(protocol, e.Kind == Down)
		d.publish(toReaders, e, api.Explanation{})
	})
}

func (d *desk) stopEnforcing() {
	d.workers.stop()
	d.enforcer.Close()
}

func (d *desk) close() {
	ctx, cancel := context.WithTimeout(d.rt.ctx, closeTimeout)
	defer cancel()
	if err := d.book.Close(ctx); err != nil && !errors.Is(err, cluster.ErrNotOwner) {
		d.rt.opts.Log.Error("cannot save state", "target", d.name, "error", err)
	}
}
