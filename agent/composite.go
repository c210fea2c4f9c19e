package agent

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/remote"
	"github.com/cfagent/cfagent/internal/window"
)

// compositeRule watches one composite rule.
type compositeRule struct {
	cfg     *config.Composite
	desk    *desk
	rule    *engine.Composite
	past    *remote.Past
	failing bool

	// mu is not held while the rule is evaluated, which can mean reading weeks from disk.
	mu     sync.Mutex
	latest api.Explanation
}

func newComposite(ctx context.Context, cfg *config.Composite, d *desk) *compositeRule {
	c := &compositeRule{cfg: cfg, desk: d, past: d.rt.mirror.past(ctx)}
	c.rule = engine.NewComposite(&cfg.CompositeSpec, c.source)
	memory := d.ledger.memories()[c.instance()]
	c.rule.Recall(memory, time.Now())
	if d.alarms.wasStale(c.instance()) {
		c.rule.Doubt()
	}
	c.latest = explanationOf(d.name, engine.Evaluation{Instance: c.instance(), Triggered: memory.Triggered, Period: cfg.Period, Reason: "its windows are being read"}, nil)
	return c
}

func (c *compositeRule) instance() engine.Instance { return engine.Instance{Rule: c.cfg.Name} }

func (c *compositeRule) source(expID string) window.Source {
	return c.past.Source(c.desk.rt.mirror.feed(c.cfg.Experiments[expID]))
}

// run evaluates the rule once a period. The first evaluation reads the rule's
// windows from disk, which holds up nothing else.
func (c *compositeRule) run(ctx context.Context) error {
	c.desk.seat(c.cfg.Name, c)
	defer c.desk.seat(c.cfg.Name, nil)
	defer c.desk.withdraw(func(in engine.Instance) bool { return in == c.instance() })
	select {
	case <-ctx.Done():
		return nil
	case <-c.desk.rt.history.Ready():
	}
	for ticks := time.Tick(c.cfg.Period); ; {
		c.evaluate()
		select {
		case <-ctx.Done():
			return nil
		case <-ticks:
		}
	}
}

func (c *compositeRule) evaluate() {
	began := time.Now()
	e, err := c.rule.Evaluate(began, c.desk.rt.history.Now())
	if errors.Is(err, context.Canceled) {
		return // the rule is stopping, and has not seen all its windows
	}
	if err != nil && !c.failing {
		c.desk.rt.opts.Log.Error("cannot read history", "rule", c.cfg.Name, "error", err)
	}
	c.failing = err != nil
	step := []engine.Evaluation{e}
	if c.desk.rt.ramp.busy() { // its switches may be among those waiting
		c.rule.Excuse(began)
	}
	change := c.rule.Freshness(e)
	if change != "" {
		notice := e
		notice.Change, notice.Actions = change, nil
		step = []engine.Evaluation{notice, e}
	}
	tree := nodeOf(c.rule.Explain(), c.cfg.Rule)
	c.desk.dispatch(step, tree)

	c.mu.Lock()
	defer c.mu.Unlock()
	stale := change == engine.Stale || c.latest.Stale && change != engine.Fresh
	c.latest = explanationOf(c.desk.name, e, tree)
	c.latest.Stale, c.latest.State = stale, stateOf(e.Triggered, stale, e.Result)
	c.rule.Record(e)
	c.latest.TookSeconds = time.Since(began).Seconds()
}
