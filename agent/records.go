package agent

import (
	"context"
	"log/slog"

	"github.com/cfagent/cfagent/collectors/icmp"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/experiment"
	"github.com/cfagent/cfagent/internal/history"
)

// records is the agent's history and the experiments that feed it.
type records struct {
	store    *history.Store
	wanted   bool // the database costs memory, so it is opened only if something uses it
	counters bool

	polled []*experiment.Experiment
	pings  map[icmp.Options][]*experiment.Experiment // one round of echoes serves them all
}

func newRecords(cfg *config.Config, log *slog.Logger, out *dispatcher) *records {
	h := cfg.History
	r := &records{
		store: history.New(history.Options{
			Dir: cfg.DataDir.History(), Retention: h.Retention, Needed: h.Needed, MaxSize: h.MaxSize, Log: log,
			Warn: func(message string) { out.announce(targetEvent("", Warning, message)) },
		}),
		wanted: h.Counters || len(cfg.Experiments) > 0 || len(cfg.Composite) > 0, counters: h.Counters,
		pings: map[icmp.Options][]*experiment.Experiment{},
	}
	seen := map[string]bool{}
	for _, spec := range cfg.Experiments {
		key := spec.Key()
		if seen[key] {
			continue
		}
		seen[key] = true
		if e := experiment.New(&spec.Spec, r.store.Experiment(key)); spec.Ping != nil {
			r.pings[*spec.Ping] = append(r.pings[*spec.Ping], e)
		} else {
			r.polled = append(r.polled, e)
		}
	}
	return r
}

func (r *records) run(ctx context.Context) error {
	if !r.wanted {
		return nil
	}
	return r.store.Run(ctx)
}

func (r *records) recorder(target string) *history.Recorder {
	if !r.counters {
		return nil
	}
	return r.store.Counters(target)
}
