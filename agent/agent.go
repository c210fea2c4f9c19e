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
	unlock, err := a.cfg.DataDir.Lock()
	if err != nil {
		return err
	}
	defer unlock()
	out := newDispatcher(a.cfg, a.opts)
	past := newRecords(a.cfg, a.opts.Log, out)

	// Each stage outlives those that feed it, so that nothing is lost at the end.
	a.opts.Log.Info("running", "config", a.cfg.File, "targets", len(a.cfg.Targets))
	return outlive(ctx, out.run, func(ctx context.Context) error {
		return outlive(ctx, past.run, func(ctx context.Context) error {
			group, ctx := errgroup.WithContext(ctx)
			for _, t := range a.cfg.Targets {
				group.Go(func() error { return newTarget(t, a.opts, past, out).run(ctx) })
			}
			for opts, experiments := range past.pings {
				group.Go(func() error { return ping(ctx, opts, experiments, out) })
			}
			for _, c := range a.cfg.Composite {
				group.Go(func() error { return runComposite(ctx, c, past.store, out, a.opts.Log) })
			}
			<-ctx.Done()
			return group.Wait()
		})
	})
}

// outlive runs both functions, and stops outer only once inner has returned.
func outlive(ctx context.Context, outer, inner func(context.Context) error) error {
	outerCtx, stopOuter := context.WithCancel(context.WithoutCancel(ctx))
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return outer(outerCtx) })
	group.Go(func() error {
		defer stopOuter()
		return inner(ctx)
	})
	return group.Wait()
}
