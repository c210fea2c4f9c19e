package agent

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/gnmi"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/beat"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/experiment"
	"github.com/cfagent/cfagent/internal/history"
)

// bootJitter is how far two reckonings of one boot may differ.
const bootJitter = time.Minute

// target watches one switch. Targets share nothing that blocks, so a dead or
// slow one delays no other.
type target struct {
	cfg      *config.Target
	desk     *desk
	recorder *history.Recorder // nil unless counters are recorded
	links    []*link

	mu      sync.Mutex
	rules   *engine.Switch
	measure *experiment.Device
	booted  time.Time
	pending []engine.Evaluation // what the engine has said in the current step
}

func newTarget(cfg *config.Target, d *desk, experiments []*experiment.Experiment, recorder *history.Recorder) *target {
	t := &target{cfg: cfg, desk: d, recorder: recorder}
	t.rules = engine.NewSwitch(cfg.Policies, time.Now(), cfg.MinInterval(), t)
	if d.rt.plots {
		t.rules.KeepTraces()
	}
	t.rules.Recall(d.ledger.memories())
	t.rules.Doubt(d.alarms.wasStale)
	t.measure = experiment.NewDevice(cfg.Name, experiments, t.Problem)

	needs := map[config.Protocol][]collectors.Need{}
	for _, need := range append(t.rules.Needs(), t.measure.Needs()...) {
		protocol := cfg.ProtocolFor(need.Selector)
		needs[protocol] = append(needs[protocol], need)
	}
	if needs := needs[config.SNMP]; needs != nil {
		opts := *cfg.SNMP
		opts.Dial = d.rt.opts.Dial
		t.links = append(t.links, &link{collector: snmp.New(opts), needs: needs, stats: api.Link{Protocol: string(config.SNMP), Address: opts.Address}})
	}
	if needs := needs[config.GNMI]; needs != nil {
		opts := *cfg.GNMI
		opts.Dial = d.rt.opts.Dial
		t.links = append(t.links, &link{collector: gnmi.New(opts), needs: needs, stats: api.Link{Protocol: string(config.GNMI), Address: opts.Address}})
	}
	var protocols []string
	for _, l := range t.links {
		protocols = append(protocols, l.stats.Protocol)
	}
	down := d.alarms.downAmong(protocols)
	for _, l := range t.links {
		l.health.owed = down[l.stats.Protocol]
	}
	return t
}

func (t *target) run(ctx context.Context) error {
	t.desk.target.Store(t)
	defer t.leave()
	t.desk.enforcer.AnnounceShadows()
	if urgent := len(t.desk.ledger.triggered()) > 0; !urgent && !t.desk.rt.ramp.wait(ctx) {
		return nil
	}
	t.step(t.rules.Excuse)

	group, ctx := errgroup.WithContext(ctx)
	for _, l := range t.links {
		group.Go(func() error { return l.collector.Run(ctx, l.needs, func(b collectors.Batch) { t.receive(l, b) }) })
	}
	time.Sleep(time.Until(beat.Next(time.Now())))
	ticks := time.Tick(t.rules.TickInterval()) // nil if it has no rules
	for {
		select {
		case <-ctx.Done():
			return group.Wait()
		case <-ticks:
			t.step(t.rules.Tick)
		}
	}
}

// leave hands over to whatever watches the switch next.
func (t *target) leave() {
	t.desk.target.Store(nil)
	t.mu.Lock()
	defer t.mu.Unlock()
	for in, m := range t.rules.Memories {
		t.desk.ledger.remember(in, m)
	}
	t.desk.withdraw(func(in engine.Instance) bool { return in.Policy != "" })
	for _, l := range t.links {
		if l.health.down && !t.desk.leaving.Load() {
			t.desk.rt.out.send(toAlerts, targetEvent(t.cfg.Name, Up, "it is no longer watched").message())
		}
	}
}

func (t *target) receive(l *link, b collectors.Batch) {
	t.step(func(now time.Time) {
		if kind, message := l.observe(now, b); kind != "" {
			t.desk.noteLink(l.stats.Protocol, targetEvent(t.cfg.Name, kind, message))
		}
		for _, w := range b.Warnings {
			t.desk.rt.out.announce(targetEvent(t.cfg.Name, Warning, w))
		}
		reset := t.rules.Observe(l.stats.Protocol, b)
		t.noteBoot(now, b, reset)
		t.rules.Evaluate(now)
		t.measure.Observe(b)
		if t.recorder != nil {
			t.recorder.Record(b.Counts)
		}
	})
}

// noteBoot tells the enforcer of reboots, as they undo its changes.
func (t *target) noteBoot(now time.Time, b collectors.Batch, reset bool) {
	// A stream shows one reboot in message after message.
	guessed := reset && b.Booted.IsZero() && now.Sub(t.booted) > time.Second
	if b.Restarted || guessed {
		e := targetEvent(t.cfg.Name, Restarted, "the switch or its agent restarted; counters start from a new baseline")
		t.desk.publish(toReaders, e, api.Explanation{})
	}
	switch {
	case b.Restarted || guessed:
		t.booted = now
	case b.Booted.Sub(t.booted) > bootJitter && b.Booted.Before(now):
		t.booted = b.Booted
	default:
		return
	}
	t.desk.enforcer.Booted(t.booted)
}

// shadow takes the counts of a block that hides traffic from its entry's counter.
func (t *target) shadow(b collectors.Batch) {
	t.step(func(now time.Time) {
		t.rules.Observe("shadow", b)
		t.rules.Evaluate(now)
		t.measure.Observe(b)
	})
}

// step runs f with the engine to itself, and dispatches what came of it.
func (t *target) step(f func(now time.Time)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f(time.Now())
	t.desk.dispatch(t.pending, nil)
	t.pending = nil
}

// Evaluated implements [engine.Listener].
func (t *target) Evaluated(e engine.Evaluation) { t.pending = append(t.pending, e) }

// Problem implements [engine.Listener].
func (t *target) Problem(p engine.Problem) { t.desk.rt.out.announce(problemEvent(t.cfg.Name, p)) }
