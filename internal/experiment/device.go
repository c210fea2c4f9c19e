package experiment

import (
	"fmt"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/engine"
)

// Device hands the batches of one device to the experiments that read it. It
// is not safe for concurrent use.
type Device struct {
	taps        []*tap
	routes      map[collectors.ID][]*tap
	report      func(engine.Problem)
	warnedCache bool
}

// NewDevice returns the receiver for a target's batches.
func NewDevice(target string, experiments []*Experiment, report func(engine.Problem)) *Device {
	d := &Device{routes: map[collectors.ID][]*tap{}, report: report}
	for _, e := range experiments {
		for i, in := range e.Inputs {
			if in.Target == target {
				d.taps = append(d.taps, newTap(e, i, report))
			}
		}
	}
	return d
}

// Needs lists what the experiments have to be given.
func (d *Device) Needs() []collectors.Need {
	var needs []collectors.Need
	for _, t := range d.taps {
		for _, sel := range t.selectors {
			needs = append(needs, collectors.Need{Selector: sel, Every: t.exp.Period})
		}
	}
	return needs
}

// Observe takes a batch.
func (d *Device) Observe(b collectors.Batch) {
	if len(d.taps) == 0 {
		return
	}
	for _, id := range b.Gone {
		for _, t := range d.routes[id] {
			t.lose(id)
		}
		delete(d.routes, id)
	}
	for _, g := range b.Gauges {
		for _, t := range d.route(g.ID) {
			t.gauge(g)
		}
	}
	var touched []*tap
	for _, c := range b.Counts {
		for _, t := range d.route(c.ID) {
			counter := t.meter.add(c)
			if p, cached := engine.CacheWarning(c, counter); cached && !d.warnedCache {
				d.warnedCache = true
				d.report(p)
			}
			if !t.touched {
				t.touched, touched = true, append(touched, t)
			}
		}
	}
	for _, t := range touched {
		t.touched = false
		t.settle()
	}
	for _, m := range b.Missing {
		d.lacks(m)
	}
}

// Lifted says that the block behind a shadow is gone. A rate over a time that
// began before now would lack what the block counted, so there is none.
func (d *Device) Lifted(shadow collectors.ID, now time.Time) {
	for _, t := range d.routes[shadow] {
		t.meter.hidden = collectors.InstantOf(now)
	}
}

func (d *Device) route(id collectors.ID) []*tap {
	taps, known := d.routes[id]
	if known {
		return taps
	}
	for _, t := range d.taps {
		if t.reads(id.Value()) {
			taps = append(taps, t)
		}
	}
	d.routes[id] = taps
	return taps
}

func (d *Device) lacks(m collectors.Missing) {
	for _, t := range d.taps {
		// Without a speed or a status a link may still be measurable.
		if slices.Contains(t.input.Rows, m.Selector) {
			t.complain(engine.Missing, fmt.Sprintf("%s is missing: %s", m.Selector, m.Reason))
		}
	}
}
