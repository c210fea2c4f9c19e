package gnmi

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/gnmipath"
)

// plan decides what to subscribe to, and keeps what the device has refused.
type plan struct {
	opts    *Options
	needs   []*need
	byRow   map[[2]string][]*need // by name and sequence, either of which may be ""
	objects map[string]*table

	profiles []*Profile
	refused  map[pathKey]*refusal
	floors   map[*table]time.Duration // the shortest interval that the device takes
	splits   map[schema]int           // how many times its list has had to be halved
}

// need is a collectors.Need and the ways to meet it.
type need struct {
	collectors.Need
	choices []choice
	prefer  *Profile // in which a search has found it
	moves   int      // how often that has changed without an answer

	profile  *Profile   // the one in use; nil if none is left
	lanes    []lane     // those that carry its paths
	refusals []*refusal // of paths that would have answered it

	answered bool
	searched instant // when it was last looked for; 0 if it has not been since it was answered
}

// choice is the paths at which one profile would have a need's series.
type choice struct {
	profile *Profile
	paths   []path
}

// schema is what all the paths of one RPC have to share.
type schema struct{ origin, target string }

// lane is the place of one subscription among those to a device.
type lane struct {
	schema
	share int
}

type pathKey struct {
	schema
	text string
}

// path is one thing to subscribe to.
type path struct {
	pathKey
	elems []gnmipath.Elem
	table *table
	shape *shape // what it was filled in from
	aside bool   // it cannot answer a need by itself
	every time.Duration
}

// refusal is a device's objection to a path.
type refusal struct {
	path  path
	err   error
	tried time.Time
}

func newPlan(opts *Options, needs []collectors.Need) (*plan, error) {
	p := &plan{
		opts: opts, byRow: map[[2]string][]*need{}, objects: map[string]*table{},
		refused: map[pathKey]*refusal{}, floors: map[*table]time.Duration{}, splits: map[schema]int{},
	}
	for i, o := range opts.Objects {
		p.objects[o.Name] = objectTable(&opts.Objects[i])
	}
	for _, n := range needs {
		if n.Every = max(n.Every, opts.MinInterval); n.Every <= 0 {
			return nil, fmt.Errorf("%s: the interval must be positive", n.Selector)
		}
		key, next := [2]string{n.Name, n.Sequence}, &need{Need: n}
		p.needs, p.byRow[key] = append(p.needs, next), append(p.byRow[key], next)
	}
	return p, nil
}

// use works out where each need could be found, given the device's profiles.
func (p *plan) use(profiles []*Profile) {
	if slices.Equal(profiles, p.profiles) && p.profiles != nil {
		return
	}
	p.profiles = profiles
	for _, n := range p.needs {
		n.choices = nil
		for _, profile := range p.profilesFor(n) {
			c := choice{profile: profile}
			for _, t := range profile.spec.Tables {
				if known, ok := t.narrow(n.Selector); ok && (!t.Fallback || c.paths == nil) {
					c.paths = append(c.paths, p.paths(t, known, func(l *leaf) bool { return l.feeds(n.Selector) })...)
				}
			}
			if c.paths != nil {
				n.choices = append(n.choices, c)
			}
		}
	}
}

func (p *plan) objectFor(n *need) *table {
	if n.Kind != collectors.KindCounter {
		return nil
	}
	return p.objects[n.Name]
}

func (p *plan) profilesFor(n *need) []*Profile {
	if t := p.objectFor(n); t != nil {
		return []*Profile{t.profile}
	}
	return p.profiles
}

// paths returns those that cover the wanted leaves of t's rows with the known
// fields, and whatever else it takes to make sense of them.
func (p *plan) paths(t *table, known fields, wanted func(*leaf) bool) []path {
	spec := &t.profile.spec
	where := schema{cmp.Or(p.opts.Origin, spec.Origin), cmp.Or(p.opts.Target, spec.Target)}
	var paths []path
	add := func(s *shape, aside bool, filled ...[]gnmipath.Elem) {
		for _, elems := range filled {
			paths = append(paths, path{pathKey: pathKey{where, gnmipath.Path{Elems: elems}.String()}, elems: elems, table: t, shape: s, aside: aside})
		}
	}
	if t.object != nil {
		where.origin = cmp.Or(spec.Origin, where.origin)
		add(&t.Path, false, t.Path.elems)
		return paths
	}
	for i := range t.Subscribe {
		add(&t.Subscribe[i], false, t.Subscribe[i].fill(t, known)...)
	}
	if t.Subscribe == nil {
		counts := slices.ContainsFunc(t.Leaves, func(l *leaf) bool { return wanted(l) && l.counts() })
		for _, l := range t.Leaves {
			// A probe's figures only make sense together.
			if wanted(l) || t.Kind == collectors.KindProbe || l.metric == "" && counts {
				add(&l.whole, !wanted(l), l.whole.fill(t, known)...)
			}
		}
	}
	for _, l := range t.Lookups {
		if paths != nil {
			add(&l.Path, true, l.Path.fill(t, known)...)
		}
	}
	return paths
}

// choose picks the best profile that the device has not refused for n, and
// returns what is left of its paths.
func (p *plan) choose(n *need) []path {
	n.profile, n.refusals = nil, nil
	first := max(slices.IndexFunc(n.choices, func(c choice) bool { return c.profile == n.prefer }), 0)
	for _, c := range slices.Concat(n.choices[first:], n.choices[:first]) {
		var usable []path
		useful := map[*table]bool{}
		for _, path := range c.paths {
			switch r := p.refused[path.pathKey]; {
			case r == nil:
				path.every = max(n.Every, p.floors[path.table])
				usable, useful[path.table] = append(usable, path), useful[path.table] || !path.aside
			case !path.aside:
				n.refusals = append(n.refusals, r)
			}
		}
		if usable = slices.DeleteFunc(usable, func(p path) bool { return !useful[p.table] }); len(usable) > 0 {
			n.profile = c.profile
			return usable
		}
	}
	return nil
}

// subscriptions returns what to ask for now.
func (p *plan) subscriptions() map[lane]*subscription {
	lists, shares := map[lane]*subscription{}, map[pathKey]int{}
	for _, n := range p.needs {
		n.lanes = nil
		for _, path := range p.choose(n) {
			if _, ok := shares[path.pathKey]; !ok {
				shares[path.pathKey] = len(shares) % (1 << p.splits[path.schema])
			}
			at := lane{path.schema, shares[path.pathKey]}
			if lists[at] == nil {
				lists[at] = &subscription{lane: at}
			}
			list := lists[at]
			if list.add(path); !slices.Contains(n.lanes, at) {
				n.lanes, list.needs = append(n.lanes, at), append(list.needs, n)
			}
		}
	}
	for _, list := range lists {
		list.tidy()
	}
	return lists
}

// matching yields the needs that pick s.
func (p *plan) matching(s collectors.Series) iter.Seq[*need] {
	return func(yield func(*need) bool) {
		for _, name := range slices.Compact([]string{s.Name, ""}) {
			for _, sequence := range slices.Compact([]string{s.Sequence, ""}) {
				for _, n := range p.byRow[[2]string{name, sequence}] {
					if n.Matches(s) && !yield(n) {
						return
					}
				}
			}
		}
	}
}

// interval returns how often a series of t has been asked for, if at all.
func (p *plan) interval(t *table, s collectors.Series) (every time.Duration, wanted bool) {
	for n := range p.matching(s) {
		if n.profile == t.profile && (!wanted || n.Every < every) {
			every, wanted = n.Every, true
		}
	}
	return max(every, p.floors[t]), wanted
}
