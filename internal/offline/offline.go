// Package offline opens the journal of an agent that is stopped, so that its
// changes can be listed and undone without it.
package offline

import (
	"context"
	"errors"
	"io/fs"
	"os"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/state"
)

// Purpose is what the journal is opened for.
type Purpose bool

// The purposes.
const (
	Reading   Purpose = false // nothing is stored, whatever the configuration says
	Reverting Purpose = true
)

// WithJournal calls f with the journal, holding the data folder's lock
// meanwhile. The error wraps datadir.ErrLocked if an agent is running.
func WithJournal(ctx context.Context, cfg *config.Config, p Purpose, f func(api.Journal) error) error {
	with := p.withStore
	if cfg.Clustered() {
		with = p.withCluster
	}
	if _, err := os.Stat(cfg.DataDir.State()); errors.Is(err, fs.ErrNotExist) {
		return errors.Join(cfg.DataDir.Check(), with(ctx, cfg, state.NewMemory(), f))
	}
	unlock, err := cfg.DataDir.Lock()
	if err != nil {
		return err
	}
	defer unlock()
	store, err := state.OpenFile(cfg.DataDir.State())
	if err != nil {
		return err
	}
	defer store.Close()
	return with(ctx, cfg, store, f)
}

func (p Purpose) withStore(ctx context.Context, cfg *config.Config, store state.Store, f func(api.Journal) error) (err error) {
	if p == Reading {
		store = unsaved{store}
	}
	journal := api.Enforcers{ByTarget: map[string]*enforce.Enforcer{}, Stopped: true}
	stored, err := store.Units(ctx)
	if err != nil {
		return err
	}

	units := cfg.Units()
	var budget enforce.Budget
	for _, unit := range stored {
		target := config.TargetOf(unit)
		if target == "" {
			continue
		}
		book, failure := state.Open(ctx, store, unit, func(error) {}) // Close reports a failed write
		if failure != nil {
			return failure
		}
		e, damage := enforce.New(book, &budget, silent{})
		defer func() {
			e.Close()
			err = errors.Join(err, damage, book.Close(context.WithoutCancel(ctx)))
		}()
		e.Configure(units[unit].Enforcement(nil, false))
		journal.ByTarget[target] = e
	}
	return f(journal)
}

// unsaved discards what is written to a store.
type unsaved struct{ state.Store }

func (unsaved) Save(context.Context, string, map[string][]byte) error { return nil }

// silent leaves reports to the audit trail.
type silent struct{}

func (silent) Report(enforce.Report)   {}
func (silent) Shadow(collectors.Batch) {}
func (silent) Lifted(collectors.ID)    {}
