package cluster

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// layout is the units that a member has configured, in the groups that must
// run together.
type layout struct {
	hash   string
	groups [][]string
}

func newLayout(groups [][]string) layout {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", groups))
	return layout{fmt.Sprintf("%x", sum[:12]), groups}
}

func layoutDir(name, hash string) string { return layoutsDir + name + "/" + hash + "/" }

// reassign works out who should have what, if the members have changed. It
// returns false if one of them has moved on since the roll was read.
func (n *Node) reassign(ctx context.Context, members map[string]member) (bool, error) {
	hashes := map[string]string{}
	for name, m := range members {
		hashes[name] = m.Layout
	}
	key := fmt.Sprint(hashes)
	if key == n.assigned {
		return true, nil
	}
	n.mu.Lock()
	layouts := map[string]layout{n.layout.hash: n.layout}
	n.mu.Unlock()
	able := map[string]layout{}
	for _, name := range slices.Sorted(maps.Keys(hashes)) {
		hash := hashes[name]
		l, known := layouts[hash]
		if !known {
			l, known = n.layouts[hash]
		}
		if !known {
			resp, err := n.etcd.get(ctx, layoutDir(name, hash), clientv3.WithPrefix())
			if err != nil {
				return false, err
			}
			if l.hash = hash; !unpack(resp.Kvs, &l.groups) {
				return false, nil
			}
		}
		layouts[hash], able[name] = l, l
	}
	assignees := assign(able)
	n.layouts, n.assigned = layouts, key
	n.mu.Lock()
	defer n.mu.Unlock()
	n.assignees = assignees
	return true, nil
}
