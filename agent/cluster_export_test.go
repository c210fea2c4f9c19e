package agent

import (
	"context"

	"github.com/cfagent/cfagent/internal/cluster"
	"github.com/cfagent/cfagent/internal/state"
)

// RunShare starts the agent with no units, and lets the caller play the cluster.
func (a *Agent) RunShare(ctx context.Context, store state.Store) (w cluster.Worker, stop func(), err error) {
	rt, err := newRuntime(ctx, a.cfg, a.opts)
	if err != nil {
		return nil, nil, err
	}
	rt.store, rt.share, a.running = store, newShare(rt), rt
	return rt.share, rt.stop, rt.apply(a.cfg)
}
