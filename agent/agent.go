// Package agent runs a cfagent configuration: it samples the switches,
// evaluates their rules and dispatches the actions. It is the package to
// import to embed cfagent in another program.
package agent

import (
	"context"
	"log/slog"
	"net"

	"golang.org/x/sync/errgroup"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/rules"
)

// Options adapt an Agent to its surroundings. The zero value is usable.
type Options struct {
	// Log receives the agent's own troubles; nil discards them.
	Log *slog.Logger
	// OnEvent is called for each event, in order, from one goroutine. It may
	// be slow: it holds up nothing else, but if it falls far behind, events
	// are dropped and counted in the log.
	OnEvent func(Event)
	// Dial, if set, opens the connections to switches.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// Agent is a configuration that is ready to run.
type Agent struct {
	cfg  *config.Config
	opts Options
}

// Load reads a configuration file and everything it names, without touching
// the network. The Agent is nil if the diagnostics hold an error.
func Load(file string, opts Options) (*Agent, rules.Diagnostics) {
	cfg, diags := config.Load(file)
	if cfg == nil {
		return nil, diags
	}
	if opts.Log == nil {
		opts.Log = slog.New(slog.DiscardHandler)
	}
	return &Agent{cfg: cfg, opts: opts}, diags
}

// Run blocks until ctx ends, then gives queued notifications a moment to
// leave and returns nil. A switch that is down is an event, not an error.
func (a *Agent) Run(ctx context.Context) error {
	out := newDispatcher(a.cfg, a.opts)

	// The outputs outlive the targets, so that no last event is lost.
	outputCtx, stopOutput := context.WithCancel(context.WithoutCancel(ctx))
	all, ctx := errgroup.WithContext(ctx)
	all.Go(func() error { return out.run(outputCtx) })
	all.Go(func() error {
		defer stopOutput()
		targets, ctx := errgroup.WithContext(ctx)
		for _, t := range a.cfg.Targets {
			targets.Go(func() error { return newTarget(t, a.opts, out).run(ctx) })
		}
		<-ctx.Done()
		return targets.Wait()
	})
	a.opts.Log.Info("running", "config", a.cfg.File, "targets", len(a.cfg.Targets))
	return all.Wait()
}
