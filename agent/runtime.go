package agent

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/cfagent/cfagent/internal/atomicfile"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/history"
	"github.com/cfagent/cfagent/internal/state"
	"github.com/cfagent/cfagent/rules"
)

// closeTimeout bounds the last write of a unit's records.
const closeTimeout = 5 * time.Second

// runtime is an agent at work. Data flows from its watchers through its desks
// to its outputs; each stage is stopped after those that feed it.
type runtime struct {
	ctx     context.Context // not cancelled: stop ends each stage in turn
	opts    Options
	failed  chan error
	started time.Time
	plots   bool // there is a page to show them

	store       state.Store
	history     *history.Store
	mirror      mirror
	budget      enforce.Budget
	ramp        *ramp
	out         *outputs
	experiments experiments
	server      server
	share       *share      // nil for an agent alone
	member      *membership // likewise

	watchers *crew // targets, pings and composite rules
	services *crew // history
	release  []func()

	mu    sync.Mutex // guards what follows against readers; one goroutine at a time writes
	cfg   *config.Config
	desks map[string]*desk // by unit
}

func newRuntime(ctx context.Context, cfg *config.Config, opts Options) (*runtime, error) {
	unlock, err := cfg.DataDir.Lock()
	if err != nil {
		return nil, err
	}
	rt := &runtime{ctx: context.WithoutCancel(ctx), opts: opts, failed: make(chan error, 1), desks: map[string]*desk{}, release: []func(){unlock}}
	rt.watchers, rt.services = newCrew(rt.ctx, rt.failed), newCrew(rt.ctx, rt.failed)
	rt.started, rt.plots, rt.ramp = time.Now(), cfg.Listen != "", newRamp()
	var trouble string
	rt.store, trouble = rt.openStore(cfg)
	diary, err := openDiary(rt.ctx, rt.store)
	if err != nil {
		rt.releaseAll()
		return nil, err
	}
	rt.release = append(rt.release, diary.close)
	rt.out = newOutputs(rt.ctx, opts, diary, rt.failed)
	rt.out.configure(cfg.Receivers)
	if trouble != "" {
		rt.out.announce(targetEvent("", Failed, trouble))
	}
	rt.openHistory(cfg)
	rt.join(cfg)
	return rt, nil
}

// openStore never fails: without its file the agent still watches and notifies.
func (rt *runtime) openStore(cfg *config.Config) (store state.Store, trouble string) {
	if rt.opts.DryRun {
		return state.NewMemory(), ""
	}
	file, err := state.OpenFile(cfg.DataDir.State())
	if err == nil {
		rt.release = append(rt.release, func() { file.Close() })
		return file, ""
	}
	if _, absent := os.Stat(cfg.DataDir.State()); errors.Is(absent, fs.ErrNotExist) && atomicfile.NoRoom(err) {
		later := state.NewUnmade(cfg.DataDir.State())
		rt.release = append(rt.release, func() { later.Close() })
		return later, "" // each desk warns when it first has something to save
	}
	advice := "mend that and restart the agent"
	if errors.Is(err, state.ErrDamaged) {
		advice = "it has been left as it is, and may list changes that are still in place; check the switches, move it away and restart the agent"
	}
	standIn := state.NewMemory()
	standIn.Fail(err)
	if cfg.Clustered() {
		return standIn, fmt.Sprintf("events are not kept, and changes made before joining the cluster are not known: %v; %s", err, advice)
	}
	return standIn, fmt.Sprintf("rules will run, but no switch will be changed or restored: %v; %s", err, advice)
}

// apply puts a configuration in force, and disturbs nothing that is the same
// in it. If it fails, nothing has changed.
func (rt *runtime) apply(cfg *config.Config) error {
	if rt.share != nil {
		rt.share.apply(cfg)
		rt.member.configure(cfg)
		return nil
	}
	units := cfg.Units()
	if err := rt.openDesks(units); err != nil {
		return err
	}
	rt.staff(cfg, units, cfg.Experiments, rt.equip(cfg))
	return nil
}

