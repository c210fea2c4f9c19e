package snmp

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/collectors"
)

// probeMIB describes one MIB that holds the results of probes.
type probeMIB struct {
	name     string
	kind     string   // the Type of its series
	numbered bool     // its index is a number, not an owner and a test
	lists    []string // columns whose indexes start with that of a probe
	tags     []string // columns that describe a probe, best first
	target   string   // the column of its address
	read     func(context.Context, *query, *probe) (result, error)
}

// probeMIBs has the richer first, where two may show the same probe.
func probeMIBs() []*probeMIB {
	return []*probeMIB{ipslaMIB(), rpmMIB(), juniperPingMIB(), nqaMIB(), pingMIB()}
}

// probe is one probe that is configured on the device.
type probe struct {
	mib    *probeMIB
	index  string
	name   string
	test   string            // the name less its owner
	listed map[string]string // by each of the MIB's lists that has it, the value there
	tags   []string

	outlets []outlet
	metrics []collectors.Metric // those of the outlets
	news    news
	latest  sighting
	attempt uint64 // in which latest was read
}

// outlet is a series of a probe, under the name that a need gave.
type outlet struct {
	id   collectors.ID
	need collectors.Selector
}

func (p *probe) String() string { return fmt.Sprintf("probe %q", p.name) }

func (p *probe) series(name string, metric collectors.Metric) collectors.Series {
	return collectors.Series{Kind: collectors.KindProbe, Metric: metric, Name: name, Type: p.mib.kind}
}

// aliases returns what else the probe may be called, if no other is.
func (p *probe) aliases() []string {
	if p.mib.numbered {
		return p.tags
	}
	return []string{p.test}
}

// identify returns the probe that a row belongs to.
func (m *probeMIB) identify(index string) (*probe, error) {
	parts := []partType{stringPart, stringPart}
	if m.numbered {
		parts = []partType{numberPart}
	}
	ids, _ := subIDs(index)
	var names []string
	used := 0
	for _, part := range parts {
		text, size, err := part.decode(ids[used:])
		if err != nil {
			return nil, err
		}
		names, used = append(names, text), used+size
	}
	return &probe{
		mib: m, index: dotted(ids[:used]), name: strings.Join(names, "/"), test: names[len(names)-1],
		listed: map[string]string{},
	}, nil
}

// catalog knows which probes a device has.
type catalog struct {
	*device
	mibs    []*probeMIB
	list    []*probe
	partial bool // something could not be read, so there may be more
}

// scan lists the probes again. Those that were known keep their state, and a
// MIB that cannot be read keeps its probes.
func (c *catalog) scan(ctx context.Context) error {
	var roots []string
	for _, m := range c.mibs {
		roots = append(roots, m.lists...)
	}
	firsts, err := c.next(ctx, roots...)
	if err != nil {
		return err
	}
	firsts = slices.Clone(firsts)

	known := make(map[string]*probe, len(c.list))
	for _, p := range c.list {
		known[p.index] = p
	}
	var list []*probe
	taken, partial := map[string]bool{}, false
	for _, m := range c.mibs {
		found, err := c.scanMIB(ctx, m, firsts[:len(m.lists)])
		if firsts = firsts[len(m.lists):]; err != nil {
			partial, found = true, slices.DeleteFunc(slices.Clone(c.list), func(p *probe) bool { return p.mib != m })
		}
		if err := c.tolerate(m.name, err); err != nil {
			return err
		}
		for _, p := range found {
			if old := known[p.index]; old != nil && old.mib == m {
				old.listed, p = p.listed, old
			}
			if !taken[p.index] {
				taken[p.index], list = true, append(list, p)
			}
		}
	}
	c.list, c.partial = list, partial
	return nil
}

// scanMIB walks those of a MIB's lists that have rows, given what follows the root of each.
func (c *catalog) scanMIB(ctx context.Context, m *probeMIB, firsts []variable) ([]*probe, error) {
	var found []*probe
	byIndex := map[string]*probe{}
	for i, root := range m.lists {
		if firsts[i].err != nil {
			return nil, firsts[i].err
		}
		if _, inside := under(root, firsts[i].Name); !inside {
			continue
		}
		vars, err := c.walk(ctx, root)
		if err != nil {
			return nil, err
		}
		for _, v := range vars {
			p, err := m.identify(v.Name[len(root):])
			if err != nil {
				c.warnf("index "+m.name, "%s: ignoring rows such as %s, whose index does not fit: the name %v", m.name, v.Name[1:], err)
				continue
			}
			if byIndex[p.index] == nil {
				byIndex[p.index], found = p, append(found, p)
			}
			byIndex[p.index].listed[root] = v.text()
		}
	}
	return found, nil
}

// loadTags reads the tags of all probes. Where that fails they keep those they had.
func (c *catalog) loadTags(ctx context.Context) error {
	for _, m := range c.mibs {
		err := c.loadTagsOf(ctx, m)
		c.partial = c.partial || err != nil
		if err := c.tolerate(m.name, err); err != nil {
			return err
		}
	}
	return nil
}

func (c *catalog) loadTagsOf(ctx context.Context, m *probeMIB) error {
	own := slices.DeleteFunc(slices.Clone(c.list), func(p *probe) bool { return p.mib != m })
	if len(own) == 0 {
		return nil
	}
	tags := map[string][]string{}
	for _, column := range m.tags {
		texts, err := c.walkTexts(ctx, column)
		if err != nil {
			return err
		}
		for index, tag := range texts {
			tags[index] = include(tags[index], tag)
		}
	}
	for _, p := range own {
		p.tags = tags[p.index]
	}
	return nil
}

// find returns the probes that a selector picks, by name or else by alias.
func (c *catalog) find(sel collectors.Selector) (found []*probe, byName bool) {
	if !slices.Contains(probeMetrics, sel.Metric) {
		return nil, false
	}
	var aliased []*probe
	for _, p := range c.list {
		picks := func(name string) bool { return sel.Matches(p.series(name, sel.Metric)) }
		if picks(p.name) {
			found = append(found, p)
		} else if slices.ContainsFunc(p.aliases(), picks) {
			aliased = append(aliased, p)
		}
	}
	if len(found) > 0 {
		return found, true
	}
	return aliased, false
}

// lacking explains why a selector picks no probe, or more than one.
func (c *catalog) lacking(sel collectors.Selector, found []*probe) collectors.Missing {
	if len(found) > 0 {
		var names []string
		for _, p := range found {
			names = append(names, p.name)
		}
		return collectors.Missing{Selector: sel, Reason: "it could be any of " + strings.Join(names, ", ")}
	}
	metrics := probeMetrics
	if slices.Contains(metrics, sel.Metric) {
		metrics = []collectors.Metric{sel.Metric}
	}
	var offered []collectors.Series
	for _, p := range c.list {
		for _, name := range append([]string{p.name}, p.aliases()...) {
			for _, metric := range metrics {
				offered = append(offered, p.series(name, metric))
			}
		}
	}
	return collectors.Lacking(sel, offered)
}
