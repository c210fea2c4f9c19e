package agent

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/experiment"
	"github.com/cfagent/cfagent/internal/history"
)

// target runs one switch. Targets share nothing but the dispatcher, which
// never blocks, so a dead or slow one delays no other.
type target struct {
	name     string
	snmp     *snmp.Collector
	out      *dispatcher
	log      *slog.Logger
	recorder *history.Recorder // nil unless counters are recorded

	mu      sync.Mutex
	rules   *engine.Switch
	measure *experiment.Device
	health  health
	pending []engine.Evaluation // what the engine has said in the current step
}

func newTarget(cfg *config.Target, opts Options, past *records, out *dispatcher) *target {
	snmpOpts := *cfg.SNMP
	snmpOpts.Dial = opts.Dial
	t := &target{name: cfg.Name, snmp: snmp.New(snmpOpts), out: out, log: opts.Log.With("target", cfg.Name)}
	t.rules = engine.NewSwitch(cfg.Policies, time.Now(), snmpOpts.MinInterval, t)
	t.measure, t.recorder = experiment.NewDevice(cfg.Name, past.polled, t.Problem), past.recorder(cfg.Name)
	return t
}

func (t *target) run(ctx context.Context) error {
	needs := append(t.rules.Needs(), t.measure.Needs()...)
	if len(needs) == 0 {
		t.log.Warn("no rule or experiment reads this target, so it is not polled")
		return nil
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		if err := t.snmp.Run(ctx, needs, t.receive); err != nil {
			return fmt.Errorf("poll %s: %w", t.name, err)
		}
		return nil
	})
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

func (t *target) receive(b collectors.Batch) {
	t.step(func(now time.Time) {
		if kind, message := t.health.observe(b.Err); kind != "" {
			t.out.announce(targetEvent(t.name, kind, message))
		}
		if b.Restarted {
			t.out.announce(targetEvent(t.name, Restarted, "the switch or its agent restarted; counters start from a new baseline"))
		}
		for _, w := range b.Warnings {
			t.out.announce(targetEvent(t.name, Warning, w))
		}
		t.rules.Observe(b)
		t.rules.Evaluate(now)
		t.measure.Observe(b)
		if t.recorder != nil {
			t.recorder.Record(b.Counts)
		}
	})
}

// step runs f with the engine to itself, and dispatches what came of it.
func (t *target) step(f func(now time.Time)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f(time.Now())
	t.out.dispatch(t.name, t.pending)
	t.pending = nil
}

// Evaluated implements [engine.Listener].
func (t *target) Evaluated(e engine.Evaluation) { t.pending = append(t.pending, e) }

// Problem implements [engine.Listener].
func (t *target) Problem(p engine.Problem) { t.out.announce(problemEvent(t.name, p)) }