// equip configures what all units share, and returns the receivers that are new.
func (rt *runtime) equip(cfg *config.Config) []*receiver {
	renewed := rt.out.configure(cfg.Receivers)
	rt.budget.SetLimit(cfg.MaxChanges)
	rt.history.SetLimits(cfg.History.Retention, cfg.History.Needed, cfg.History.MaxSize)
	if cfg.UsesHistory() {
		rt.services.start("history", job{run: rt.history.Run}) // it costs memory, so only if it is used
	}
	rt.mirror.configure(cfg)
	return renewed
}

// staff runs some units and experiments, and no others. A desk whose unit is
// not among them has been removed.
func (rt *runtime) staff(cfg *config.Config, units map[string]*config.Unit, experiments []*config.Experiment, renewed []*receiver) {
	rt.experiments.configure(experiments, rt.history)
	jobs := rt.jobs(cfg, units)
	rt.watchers.keepOnly(jobs)
	for name, d := range rt.desks {
		d.configure(units[name], renewed)
	}
	for name, j := range jobs {
		rt.watchers.start(name, j)
	}
	rt.mu.Lock()
	defer rt.mu.Unlock()
	rt.cfg = cfg
}

// openDesks makes sure that there is a desk for each unit, configured or stored.
func (rt *runtime) openDesks(units map[string]*config.Unit) error {
	stored, err := rt.store.Units(rt.ctx)
	if err != nil {
		return err
	}
	for _, name := range slices.AppendSeq(stored, maps.Keys(units)) {
		if rt.desks[name] != nil || name == diaryUnit {
			continue
		}
		d, err := openDesk(rt, name)
		if err != nil {
			return err
		}
		rt.mu.Lock()
		rt.desks[name] = d
		rt.mu.Unlock()
	}
	return nil
}

func (rt *runtime) jobs(cfg *config.Config, units map[string]*config.Unit) map[string]job {
	jobs := map[string]job{}
	for name, u := range units {
		d := rt.desks[name]
		if t := u.Target; t != nil {
			var recorder *history.Recorder
			digest := t.Digest
			if cfg.History.Counters {
				recorder, digest = rt.history.Counters(t.Name), digest.With(config.Digest{})
			}
			experiments := rt.experiments.byTarget[t.Name]
			jobs["target "+t.Name] = job{digest, func(ctx context.Context) error {
				return newTarget(t, d, experiments, recorder).run(ctx)
			}}
		}
		for _, c := range u.Composite {
			jobs["rule "+c.Name] = job{c.Digest, func(ctx context.Context) error { return newComposite(ctx, c, d).run(ctx) }}
		}
	}
	for opts, p := range rt.experiments.pings {
		jobs[fmt.Sprint("ping ", opts)] = job{p.digest, func(ctx context.Context) error { return ping(ctx, opts, p.experiments, rt.out) }}
	}
	return jobs
}

func (rt *runtime) reloaded(diags rules.Diagnostics) {
	if diags.Err() == nil {
		rt.out.announce(targetEvent("", Reloaded, "the new configuration is in force"))
		return
	}
	first := diags[slices.IndexFunc(diags, func(d rules.Diagnostic) bool { return !d.Warning })]
	rt.out.announce(targetEvent("", Failed, fmt.Sprintf("cannot reload, so the old configuration stays in force: %s", first)))
}

func (rt *runtime) stop() {
	rt.member.halt()
	rt.eachDesk(func(d *desk) { d.leaving.Store(rt.share != nil) })
	rt.watchers.stop()
	rt.eachDesk((*desk).stopEnforcing)
	rt.mirror.stop()
	rt.services.stop()
	rt.out.senders.stop()
	rt.eachDesk((*desk).close) // after them, to record what they have sent
	rt.member.leave()
	rt.releaseAll()
	rt.out.feeders.stop() // last, so that a reader who has stalled holds up nothing else
}

func (rt *runtime) releaseAll() {
	for _, release := range slices.Backward(rt.release) {
		release()
	}
}

// eachDesk calls f for all desks at once, and waits.
func (rt *runtime) eachDesk(f func(*desk)) {
	var all sync.WaitGroup
	for _, d := range rt.desks {
		all.Go(func() { f(d) })
	}
	all.Wait()
}
