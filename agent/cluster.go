package agent

import (
	"context"
	"net/http"
	"strings"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/cluster"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/web"
)

// membership is an agent's place in a cluster. The methods of a nil one do
// what an agent alone needs.
type membership struct {
	name   string
	node   *cluster.Node
	share  *share
	runner *crew
	whole  *cluster.Federation // nil until it is served
}

// join makes etcd the store of units, if there is a cluster. The diary stays
// in the data folder. It does no I/O.
func (rt *runtime) join(cfg *config.Config) {
	switch {
	case !cfg.Clustered():
	case rt.opts.DryRun:
		rt.out.warn("a dry run does not join the cluster: this agent watches every switch by itself")
	default:
		node := cluster.New(cfg.Cluster, rt.store, rt.opts.Log)
		rt.store, rt.share = node, newShare(rt)
		rt.member = &membership{name: cfg.Cluster.Name, node: node, share: rt.share, runner: newCrew(rt.ctx, rt.failed)}
	}
}

// configure is called once the share can run whatever cfg makes the others expect of it.
func (m *membership) configure(cfg *config.Config) {
	if m != nil {
		m.node.Configure(cfg)
		m.runner.start("cluster", job{run: func(ctx context.Context) error { return m.node.Run(ctx, m.share) }})
	}
}

// halt comes before the desks are stopped, and leave after they are closed.
func (m *membership) halt() {
	if m != nil {
		m.node.Halt()
	}
}

func (m *membership) leave() {
	if m == nil {
		return
	}
	if m.runner.stop(); m.whole != nil {
		m.whole.Close()
	}
}

// describe adds to an agent's own status what it knows without asking the others.
func (m *membership) describe(s *api.Status) {
	if m == nil {
		return
	}
	working, trouble := m.node.State()
	s.Ready, s.Cluster = s.Ready && working, &api.Cluster{Name: m.name, Members: []api.Member{}}
	if trouble != nil {
		s.Cluster.Error = trouble.Error()
	}
}

// federate returns the view of the whole cluster.
func (m *membership) federate(local api.Agent) api.Agent {
	if m == nil {
		return local
	}
	m.whole = cluster.NewFederation(local, m.node.Roster)
	return m.whole
}

// admitPeers answers the other members from the local view, and all else with next.
func (m *membership) admitPeers(local api.Agent, next http.Handler) http.Handler {
	if m == nil {
		return next
	}
	own := cluster.PeerPrefix + m.name
	answers := web.Handler(local, web.Options{})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case strings.HasPrefix(r.URL.Path, own+api.Prefix+"/"):
			http.StripPrefix(own, web.Guard(answers, m.node.Token(), false)).ServeHTTP(w, r)
		case strings.HasPrefix(r.URL.Path, cluster.PeerPrefix):
			w.WriteHeader(http.StatusMisdirectedRequest) // some member advertises this one's address
		default:
			next.ServeHTTP(w, r)
		}
	})
}
