// Package discover asks switches what they offer, in the terms that rules
// and the configuration use.
package discover

import (
	"cmp"
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/gnmi"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/config"
)

// atOnce bounds how many switches are walked at the same time.
const atOnce = 16

// Item is a counter, interface or probe. Figures that are not known are nil.
type Item struct {
	Target    string          `json:"target"`
	Protocol  config.Protocol `json:"protocol"`
	Kind      collectors.Kind `json:"kind"`
	Name      string          `json:"name"`
	ACL       string          `json:"acl,omitempty"`
	Type      string          `json:"type,omitempty"`
	Sequence  string          `json:"sequence,omitempty"`
	Interface string          `json:"interface,omitempty"`
	Direction string          `json:"direction,omitempty"`
	Packets   *uint64         `json:"packets,omitempty"`
	Bytes     *uint64         `json:"bytes,omitempty"`
	Value     *float64        `json:"value,omitempty"`

	Status   string   `json:"status,omitempty"` // "up" or "down"
	Speed    *float64 `json:"speed_bps,omitempty"`
	InBytes  *uint64  `json:"in_bytes,omitempty"`
	OutBytes *uint64  `json:"out_bytes,omitempty"`

	RTT    *float64 `json:"rtt_ms,omitempty"`
	Jitter *float64 `json:"jitter_ms,omitempty"`
	Loss   *float64 `json:"loss_percent,omitempty"`

	Note string `json:"note,omitempty"`
}

// Report is what one protocol of one target offers.
type Report struct {
	Target   string
	Protocol config.Protocol
	collectors.Inventory
	Items []Item
	Err   error
}

// Targets returns a report for each protocol of each target, in the order given.
func Targets(ctx context.Context, targets []*config.Target) []Report {
	type discoverer interface {
		Discover(context.Context) (collectors.Inventory, error)
	}
	var reports []Report
	var sources []discoverer
	for _, t := range targets {
		if t.SNMP != nil {
			reports, sources = append(reports, Report{Target: t.Name, Protocol: config.SNMP}), append(sources, snmp.New(*t.SNMP))
		}
		if t.GNMI != nil {
			reports, sources = append(reports, Report{Target: t.Name, Protocol: config.GNMI}), append(sources, gnmi.New(*t.GNMI))
		}
	}
	var group errgroup.Group
	group.SetLimit(atOnce)
	for i, source := range sources {
		group.Go(func() error {
			r := &reports[i]
			r.Inventory, r.Err = source.Discover(ctx)
			r.Items = r.items()
			return nil
		})
	}
	_ = group.Wait() // each report carries its own error
	return reports
}

// items gathers the series of each thing, whatever their metric or part.
func (r *Report) items() []Item {
	var items []Item
	index := map[collectors.Series]int{}
	for _, o := range r.Offers {
		thing := o.Series
		thing.Metric, thing.Part = "", ""
		if o.Kind == collectors.KindInterface {
			thing.Direction = ""
		}
		i, seen := index[thing]
		if !seen {
			i, index[thing] = len(items), len(items)
			items = append(items, Item{
				Target: r.Target, Protocol: r.Protocol, Kind: o.Kind, Name: o.Label(),
				ACL: o.ACL, Type: o.Type, Sequence: o.Sequence, Interface: o.Interface(), Direction: string(thing.Direction),
			})
		}
		items[i].take(o)
	}
	// Within an ACL the switch's own order is the natural one.
	slices.SortStableFunc(items, func(a, b Item) int { return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.ACL, b.ACL)) })
	return items
}

func (item *Item) take(o collectors.Offer) {
	item.Note = cmp.Or(item.Note, o.Note)
	switch o.Metric {
	case collectors.Packets:
		add(&item.Packets, o.Count)
	case collectors.Bytes:
		switch {
		case o.Kind != collectors.KindInterface:
			add(&item.Bytes, o.Count)
		case o.Direction == collectors.In:
			add(&item.InBytes, o.Count)
		default:
			add(&item.OutBytes, o.Count)
		}
	case collectors.Value:
		item.Value = &o.Gauge
	case collectors.Speed:
		if o.Gauge > 0 {
			item.Speed = &o.Gauge
		}
	case collectors.Up:
		if item.Status = "up"; o.Gauge == 0 {
			item.Status = "down"
		}
	case collectors.RTT:
		item.RTT = &o.Gauge
	case collectors.Jitter:
		item.Jitter = &o.Gauge
	case collectors.Loss:
		item.Loss = &o.Gauge
	}
}

func add(total **uint64, n uint64) {
	if *total != nil {
		n += **total
	}
	*total = &n
}
