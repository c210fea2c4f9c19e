package snmp

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
)

const (
	sysDescr = ".1.3.6.1.2.1.1.1.0"
	sysName  = ".1.3.6.1.2.1.1.5.0"
)

// Discover reads every row of every profile's tables, the objects in the
// options, and every interface and probe. It leaves out the scalars of
// profiles, and offers a probe that has no result with an empty Metric. A part
// that cannot be read gives a warning; an error means that the device could
// not be read at all.
func (c *Collector) Discover(ctx context.Context) (collectors.Inventory, error) {
	d, err := c.device()
	if err != nil {
		return collectors.Inventory{}, err
	}
	defer d.close()

	var inventory collectors.Inventory
	err = d.poll(ctx, func() error {
		inventory = collectors.Inventory{}
		vars, err := d.get(ctx, sysName, sysDescr)
		if err != nil {
			return err
		}
		inventory.Name, inventory.Description = vars[0].text(), vars[1].text()
		for _, discover := range []func(context.Context, *collectors.Inventory) error{
			newTables(d, nil).discover, d.discoverObjects, d.discoverLinks, newProbes(d).discover,
		} {
			if err := discover(ctx, &inventory); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return collectors.Inventory{}, err
	}
	if d.opts.Version == V1 {
		d.warnf("v1", v1Hint)
	}
	inventory.Warnings = d.warnings
	return inventory, nil
}

func (s *tables) discover(ctx context.Context, inventory *collectors.Inventory) error {
	if err := s.visit(ctx, func(*column) bool { return true }); err != nil {
		return err
	}
	for c, cell := range s.offered() {
		if cell.attempt != s.attempt {
			continue
		}
		inventory.Offers = append(inventory.Offers, collectors.Offer{
			Series: cell.id.Value(),
			Count:  cell.value,
			Note:   cmp.Or(cell.notes().unusable, cell.notes().warning),
		})
		if !slices.Contains(inventory.Profiles, c.profile) {
			inventory.Profiles = append(inventory.Profiles, c.profile)
		}
	}
	return nil
}

func (d *device) discoverObjects(ctx context.Context, inventory *collectors.Inventory) error {
	oids := make([]string, len(d.opts.Objects))
	for i, o := range d.opts.Objects {
		oids[i] = o.OID.wire()
	}
	vars, err := d.get(ctx, oids...)
	if err != nil {
		return err
	}
	for i, o := range d.opts.Objects {
		v := &vars[i]
		count, isCount := v.count()
		gauge, isNumber := v.gauge()
		switch {
		case v.err != nil:
			d.warnf(o.Name, "counter %q: cannot read %s: %v", o.Name, o.OID, v.err)
		case v.absent():
			d.warnf(o.Name, "counter %q: %s", o.Name, noObject(oids[i]))
		case isCount && (v.Type == gosnmp.Counter32 || v.Type == gosnmp.Counter64):
			inventory.Offers = append(inventory.Offers, collectors.Offer{Series: single(o.Name, collectors.Packets), Count: count})
		case isNumber:
			inventory.Offers = append(inventory.Offers, collectors.Offer{Series: single(o.Name, collectors.Value), Gauge: gauge})
		default:
			d.warnf(o.Name, "counter %q: the value of %s is not a number", o.Name, o.OID)
		}
	}
	return nil
}

func (d *device) discoverLinks(ctx context.Context, inventory *collectors.Inventory) error {
	if _, err := d.interfaces.refresh(ctx, false); err != nil {
		return d.tolerate("interface names", err)
	}
	rows := map[string]linkRow{}
	for _, column := range []string{ifSpeed, ifHighSpeed, ifOperStatus, ifHCInOctets, ifHCOutOctets, ifInOctets, ifOutOctets, ifAlias} {
		vars, err := d.walk(ctx, column)
		if err != nil {
			if err := d.tolerate("interface column "+column[1:], err); err != nil {
				return err
			}
			continue
		}
		for _, v := range vars {
			index := v.Name[len(column):]
			if rows[index] == nil {
				rows[index] = linkRow{}
			}
			rows[index][column] = v
		}
	}
	for _, index := range slices.SortedFunc(maps.Keys(rows), compareOIDs) {
		row := rows[index]
		for _, series := range linkSeries(d.interfaces.name(index)) {
			offer := collectors.Offer{Series: series, Note: row.at(ifAlias).text()}
			var ok bool
			if series.Metric == collectors.Bytes {
				offer.Count, ok = row.octets(series.Direction).count()
			} else {
				offer.Gauge, ok = row.gauge(series.Metric)
			}
			if ok {
				inventory.Offers = append(inventory.Offers, offer)
			}
		}
	}
	return nil
}

func (s *probes) discover(ctx context.Context, inventory *collectors.Inventory) error {
	if err := s.scan(ctx); err != nil {
		return err
	}
	if err := s.loadTags(ctx); err != nil {
		return err
	}
	for _, p := range s.list {
		r, err := p.mib.read(ctx, newQuery(s.session, probeMetrics), p)
		if err := s.tolerate(p.String(), err); err != nil {
			return err
		}
		vars, err := s.get(ctx, p.mib.target+p.index)
		if err != nil {
			return err
		}
		offer := collectors.Offer{Series: p.series(p.name, ""), Note: p.note(vars[0].address(), r.stopped)}
		if len(r.figures) == 0 || r.settle > 0 {
			inventory.Offers = append(inventory.Offers, offer)
			continue
		}
		for _, metric := range probeMetrics {
			if f, ok := r.figures[metric]; ok {
				offer.Metric, offer.Gauge = metric, f.mid
				inventory.Offers = append(inventory.Offers, offer)
			}
		}
	}
	return nil
}

func (p *probe) note(target string, stopped bool) string {
	var parts []string
	if target != "" {
		parts = append(parts, "target "+target)
	}
	if len(p.tags) > 0 {
		parts = append(parts, "tag "+p.tags[0])
	}
	if stopped {
		parts = append(parts, "stopped")
	}
	return strings.Join(parts, ", ")
}
