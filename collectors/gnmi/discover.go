package gnmi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/gnmiclient"
	"github.com/cfagent/cfagent/internal/plain"
)

// Discover reads every row of every profile's tables, and the objects in the
// options. A part that cannot be read gives a warning; an error means that the
// device could not be read at all.
func (c *Collector) Discover(ctx context.Context) (collectors.Inventory, error) {
	opts, err := c.checked()
	if err != nil {
		return collectors.Inventory{}, err
	}
	d, err := connect(ctx, opts, c.connection(opts))
	if err != nil {
		return collectors.Inventory{}, err
	}
	defer d.Close()

	p, _ := newPlan(opts, nil)
	var tables []*table
	for _, profile := range d.profiles {
		tables = append(tables, profile.spec.Tables...)
	}
	for _, o := range opts.Objects {
		tables = append(tables, p.objects[o.Name])
	}
	s := survey{device: d, limit: maxRows}
	s.run(ctx, p.everything(tables))
	c.skipped.Add(s.skipped)
	if err := cmp.Or(ctx.Err(), s.failure); err != nil && len(s.finds) == 0 {
		return collectors.Inventory{}, err
	}
	inventory := s.inventory()
	for _, o := range opts.Objects {
		if !slices.ContainsFunc(s.finds, func(f find) bool { return f.table == p.objects[o.Name] }) {
			inventory.Warnings = append(inventory.Warnings, fmt.Sprintf("counter %q: %s", o.Name, noValue(&o)))
		}
	}
	inventory.Name = d.hostname(ctx)
	if d.version != "" {
		inventory.Description = "gNMI " + plain.Text(d.version)
	}
	return inventory, nil
}

func noValue(o *Object) string { return fmt.Sprintf("the switch sends no number at %s", o.Path) }

// everything returns paths for all rows of the tables.
func (p *plan) everything(tables []*table) []path {
	var paths []path
	for _, t := range tables {
		paths = append(paths, p.paths(t, nil, func(l *leaf) bool { return l.metric != "" })...)
	}
	return paths
}

// survey reads tables once, whole.
type survey struct {
	device *device
	limit  int // of rows for each RPC

	finds    []find
	refused  []*refusal
	warnings []string
	skipped  uint64
	failure  error
}

type find struct {
	collectors.Offer
	table *table
}

func (s *survey) run(ctx context.Context, paths []path) {
	for _, group := range groupBy(paths, func(p path) *Profile { return p.table.profile }) {
		var tables []*table
		for _, same := range groupBy(group, func(p path) *table { return p.table }) {
			tables = append(tables, same[0].table)
		}
		v := newView(tables, s.limit, s.skip)
		s.read(ctx, v, group)
		if v.full {
			s.warn(fmt.Sprintf("the switch has more than %d rows; the rest are left out", s.limit))
		}
		s.gather(v)
	}
}

// read fills v, and splits what the device refuses until only the bad is left.
func (s *survey) read(ctx context.Context, v *view, paths []path) {
	if s.failure != nil {
		return
	}
	start := time.Now()
	list := subscription{paths: slices.Clone(paths)}
	list.tidy()
	err := s.device.read(ctx, once(list.paths, s.device.encoding), func(resp *pb.SubscribeResponse) (bool, bool) {
		before := len(v.rows)
		if resp == nil {
			s.skip(gnmiclient.ErrUndecodable)
		}
		v.apply(resp, time.Since(start))
		return len(v.rows) > before, !v.full
	})
	groups := groupBy(paths, func(p path) *table { return p.table })
	if len(groups) == 1 {
		groups = groupBy(paths, func(p path) string { return p.text })
	}
	switch {
	case err == nil:
	case errors.Is(err, errUnfinished):
		s.warn(err.Error())
	case !refuses(err):
		s.failure = err
	case len(paths) == 1:
		s.refused = append(s.refused, &refusal{path: paths[0], err: err})
	default:
		for _, group := range groups {
			// Paths that only qualify others are not worth an RPC without them.
			if t := group[0].table; !group[0].aside || v.has(t) {
				s.read(ctx, v, group)
			}
		}
	}
}

func (v *view) has(t *table) bool {
	for key := range v.rows {
		if key.table == t {
			return true
		}
	}
	return false
}

func (s *survey) skip(err error) {
	if s.skipped++; s.skipped == 1 {
		s.warn("skipped what could not be decoded: " + plain.Text(err.Error()))
	}
}

func (s *survey) warn(text string) {
	if !slices.Contains(s.warnings, text) {
		s.warnings = append(s.warnings, text)
	}
}

func (s *survey) gather(v *view) {
	first := len(s.finds)
	for _, r := range v.rows {
		for _, c := range r.cells {
			if c == nil || !c.valid || c.leaf.metric == "" || r.table.object != nil && c.leaf.As == asValue && r.find(asPackets) != nil {
				continue
			}
			f := find{collectors.Offer{Series: v.seriesOf(c), Count: c.count}, r.table}
			if r.number(asIncomplete, 0) != 0 {
				f.Note = "the switch says that the count is incomplete"
			}
			if !c.leaf.counts() {
				var ok bool
				if _, f.Gauge, _, ok = r.measure(c.leaf.metric); !ok && r.failed() {
					continue
				} else if !ok {
					f.Note = "nothing has been measured yet"
				}
			}
			s.finds = append(s.finds, f)
		}
	}
	slices.SortFunc(s.finds[first:], func(a, b find) int {
		return cmp.Or(
			cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.ACL, b.ACL), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Type, b.Type),
			cmp.Compare(len(a.Sequence), len(b.Sequence)), cmp.Compare(a.Sequence, b.Sequence),
			cmp.Compare(a.Port, b.Port), cmp.Compare(a.Direction, b.Direction), cmp.Compare(a.Part, b.Part), cmp.Compare(a.Metric, b.Metric),
		)
	})
}

// inventory lists each series once, as the first profile to have it gives it.
func (s *survey) inventory() collectors.Inventory {
	inventory := collectors.Inventory{Warnings: s.warnings}
	seen := map[collectors.Series]bool{}
	for _, f := range s.finds {
		if seen[f.Series] {
			continue
		}
		seen[f.Series], inventory.Offers = true, append(inventory.Offers, f.Offer)
		if name := f.table.profile.Name(); name != "" && !slices.Contains(inventory.Profiles, name) {
			inventory.Profiles = append(inventory.Profiles, name)
		}
	}
	// Most devices lack some table; that is news only if they have none.
	for _, r := range s.refused {
		if r.path.table.object != nil || len(s.finds) == 0 && !r.path.aside && len(inventory.Warnings) < 3 {
			inventory.Warnings = append(inventory.Warnings, r.String())
		}
	}
	if s.failure != nil {
		inventory.Warnings = append(inventory.Warnings, "not everything could be read: "+s.failure.Error())
	}
	return inventory
}
