// Package icmp measures round-trip time, loss and jitter by sending echo
// requests from the agent itself, for paths that no switch probes.
package icmp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

const (
	defaultCount   = 5
	defaultTimeout = time.Second
	defaultSize    = 56

	maxCount = 100
	minSize  = 24 // the token that matches a reply to its request
	maxSize  = 65507
)

// Options say what to ping, and how.
type Options struct {
	Address string        // IPv4, IPv6 or a name, which is looked up each round
	Count   int           // echoes in a round, up to 100; 0 is 5
	Timeout time.Duration // for each echo; 0 is 1s
	Size    int           // bytes of payload, from 24 to 65507; 0 is 56
}

func (o Options) validate() error {
	switch {
	case o.Address == "":
		return errors.New("there is no address")
	case o.Count < 1 || o.Count > maxCount:
		return fmt.Errorf("count %d is not from 1 to %d", o.Count, maxCount)
	case o.Size < minSize || o.Size > maxSize:
		return fmt.Errorf("size %d is not from %d to %d", o.Size, minSize, maxSize)
	case o.Timeout < 0:
		return fmt.Errorf("timeout %v is negative", o.Timeout)
	}
	return nil
}

// Collector pings one address.
type Collector struct{ opts Options }

// New returns a Collector, which sends nothing until it is run.
func New(opts Options) *Collector {
	opts.Count = cmp.Or(opts.Count, defaultCount)
	opts.Timeout = cmp.Or(opts.Timeout, defaultTimeout)
	opts.Size = cmp.Or(opts.Size, defaultSize)
	return &Collector{opts}
}

// Run sends a round of echoes at the shortest interval of needs, and delivers
// one Batch for each, with the RTT, Loss and Jitter that they ask for of the
// probe named Options.Address. A round without replies has only Loss, and
// Jitter takes two replies. A failure to resolve the name or to open a socket
// is a Batch.Err, never loss.
//
// Run blocks until ctx ends and then returns nil. It returns an error at once
// if the options or intervals are invalid.
func (c *Collector) Run(ctx context.Context, needs []collectors.Need, deliver func(collectors.Batch)) error {
	if err := c.run(ctx, sockets{}, needs, deliver); err != nil {
		return fmt.Errorf("ping %s: %w", c.opts.Address, err)
	}
	return nil
}

// network is what a round needs from the operating system.
type network interface {
	lookup(ctx context.Context, name string) ([]netip.Addr, error)
	// echo sends one request and returns the time to its first reply, or
	// errLost if there is none within timeout or no way to send it there.
	echo(ctx context.Context, to netip.Addr, size int, timeout time.Duration) (time.Duration, error)
}

var errLost = errors.New("no reply")

func (c *Collector) run(ctx context.Context, net network, needs []collectors.Need, deliver func(collectors.Batch)) error {
	if err := c.opts.validate(); err != nil {
		return err
	}
	wanted, period, missing := c.match(needs)
	if len(wanted) == 0 {
		deliver(collectors.Batch{Missing: missing})
		<-ctx.Done()
		return nil
	}
	if period <= 0 {
		return fmt.Errorf("interval %v is not positive", period)
	}
	p := newProber(c.opts, period, net)
	batch := collectors.Batch{Missing: missing}
	if p.timeout < c.opts.Timeout {
		batch.Warnings = []string{fmt.Sprintf("ping %s: the timeout is cut from %v to %v to fit a period of %v",
			c.opts.Address, c.opts.Timeout, p.timeout, period)}
	}
	tick := time.NewTicker(period)
	defer tick.Stop()
	for ctx.Err() == nil {
		rtts, err := p.round(ctx)
		if ctx.Err() != nil {
			break // the echoes that were cut short are not loss
		}
		if err != nil {
			batch.Err = fmt.Errorf("ping %s: %w", c.opts.Address, err)
		} else {
			batch.Gauges = c.gauges(wanted, rtts, period)
		}
		deliver(batch)
		batch = collectors.Batch{}
		select {
		case <-tick.C:
		case <-ctx.Done():
		}
	}
	return nil
}

// match returns the series that needs pick, and the shortest interval among
// those that pick one.
func (c *Collector) match(needs []collectors.Need) (wanted []collectors.Series, period time.Duration, missing []collectors.Missing) {
	for _, need := range needs {
		s := collectors.Series{Kind: collectors.KindProbe, Name: c.opts.Address, Metric: need.Metric}
		if !need.Matches(s) || !slices.Contains([]collectors.Metric{collectors.RTT, collectors.Loss, collectors.Jitter}, s.Metric) {
			reason := "a ping gives only the rtt, loss and jitter of " + c.opts.Address
			missing = append(missing, collectors.Missing{Selector: need.Selector, Reason: reason})
			continue
		}
		if len(wanted) == 0 || need.Every < period {
			period = need.Every
		}
		if !slices.Contains(wanted, s) {
			wanted = append(wanted, s)
		}
	}
	return wanted, period, missing
}

// gauges summarises the replies of a round, which are in the order of their requests.
func (c *Collector) gauges(wanted []collectors.Series, rtts []time.Duration, period time.Duration) []collectors.Gauge {
	var gauges []collectors.Gauge
	now := time.Now()
	for _, s := range wanted {
		var values []float64
		switch s.Metric {
		case collectors.Loss:
			values = []float64{100 * float64(c.opts.Count-len(rtts)) / float64(c.opts.Count)}
		case collectors.RTT:
			for _, rtt := range rtts {
				values = append(values, milliseconds(rtt))
			}
		default:
			// Jitter is the variation between consecutive replies (RFC 3393).
			for i := 1; i < len(rtts); i++ {
				values = append(values, milliseconds((rtts[i] - rtts[i-1]).Abs()))
			}
		}
		if len(values) == 0 {
			continue
		}
		var sum float64
		for _, v := range values {
			sum += v
		}
		gauges = append(gauges, collectors.Gauge{
			ID: s.ID(), At: now, Every: period,
			Low: slices.Min(values), Mid: sum / float64(len(values)), High: slices.Max(values),
		})
	}
	return gauges
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
