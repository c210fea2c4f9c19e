package agent

import (
	"context"
	"log/slog"
	"time"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/history"
	"github.com/cfagent/cfagent/internal/window"
)

// runComposite evaluates a rule once a period. Its first evaluation reads its
// windows from disk, which holds up nothing else.
func runComposite(ctx context.Context, cfg *config.Composite, store *history.Store, out *dispatcher, log *slog.Logger) error {
	rule := engine.NewComposite(&cfg.CompositeSpec, func(expID string) window.Source {
		return store.Experiment(cfg.Experiments[expID].Key())
	})
	select {
	case <-ctx.Done():
		return nil
	case <-store.Ready():
	}
	failing := false
	for ticks := time.Tick(cfg.Period); ; {
		e, err := rule.Evaluate(time.Now(), store.Now())
		if err != nil && !failing {
			log.Error("cannot read history", "rule", cfg.Name, "error", err)
		}
		failing = err != nil
		if change := rule.Freshness(e); change != "" {
			notice := e
			notice.Change, notice.Actions = change, nil
			out.dispatch(cfg.Target, []engine.Evaluation{notice})
		}
		out.dispatch(cfg.Target, []engine.Evaluation{e})
		select {
		case <-ctx.Done():
			return nil
		case <-ticks:
		}
	}
}
