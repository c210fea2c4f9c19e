package icmp

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// widestGap is the time between the echoes of a round, where the period allows.
const widestGap = 200 * time.Millisecond

// prober sends rounds of echoes, timed so that the last echo has its whole
// timeout before the period ends.
type prober struct {
	net  network
	opts Options
	addr netip.Addr // invalid if the address is a name

	lookupLimit, gap, timeout time.Duration
}

func newProber(opts Options, period time.Duration, net network) *prober {
	p := &prober{net: net, opts: opts}
	budget := period - period/10
	if p.addr, _ = netip.ParseAddr(opts.Address); !p.addr.IsValid() {
		p.lookupLimit = period / 4
		budget -= p.lookupLimit
	}
	p.timeout = min(opts.Timeout, budget-period/10)
	p.gap = min(widestGap, (budget-p.timeout)/time.Duration(max(opts.Count-1, 1)))
	return p
}

// round returns the times of the echoes that were answered, in the order they
// were sent. Echoes overlap, so one that is lost does not hold up the next.
func (p *prober) round(ctx context.Context) ([]time.Duration, error) {
	to, err := p.resolve(ctx)
	if err != nil {
		return nil, err
	}
	rtts, errs := make([]time.Duration, p.opts.Count), make([]error, p.opts.Count)
	var echoes sync.WaitGroup
	for i := range p.opts.Count {
		echoes.Go(func() {
			select {
			case <-time.After(time.Duration(i) * p.gap):
				rtts[i], errs[i] = p.net.echo(ctx, to, p.opts.Size, p.timeout)
			case <-ctx.Done():
				errs[i] = ctx.Err()
			}
		})
	}
	echoes.Wait()
	var answered []time.Duration
	for i, err := range errs {
		switch {
		case err == nil:
			answered = append(answered, rtts[i])
		case !errors.Is(err, errLost):
			return nil, err
		}
	}
	return answered, nil
}

func (p *prober) resolve(ctx context.Context) (netip.Addr, error) {
	if p.addr.IsValid() {
		return p.addr.Unmap(), nil
	}
	ctx, cancel := context.WithTimeout(ctx, p.lookupLimit)
	defer cancel()
	addrs, err := p.net.lookup(ctx, p.opts.Address)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("resolve the name: %w", err)
	}
	if len(addrs) == 0 {
		return netip.Addr{}, errors.New("the name has no address")
	}
	// The lowest, and so IPv4 if there is one: a server that rotates its
	// answers must not change the path from round to round.
	return slices.MinFunc(addrs, func(a, b netip.Addr) int { return a.Unmap().Compare(b.Unmap()) }).Unmap(), nil
}
