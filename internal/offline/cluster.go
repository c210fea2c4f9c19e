package offline

import (
	"context"
	"log/slog"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/cluster"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/state"
)

// withCluster asks the members, or stands in for them if there are none.
func (p Purpose) withCluster(ctx context.Context, cfg *config.Config, local state.Store, f func(api.Journal) error) error {
	node := cluster.New(cfg.Cluster, local, slog.New(slog.DiscardHandler))
	node.Configure(cfg)
	return node.Visit(ctx, func(members *cluster.Federation) error {
		if members != nil {
			return f(members)
		}
		return p.withStore(ctx, cfg, node, f)
	})
}
