// Package snmp polls a device's counters, interfaces and probes over SNMP v1,
// v2c or v3.
//
// Where a vendor keeps its ACL counters, and what their rows are called, is
// described by a [Profile]. A [Collector] finds out which of its profiles a
// device serves, reads the rows that are needed, and vouches for their
// continuity across restarts, renumbered interfaces and unruly agents.
package snmp

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

// Collector reads one device. Each call of Run or Discover has its own
// connection and state, so calls may overlap.
type Collector struct {
	// A function, because fmt would print the secrets in an unexported field.
	options func() Options
}

// New returns a collector for a device. It sends nothing.
func New(opts Options) *Collector {
	opts = opts.withDefaults()
	return &Collector{options: func() Options { return opts }}
}

func (c *Collector) device() (*device, error) {
	opts := c.options()
	if err := opts.check(); err != nil {
		return nil, fmt.Errorf("SNMP %s: %w", opts.Address, err)
	}
	return newDevice(&opts), nil
}

// Run polls for what is needed and delivers one batch for each poll, until ctx
// ends; it then returns nil. It fails only if the options or the needs are
// invalid: a device that cannot be read gives batches with Err set. With no
// needs it sends nothing.
func (c *Collector) Run(ctx context.Context, needs []collectors.Need, deliver func(collectors.Batch)) error {
	d, err := c.device()
	if err != nil {
		return err
	}
	defer d.close()
	p, err := newPoller(d, needs)
	if err != nil {
		return err
	}
	if len(needs) == 0 {
		<-ctx.Done()
		return nil
	}

	plan := newSchedule(time.Now(), d.opts.Address, p.every, d.opts.MinInterval)
	timer := time.NewTimer(time.Until(plan.next()))
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-timer.C:
		}
		began := time.Now()
		d.patience = plan.patience(began)
		work := p.borrow()
		batch := p.collect(ctx, plan.take(began))
		batch.Took, batch.Missed = time.Since(began), plan.done(began, time.Now())
		select {
		case <-ctx.Done():
			return nil
		default:
			deliver(batch)
		}
		p.giveBack(work)
		timer.Reset(time.Until(plan.next()))
	}
}

// poller shares out needs among sources, and makes a batch of each poll.
type poller struct {
	*device
	every    intervals
	sources  []source
	unserved []collectors.Missing // needs that no source could ever answer
	batch    collectors.Batch
}

func newPoller(d *device, needs []collectors.Need) (*poller, error) {
	p := &poller{device: d}
	singles := &objects{device: d}
	links, probes := newLinks(d), newProbes(d)
	var rows []collectors.Need
	for _, need := range needs {
		if need.Every = max(need.Every, d.opts.MinInterval); need.Every <= 0 {
			return nil, fmt.Errorf("%s: the interval must be positive", need.Selector)
		}
		p.every = append(p.every, need.Every)
		switch {
		case need.Kind == collectors.KindInterface:
			links.claim(need)
		case need.Kind == collectors.KindProbe:
			probes.needs = append(probes.needs, need)
		case need.Kind != collectors.KindCounter:
			p.unserved = append(p.unserved, collectors.Lacking(need.Selector, nil))
		case d.choicesFor(need.Name) == nil:
			rows = append(rows, need)
		case !singles.claim(need):
			offered := []collectors.Series{single(need.Name, collectors.Packets)}
			p.unserved = append(p.unserved, collectors.Lacking(need.Selector, offered))
		}
	}
	p.sources = []source{singles, newTables(d, rows), links, probes}
	return p, nil
}

// workspace is the memory that a poll needs only while it lasts. Few of a
// fleet's devices are polled at any one time, so they share.
type workspace struct {
	vars    []variable
	counts  []collectors.Count
	numbers numberReader
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func (p *poller) borrow() *workspace {
	w := workspaces.Get().(*workspace)
	p.vars, p.batch.Counts, p.numbers = w.vars, w.counts, &w.numbers
	return w
}

func (p *poller) giveBack(w *workspace) {
	w.vars, w.counts = p.vars, p.batch.Counts
	p.vars, p.batch.Counts, p.numbers = nil, nil, nil
	workspaces.Put(w)
}

func (p *poller) collect(ctx context.Context, due intervals) collectors.Batch {
	b, restarts := &p.batch, p.clock.restarts
	*b = collectors.Batch{Counts: b.Counts[:0], Gauges: b.Gauges[:0], Gone: b.Gone[:0], Missing: b.Missing[:0]}
	b.Err = p.poll(ctx, func() error {
		checks := p.checks
		for _, s := range p.sources {
			if err := s.read(ctx, due); err != nil {
				return err
			}
		}
		if p.checks == checks { // a batch without Err says that the device is alive
			return p.ping(ctx, p.patience)
		}
		return nil
	})
	if b.Err == nil {
		for _, s := range p.sources {
			s.report(due, b)
		}
		b.Missing = append(b.Missing, p.unserved...)
	}
	b.Restarted, b.Booted = p.clock.restarts != restarts, p.clock.booted()
	b.Warnings, p.warnings = p.warnings, nil
	return *b
}
