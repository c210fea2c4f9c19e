package engine

import (
	"cmp"
	"slices"
)

// link is one way that samples come by, such as a protocol. Each fails on its own.
type link struct {
	name    string
	outage  string // why it gives none, if it does not
	outages uint32 // counts them
}

// linkNamed returns a link's place in sw.links, adding it if it is new.
func (sw *Switch) linkNamed(name string) uint8 {
	i := slices.IndexFunc(sw.links, func(l link) bool { return l.name == name })
	if i < 0 {
		i, sw.links = len(sw.links), append(sw.links, link{name: name})
	}
	return uint8(i)
}

// outage says why the switch cannot be read, by one link or more, if it cannot.
func (sw *Switch) outage() (why string) {
	for _, l := range sw.links {
		why = cmp.Or(why, l.outage)
	}
	return why
}

// outageFor is like outage, but leaves out links that are known not to feed in.
func (sw *Switch) outageFor(in *instance) (why string) {
	for _, op := range in.operands {
		if op.short || len(op.parts) == 0 {
			return sw.outage()
		}
		for _, p := range op.parts {
			why = cmp.Or(why, sw.links[p.link].outage)
		}
	}
	return why
}
