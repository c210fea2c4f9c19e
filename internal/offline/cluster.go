package offline

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/cluster"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/state"
)

// withCluster asks the members, or stands in for them if there are none.
func (p Purpose) withCluster(ctx context.Context, cfg *config.Config, local state.Store, f func(api.Journal) error) error {
	var unlisted error
	if p == Reading {
		unlisted, local = leftBehind(ctx, local), state.NewMemory() // so that nothing moves in
	}
	node := cluster.New(cfg.Cluster, local, slog.New(slog.DiscardHandler))
	node.Configure(cfg)
	return errors.Join(node.Visit(ctx, func(members *cluster.Federation) error {
		if members != nil {
			return f(members)
		}
		return p.withStore(ctx, cfg, node, f)
	}), unlisted)
}

// leftBehind fails if the data folder has changes that etcd does not know of.
func leftBehind(ctx context.Context, local state.Store) error {
	units, err := enforce.ChangedUnits(ctx, local)
	if len(units) == 0 {
		return err
	}
	return fmt.Errorf("the data folder also has changes from running alone (%s); to list them, start the agent, or leave out cluster", strings.Join(units, ", "))
}
