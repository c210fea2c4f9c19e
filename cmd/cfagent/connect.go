package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/datadir"
	"github.com/cfagent/cfagent/internal/offline"
)

// connect reaches the agent that runs the configuration, even if the file has
// since gone bad or needs variables that only the agent has.
func (c *configFlag) connect(ctx context.Context, out *output) (*api.Client, api.Status, error) {
	path, err := c.path()
	if err != nil {
		return nil, api.Status{}, err
	}
	dir, err := config.DataDirOf(path)
	if err != nil {
		return nil, api.Status{}, err
	}
	client := api.NewClient(dir.Dial)
	status, err := client.Status(ctx)
	out.gaps(status.Cluster)
	return client, status, err
}

// journal is the changes of an agent, whether it is running or stopped.
type journal interface {
	Changes(context.Context) ([]api.Change, error)
	Audit(ctx context.Context, limit int) ([]api.Event, error)
	Revert(context.Context, api.Reversion) ([]api.Outcome, error)
}

type stoppedJournal struct{ api.Journal }

func (j stoppedJournal) Changes(context.Context) ([]api.Change, error) {
	return j.Journal.Changes(), nil
}

func (j stoppedJournal) Audit(_ context.Context, limit int) ([]api.Event, error) {
	return j.Journal.Audit(limit), nil
}

// withJournal calls f with the running agent's journal, or else the stored one.
func (c *configFlag) withJournal(ctx context.Context, out *output, p offline.Purpose, f func(j journal, dryRun bool) error) error {
	client, status, err := c.connect(ctx, out)
	if err == nil {
		return f(client, status.DryRun)
	}
	if !errors.Is(err, datadir.ErrNoAgent) {
		return err
	}
	cfg, err := c.load(out)
	if err != nil {
		return errors.New("no agent is running, and without one this needs a valid configuration")
	}
	if err := becomeOwner(out, cfg.DataDir); err != nil {
		return err
	}
	err = offline.WithJournal(ctx, cfg, p, func(j api.Journal) error {
		switch members, asking := j.(api.Watcher); {
		case asking:
			fmt.Fprintln(out.stderr, "This agent is not running; asking the others.")
			out.gaps(members.Status().Cluster)
		case cfg.Clustered():
			fmt.Fprintln(out.stderr, "No agent is running; using the journal in etcd.")
		default:
			fmt.Fprintf(out.stderr, "No agent is running; using the journal in %s.\n", cfg.DataDir)
		}
		return f(stoppedJournal{j}, false)
	})
	if errors.Is(err, datadir.ErrLocked) {
		return fmt.Errorf("%w, but %s does not answer; if the agent is starting or stopping, try again, and otherwise restart it", err, cfg.DataDir.Socket())
	}
	return err
}
