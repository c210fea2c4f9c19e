// Package agent runs a cfagent configuration: it samples the switches,
// evaluates their rules and dispatches the actions. It is the package to
// import to embed cfagent in another program.
package agent

import (
	"context"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/rules"
)

// Options adapt an Agent to its surroundings. The zero value is usable.
type Options struct {
	// Log receives the agent's own troubles; nil discards them.
	Log *slog.Logger
	// OnEvent is called for each event, in order, from one goroutine. It may
	// be slow: it holds up nothing else, but if it falls far behind, events
	// are dropped and counted in the log. Run returns after its last call.
	OnEvent func(Event)
	// DryRun reports changes to switches instead of making them. The stored
	// state of rules and changes is left as it is, and is read only to warn of
	// changes that are still in place.
	DryRun bool
	// Version is what the API and the metrics give as the program's version.
	Version string
	// Dial, if set, opens the connections to switches.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)

	wallClock func() time.Time // the time of day as history reads it; nil for time.Now
}

// Agent is a configuration that is ready to run.
type Agent struct {
	opts     Options
	unserved bool // it opens no socket to be reached by

	mu      sync.Mutex // held while a configuration is put in force
	cfg     *config.Config
	running *runtime // nil outside Run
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
// Stopping lifts no change; the next Run reconciles.
func (a *Agent) Run(ctx context.Context) error {
	rt, err := a.start(ctx)
	if err != nil {
		return err
	}
	select {
	case <-ctx.Done():
	case err = <-rt.failed:
	}
	rt.server.stop()
	a.mu.Lock()
	a.running = nil
	a.mu.Unlock()
	rt.stop()
	return err
}

func (a *Agent) start(ctx context.Context) (*runtime, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	rt, err := newRuntime(ctx, a.cfg, a.opts)
	if err != nil {
		return nil, err
	}
	if !a.unserved {
		err = rt.server.listen(rt, a.cfg)
	}
	if err == nil {
		err = rt.apply(a.cfg)
	}
	if err != nil {
		rt.server.stop()
		rt.stop()
		return nil, err
	}
	if a.opts.DryRun {
		rt.warnOfLiveChanges(a.cfg.DataDir.State())
	}
	rt.server.start(view{rt, a.Reload}, a.cfg)
	a.running = rt
	a.opts.Log.Info("running", "config", a.cfg.File, "targets", len(a.cfg.Targets), "dry_run", a.opts.DryRun)
	return rt, nil
}

// Reload reads the configuration again. If the diagnostics hold an error, the
// old one stays in force. Otherwise only what has changed is restarted.
func (a *Agent) Reload() rules.Diagnostics {
	a.mu.Lock()
	defer a.mu.Unlock()
	cfg, diags := config.Load(a.cfg.File)
	if cfg != nil && a.running != nil {
		if key := cfg.NeedsRestart(a.cfg); key != "" {
			diags.Errorf(rules.Pos{File: cfg.File}, "%s cannot change while the agent runs; restart it", key)
		} else if err := a.running.apply(cfg); err != nil {
			diags.Errorf(rules.Pos{File: cfg.File}, "%v", err)
		}
	}
	if diags.Err() == nil {
		a.cfg = cfg
	}
	if a.running != nil {
		a.running.reloaded(diags)
	}
	return diags
}
