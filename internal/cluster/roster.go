package cluster

import (
	"maps"
	"slices"

	"github.com/cfagent/cfagent/collectors"
)

// Roster is the cluster as one agent last saw it.
type Roster struct {
	Self    string
	Digest  string // of this agent's configuration
	Token   collectors.Secret
	Trouble error    // why etcd cannot be used; the rest may then be out of date
	Members []Member // in order of name
	Unowned []string // units that are configured, and that nobody runs
}

// Member is an agent of the cluster.
type Member struct {
	Name, URL   string
	Certificate string // the fingerprint of the one it serves, if any
	Digest      string
	Units       []string
}

// Roster never waits for etcd.
func (n *Node) Roster() Roster {
	n.mu.Lock()
	defer n.mu.Unlock()
	r := Roster{Self: n.cfg.Name, Digest: n.self.Digest, Token: n.token, Trouble: n.trouble}
	owned := map[string][]string{}
	for unit, o := range n.roll.owners {
		owned[o.name] = append(owned[o.name], unit)
	}
	for _, name := range slices.Sorted(maps.Keys(n.roll.members)) {
		m := n.roll.members[name]
		r.Members = append(r.Members, Member{name, m.URL, m.Certificate, m.Digest, owned[name]})
	}
	configured := slices.Collect(maps.Keys(n.assignees))
	if n.assignees == nil {
		configured = slices.Concat(n.layout.groups...)
	}
	r.Unowned = slices.DeleteFunc(configured, func(unit string) bool {
		_, alive := n.roll.members[n.roll.owners[unit].name]
		return alive
	})
	slices.Sort(r.Unowned)
	return r
}

// Token is what members show each other. It is "" until etcd has been reached.
func (n *Node) Token() collectors.Secret {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.token
}

// State says whether the agent has begun to take its share, and why it cannot use etcd, if so.
func (n *Node) State() (working bool, trouble error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.working, n.trouble
}
