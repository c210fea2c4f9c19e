package api

import (
	"context"
	"net/http"
)

// Cluster is the agents that share a configuration, as one of them sees them.
type Cluster struct {
	Name string `json:"name"` // of the one that answers
	// Error says why it cannot use etcd. It changes nothing meanwhile, and the
	// rest may be out of date.
	Error        string   `json:"error,omitempty"`
	Members      []Member `json:"members"`
	Unowned      int      `json:"unowned"`                 // units that no agent is running
	UnownedUnits []string `json:"unowned_units,omitempty"` // the first of them
}

// Member is an agent of a cluster.
type Member struct {
	Name       string `json:"name"`
	URL        string `json:"url"`
	Units      int    `json:"units"`
	Reachable  bool   `json:"reachable"` // if not, Error says why, and its rules, changes and events are missing
	SameConfig bool   `json:"same_config"`
	Error      string `json:"error,omitempty"`
}

// NewClientOver returns a Client whose transport supplies the address and any token.
func NewClientOver(t http.RoundTripper) *Client { return &Client{http.Client{Transport: t}} }

// Plot is [Watcher.Plot].
func (c *Client) Plot(ctx context.Context, ref Ref) (Plot, error) {
	return get[Plot](ctx, c, "/plot", Query{Ref: ref})
}

// Counters is [Watcher.Counters].
func (c *Client) Counters(ctx context.Context, target string) ([]Counter, error) {
	return get[[]Counter](ctx, c, "/counters", Query{Ref: Ref{Target: target}})
}
