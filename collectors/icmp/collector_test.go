package icmp

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/collectors"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	ms      = time.Millisecond
	never   = time.Hour
	noFiles = -1 // in place of a delay: the socket cannot be opened
)

// fakeNetwork answers echoes after the given delays, in turn.
type fakeNetwork struct {
	delays      []time.Duration
	lookupDelay time.Duration

	mu   sync.Mutex
	sent int
}

func (f *fakeNetwork) lookup(ctx context.Context, name string) ([]netip.Addr, error) {
	if name != "gateway.test" {
		return nil, errors.New("no such host")
	}
	addrs := []netip.Addr{netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("192.0.2.7"), netip.MustParseAddr("::ffff:192.0.2.1")}
	return addrs, sleep(ctx, f.lookupDelay)
}

func (f *fakeNetwork) echo(ctx context.Context, to netip.Addr, _ int, timeout time.Duration) (time.Duration, error) {
	f.mu.Lock()
	delay := f.delays[f.sent%len(f.delays)]
	f.sent++
	f.mu.Unlock()
	switch {
	case to.String() != "192.0.2.1":
		return 0, fmt.Errorf("sent to %s", to)
	case delay == noFiles:
		return 0, errors.New("too many open files")
	case sleep(ctx, min(delay, timeout)) != nil || delay > timeout:
		return 0, errLost
	}
	return delay, nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func need(metric collectors.Metric, every time.Duration) collectors.Need {
	return collectors.Need{Selector: collectors.Selector{Kind: collectors.KindProbe, Metric: metric}, Every: every}
}

func all(every time.Duration) []collectors.Need {
	return []collectors.Need{need(collectors.RTT, every), need(collectors.Loss, every), need(collectors.Jitter, every)}
}

// record runs a collector for a while, and describes each batch in a line.
func record(t *testing.T, opts Options, net network, needs []collectors.Need, length time.Duration) (lines []string) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), length)
		defer cancel()
		err := New(opts).run(ctx, net, needs, func(b collectors.Batch) {
			parts := append([]string{time.Since(start).String()}, b.Warnings...)
			for _, g := range b.Gauges {
				if s := g.ID.Value(); s.Name != opts.Address || s.Kind != collectors.KindProbe || !g.At.Equal(time.Now()) {
					t.Errorf("gauge of %+v at %v", s, g.At)
				}
				parts = append(parts, fmt.Sprintf("%s %g/%g/%g every %v", g.ID.Value().Metric, g.Low, g.Mid, g.High, g.Every))
			}
			for _, m := range b.Missing {
				parts = append(parts, "missing "+string(m.Metric))
			}
			if b.Err != nil {
				parts = append(parts, b.Err.Error())
			}
			lines = append(lines, strings.Join(parts, ", "))
		})
		if err != nil {
			lines = append(lines, "failed: "+err.Error())
		}
	})
	return lines
}

func TestRounds(t *testing.T) {
	const host = "192.0.2.1"
	type delays = []time.Duration
	loss := []collectors.Need{need(collectors.Loss, time.Second)}
	for _, tt := range []struct {
		name        string
		opts        Options
		delays      delays
		lookupDelay time.Duration
		needs       []collectors.Need
		want        []string // in the first 2.1 seconds
	}{
		{
			name: "some loss", opts: Options{Address: host}, delays: delays{10 * ms, 30 * ms, never, 20 * ms, 20 * ms}, needs: all(time.Minute),
			want: []string{"1.4s, rtt 10/20/30 every 1m0s, loss 20/20/20 every 1m0s, jitter 0/10/20 every 1m0s"},
		},
		{
			name: "total loss", opts: Options{Address: host}, delays: delays{never}, needs: all(time.Minute),
			want: []string{"1.8s, loss 100/100/100 every 1m0s"},
		},
		{
			name: "one reply has no jitter", opts: Options{Address: host, Count: 1}, delays: delays{5 * ms}, needs: all(time.Minute),
			want: []string{"5ms, rtt 5/5/5 every 1m0s, loss 0/0/0 every 1m0s"},
		},
		{
			name: "a slow last reply", opts: Options{Address: host, Count: 2}, delays: delays{ms, 999 * ms}, needs: all(time.Minute)[:2],
			want: []string{"1.199s, rtt 1/500/999 every 1m0s, loss 0/0/0 every 1m0s"},
		},
		{
			name: "a short period", opts: Options{Address: host, Count: 11}, delays: delays{never},
			needs: append(all(time.Minute), loss...),
			want: []string{
				"900ms, ping 192.0.2.1: the timeout is cut from 1s to 800ms to fit a period of 1s, loss 100/100/100 every 1s",
				"1.9s, loss 100/100/100 every 1s",
			},
		},
		{
			name: "a slow name", opts: Options{Address: "gateway.test", Timeout: 250 * ms}, delays: delays{never}, lookupDelay: 240 * ms, needs: loss,
			want: []string{"890ms, loss 100/100/100 every 1s", "1.89s, loss 100/100/100 every 1s"},
		},
		{
			name: "a silent resolver", opts: Options{Address: "gateway.test"}, lookupDelay: never, needs: all(4 * time.Second),
			want: []string{"1s, ping gateway.test: resolve the name: context deadline exceeded"},
		},
		{
			name: "an unknown name", opts: Options{Address: "other.test"}, needs: all(time.Minute),
			want: []string{"0s, ping other.test: resolve the name: no such host"},
		},
		{
			name: "no socket, and then one", opts: Options{Address: host, Count: 2, Timeout: 500 * ms}, delays: delays{ms, noFiles, ms, ms}, needs: loss,
			want: []string{"200ms, ping 192.0.2.1: too many open files", "1.201s, loss 0/0/0 every 1s"},
		},
		{name: "stopping is not loss", opts: Options{Address: host, Timeout: 5 * time.Second}, delays: delays{never}, needs: all(time.Minute)},
		{name: "nothing to measure", opts: Options{Address: host}, needs: []collectors.Need{need(collectors.Bytes, ms)}, want: []string{"0s, missing bytes"}},
		{name: "no interval", opts: Options{Address: host}, needs: all(0), want: []string{"failed: interval 0s is not positive"}},
		{name: "no address", want: []string{"failed: there is no address"}},
		{name: "bad count", opts: Options{Address: host, Count: -1}, want: []string{"failed: count -1 is not from 1 to 100"}},
		{name: "bad size", opts: Options{Address: host, Size: 8}, want: []string{"failed: size 8 is not from 24 to 65507"}},
		{name: "bad timeout", opts: Options{Address: host, Timeout: -ms}, want: []string{"failed: timeout -1ms is negative"}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			got := record(t, tt.opts, &fakeNetwork{delays: tt.delays, lookupDelay: tt.lookupDelay}, tt.needs, 2100*ms)
			if diff := cmp.Diff(tt.want, got); diff != "" {
				t.Errorf("batches (-want +got):\n%s", diff)
			}
		})
	}
}

func TestLoopback(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var failure error
	got := map[collectors.Metric]float64{}
	err := New(Options{Address: "127.0.0.1", Count: 2, Timeout: time.Minute}).Run(ctx, all(time.Hour), func(b collectors.Batch) {
		for _, g := range b.Gauges {
			got[g.ID.Value().Metric] = g.Low
		}
		failure = b.Err
		cancel()
	})
	if errors.Is(failure, os.ErrPermission) {
		t.Skip(failure)
	}
	if err != nil || failure != nil || len(got) != 3 || got[collectors.Loss] != 0 || got[collectors.RTT] <= 0 {
		t.Errorf("got %v with errors %v and %v, want an RTT, jitter and no loss", got, err, failure)
	}
}
