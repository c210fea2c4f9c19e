package agent

import (
	"context"
	"time"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/window"
)

// composite watches one composite rule.
type composite struct {
	cfg     *config.Composite
	desk    *desk
	rule    *engine.Composite
	failing bool
}

func newComposite(cfg *config.Composite, d *desk) *composite {
	c := &composite{cfg: cfg, desk: d}
	c.rule = engine.NewComposite(&cfg.CompositeSpec, c.source)
	c.rule.Recall(d.ledger.memories()[c.instance()], time.Now())
	return c
}

func (c *composite) instance() engine.Instance { return engine.Instance{Rule: c.cfg.Name} }

func (c *composite) source(expID string) window.Source {
	return c.desk.rt.history.Experiment(c.cfg.Experiments[expID].Key())
}

// run evaluates the rule once a period. The first evaluation reads the rule's
// windows from disk, which holds up nothing else.
func (c *composite) run(ctx context.Context) error {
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

func (c *composite) evaluate() {
	e, err := c.rule.Evaluate(time.Now(), c.desk.rt.history.Now())
	if err != nil && !c.failing {
		c.desk.rt.opts.Log.Error("cannot read history", "rule", c.cfg.Name, "error", err)
	}
	c.failing = err != nil
	step := []engine.Evaluation{e}
	if change := c.rule.Freshness(e); change != "" {
		notice := e
		notice.Change, notice.Actions = change, nil
		step = []engine.Evaluation{notice, e}
	}
	c.desk.dispatch(step)
}
