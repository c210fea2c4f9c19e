// Package gnmi streams a device's counters, interfaces and probes over gNMI.
//
// Where a vendor keeps them, and what their rows are called, is described by a
// [Profile]. A [Collector] subscribes to the rows that are needed, works around
// what the device refuses, and delivers only samples that it can date: silence
// counts as a value standing still only once the stream has proved alive.
package gnmi

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/backoff"
	"github.com/cfagent/cfagent/internal/gnmiclient"
)

const (
	// longestOutageWait is the most time between two reports of an outage.
	longestOutageWait = 30 * time.Second
	// firstGrace is how long a device is given to show its pace. Junos may
	// send every 30 s whatever it was asked.
	firstGrace = 40 * time.Second
	// emptyRenewal is how long a subscription that brings nothing is kept.
	emptyRenewal = 5 * time.Minute
)

// Collector reads one device. Each call of Run or Discover has its own
// connection and state, so calls may overlap; they share a budget of RPCs.
type Collector struct {
	// A function, because fmt would print the secret in an unexported field.
	options func() Options
	budget  *gnmiclient.Budget
	skipped atomic.Uint64
}

// New returns a collector for a device. It sends nothing.
func New(opts Options) *Collector {
	opts = opts.withDefaults()
	return &Collector{options: func() Options { return opts }, budget: gnmiclient.NewBudget(gnmiclient.DefaultRPCs)}
}

// Skipped returns how many messages and values could not be decoded so far.
func (c *Collector) Skipped() uint64 { return c.skipped.Load() }

func (c *Collector) checked() (*Options, error) {
	opts := c.options()
	if err := opts.check(); err != nil {
		return nil, fmt.Errorf("gNMI %s: %w", opts.Address, err)
	}
	return &opts, nil
}

func (c *Collector) connection(opts *Options) gnmiclient.Config {
	config := opts.connection()
	config.Budget = c.budget
	return config
}

// Run subscribes to what is needed and delivers it until ctx ends; it then
// returns nil. It fails only if the options or the needs are invalid: a device
// that cannot be read gives a batch with Err set at each attempt. Calls of
// deliver never overlap, and hold up the streams. With no needs it sends nothing.
func (c *Collector) Run(ctx context.Context, needs []collectors.Need, deliver func(collectors.Batch)) error {
	opts, err := c.checked()
	if err != nil {
		return err
	}
	p, err := newPlan(opts, needs)
	if err != nil {
		return err
	}
	if len(needs) == 0 {
		<-ctx.Done()
		return nil
	}
	r := &run{
		opts: opts, plan: p, skipped: &c.skipped, start: time.Now().Add(-1), grace: firstGrace,
		turn: make(chan struct{}, 1), news: make(chan struct{}, 1),
		// A random start, so that a consumer that outlives a run sees a new epoch too.
		out: outbox{deliver: deliver, warned: map[string]bool{}, owners: map[collectors.ID]*series{}, epoch: rand.Uint32()},
	}
	config, retry := c.connection(opts), newRetry()
	for {
		began := time.Now()
		err := r.attempt(ctx, config)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // the end of ctx is no failure
		}
		if gnmiclient.TooManyPings(err) {
			config.Keepalive *= 2 // gRPC does the same, but only for the connection that has gone
		}
		wait := retry.after(began)
		r.out.batch.Err = err
		r.out.flush(false)
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(wait):
		}
	}
}

// retry spaces out the starts of attempts.
type retry struct{ backoff.Backoff }

func newRetry() *retry { return &retry{backoff.Backoff{Min: time.Second, Max: longestOutageWait}} }

// after returns how long to wait now that an attempt has failed.
func (r *retry) after(began time.Time) time.Duration {
	lasted := time.Since(began)
	if lasted > longestOutageWait {
		r.Reset()
		lasted = 0
	}
	return max(r.Next()-lasted, r.Min/2)
}

// run is the state of one call of Run, which outlasts its connections.
type run struct {
	opts    *Options
	start   time.Time
	skipped *atomic.Uint64
	news    chan struct{} // a stream has opened

	// turn is a lock on all that follows, and on the streams. It is a channel
	// so that waiting for a slow consumer counts as blocking under synctest.
	turn  chan struct{}
	plan  *plan
	out   outbox
	grace time.Duration
}

func (r *run) lock()   { r.turn <- struct{}{} }
func (r *run) unlock() { <-r.turn }

func (r *run) now() instant { return time.Since(r.start) }

func (r *run) opened() {
	r.out.reshaped = true
	select {
	case r.news <- struct{}{}:
	default:
	}
}

func (r *run) skip(err error) {
	r.skipped.Add(1)
	r.out.warnf("skipped", "skipping what cannot be decoded, and counting it; first: %v", err)
}
