package snmp

import (
	"cmp"
	"context"
	"slices"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
)

const (
	sysDescr = ".1.3.6.1.2.1.1.1.0"
	sysName  = ".1.3.6.1.2.1.1.5.0"
)

// Discover reads every row of every profile's tables, and the objects in the
// options. It leaves out the scalars of profiles. A part that cannot be read
// gives a warning; an error means that the device could not be read at all.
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
		if err := newTables(d, nil).discover(ctx, &inventory); err != nil {
			return err
		}
		return d.discoverObjects(ctx, &inventory)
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
			Count:  cell.reading.value,
			Note:   cmp.Or(cell.label.unusable, cell.label.warning),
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
