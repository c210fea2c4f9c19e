package lab

import "time"

const (
	aclModule      = "openconfig-acl"
	ethernetModule = "openconfig-if-ethernet"
	aclType        = "ACL_IPV4"
)

var forwardingActions = [...]string{permit: "ACCEPT", deny: "DROP", reject: "REJECT"}

// buildTree returns every leaf that the switch has now.
func buildTree(s *Switch) tree {
	sequences := s.Sequences()
	paths := make(map[uint32]counterPaths, len(sequences))
	for _, n := range sequences {
		paths[n] = counterPaths{
			packets: pathf("acl-entry[sequence-id=%d]/state/matched-packets", n),
			octets:  pathf("acl-entry[sequence-id=%d]/state/matched-octets", n),
		}
	}
	t := tree{
		{pathf("/system/state"), []leaf{
			{path: pathf("boot-time"), read: func(time.Duration) datum { return number64(uint64(s.booted.UnixNano())) }},
			fixed(pathf("hostname"), text(s.spec.Name)),
		}},
		{pathf("/acl/state"), []leaf{fixed(pathf("counter-capability"), identity(aclModule, "INTERFACE_AGGREGATE"))}},
	}

	set := branch{prefix: pathf("/acl/acl-sets/acl-set[name=%s][type=%s]/acl-entries", ACL, aclType)}
	for _, n := range sequences {
		set.leaves = append(set.leaves, entryLeaves(s, n)...)
		set.leaves = append(set.leaves, paths[n].leaves(s, n, s.ports)...)
	}
	t = append(t, set)

	for i := range s.ports {
		p := &s.ports[i]
		bound := branch{prefix: pathf("/acl/interfaces/interface[id=%s]/ingress-acl-sets/ingress-acl-set[set-name=%s][type=%s]/acl-entries", p.name, ACL, aclType)}
		if s.bound(p) {
			for _, n := range sequences {
				bound.leaves = append(bound.leaves, paths[n].leaves(s, n, s.ports[i:i+1])...)
			}
		}
		reference := branch{pathf("/acl/interfaces/interface[id=%s]/interface-ref", p.name), []leaf{fixed(pathf("state/interface"), text(p.name))}}
		t = append(t, reference, bound, interfaceBranch(s, p))
	}
	return t
}

// entryLeaves returns the configuration of an entry, and its echo in state.
func entryLeaves(s *Switch, sequence uint32) []leaf {
	action := func(time.Duration) datum { return identity(aclModule, forwardingActions[s.acl[sequence]]) }
	var leaves []leaf
	for _, side := range []string{"config", "state"} {
		at := func(format string) path { return pathf("acl-entry[sequence-id=%d]/"+format, sequence, side) }
		leaves = append(leaves, fixed(at("%s/sequence-id"), number32(sequence)), leaf{path: at("actions/%s/forwarding-action"), read: action})
		if i, ok := s.counterAt(sequence); ok {
			leaves = append(leaves, fixed(at("%s/description"), text(s.spec.Counters[i])))
		}
	}
	return leaves
}

// counterPaths lead to an entry's counters from any list of entries.
type counterPaths struct{ packets, octets path }

// leaves returns what an entry has counted on some ports. No traffic matches
// one that a client has created.
func (c counterPaths) leaves(s *Switch, sequence uint32, ports []port) []leaf {
	i, ok := s.counterAt(sequence)
	if !ok {
		return []leaf{fixed(c.packets, number64(0)), fixed(c.octets, number64(0))}
	}
	sum := func(uptime time.Duration) (packets uint64) {
		for _, p := range ports {
			packets += p.entries[i].packets(uptime)
		}
		return packets
	}
	return []leaf{
		{path: c.packets, read: func(uptime time.Duration) datum { return number64(sum(uptime)) }},
		{path: c.octets, read: func(uptime time.Duration) datum { return number64(sum(uptime) * packetSize) }},
	}
}

func interfaceBranch(s *Switch, p *port) branch {
	leaves := []leaf{
		fixed(pathf("state/name"), text(p.name)),
		fixed(pathf("state/admin-status"), text("UP")),
		fixed(pathf("state/oper-status"), text("UP")),
		fixed(pathf("ethernet/state/port-speed"), identity(ethernetModule, "SPEED_10GB")),
	}
	for _, way := range []struct {
		name    string
		packets func(uptime time.Duration) uint64
	}{
		{"in", func(uptime time.Duration) uint64 { return s.packetsInLocked(p, uptime) }},
		{"out", func(uptime time.Duration) uint64 { return s.uncounted.read(uptime) }},
	} {
		at := func(name string) path { return pathf("state/counters/%s-%s", way.name, name) }
		leaves = append(leaves,
			leaf{path: at("pkts"), read: func(uptime time.Duration) datum { return number64(way.packets(uptime)) }},
			leaf{path: at("octets"), read: func(uptime time.Duration) datum { return number64(way.packets(uptime) * packetSize) }},
			fixed(at("discards"), number64(0)),
			fixed(at("errors"), number64(0)))
	}
	return branch{pathf("/interfaces/interface[name=%s]", p.name), leaves}
}
