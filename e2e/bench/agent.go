package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/lab"
)

// agent is a running cfagent. Its page is on, as it is by default.
type agent struct {
	*process
	api string
}

func (b *bench) startAgent(ctx context.Context, config string) (*agent, error) {
	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	var policy strings.Builder
	for i := range counters {
		fmt.Fprintf(&policy, `
entry entry%[1]d { if { protocol udp; destination-port %[1]d; } then { count %[2]s; } }
entry rule%[1]d { if { delta %[2]s >= %[3]d; period %[4]v; }
  then { syslog "flood %[2]s $port" WARN; } else { syslog "calm %[2]s $port" NOTI; } }`, i, counterName(i), threshold, period.Seconds())
	}
	_, wrotePolicy := b.write("fleet.pol", policy.String())
	_, wroteConfig := b.write("cfagent.yaml", fmt.Sprintf("listen: %s\n%s", address, config))
	if err := errors.Join(wrotePolicy, wroteConfig); err != nil {
		return nil, err
	}
	p, err := b.start(ctx, b.cfagent, "run", "-c", "cfagent.yaml")
	return &agent{process: p, api: "http://" + address + "/api/v1/"}, err
}

// samples counts them, and fails if a poll was missed or failed since the start.
func (a *agent) samples(ctx context.Context) (total float64, err error) {
	targets, err := get[[]api.Target](ctx, a.api+"targets")
	var missed uint64
	for _, t := range targets {
		for _, l := range t.Links {
			total += float64(l.Samples)
			missed += l.Missed + l.Failures
		}
	}
	if missed > 0 {
		err = fmt.Errorf("%d polls were missed or failed", missed)
	}
	if status, _ := get[api.Status](ctx, a.api+"status"); status.History != nil && status.History.Dropped > 0 {
		err = fmt.Errorf("history dropped %d samples", status.History.Dropped)
	}
	return total, err
}

// setup is one way to have cfagent watch a fleet.
type setup struct {
	size   int
	vendor lab.Vendor
	record bool
	floods bool
	reach  func(*member) string // the target's keys, but for its name and policies
}

func overV2c(m *member) string {
	return fmt.Sprintf("snmp: {address: %q, community: public, max_repetitions: %d}", m.snmp, repetitions)
}

func overV3(m *member) string {
	return fmt.Sprintf("snmp: {address: %q, max_repetitions: %d, username: %s, auth_protocol: SHA256, auth_password: %s, priv_protocol: AES, priv_password: %s}",
		m.snmp, repetitions, v3User.Name, v3User.AuthPassphrase, v3User.PrivPassphrase)
}

func overGNMI(m *member) string {
	var entries []string
	for i := range counters {
		entries = append(entries, fmt.Sprintf("{entry: entry%d, acl: %s, type: ipv4, sequence: %d}", i, lab.ACL, lab.Sequence(i)))
	}
	return fmt.Sprintf("gnmi: {address: %q, plaintext: true}, entries: [%s]", m.gnmi, strings.Join(entries, ", "))
}

func (b *bench) measureAgent(ctx context.Context, s setup) (c cost, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	f, err := startFleet(ctx, s.size, s.vendor)
	if err != nil {
		return c, err
	}
	defer f.stop()
	heard := newAlerts(f)
	syslog, err := heard.listenSyslog(ctx)
	if err != nil {
		return c, err
	}
	var config strings.Builder
	fmt.Fprintf(&config, "history: {counters: %v}\nnotify: {syslog: [\"udp://%s\"]}\ntargets:\n", s.record, syslog)
	for _, m := range f.members {
		fmt.Fprintf(&config, "  - {name: %s, policies: [fleet.pol], %s}\n", m.name, s.reach(m))
	}
	began := time.Now()
	a, err := b.startAgent(ctx, config.String())
	if err != nil {
		return c, err
	}
	defer a.stop()
	if c.cpu, err = b.cpuPerSample(ctx, f, func() (float64, error) { return a.samples(ctx) }, a.process); err == nil && s.floods {
		err = heard.flood(ctx)
		c.afterFlood, c.afterPoll = heard.latencies()
	}
	c.memory, c.mapped, c.rampUp, c.whole = a.peak(), a.mapped(), f.metWithin(began), err == nil
	return c, a.explain(err)
}

func (b *bench) measureRecorded(ctx context.Context) (err error) {
	b.recorded, err = b.measureAgent(ctx, setup{size: switches, record: true, floods: true, reach: overV2c})
	return err
}

func (b *bench) measureUnrecorded(ctx context.Context) (err error) {
	b.unrecorded, err = b.measureAgent(ctx, setup{size: switches, floods: true, reach: overV2c})
	return err
}

func (b *bench) measureV3(ctx context.Context) (err error) {
	b.v3, err = b.measureAgent(ctx, setup{size: switches, record: true, reach: overV3})
	return err
}

func (b *bench) measureTenfold(ctx context.Context) (err error) {
	b.tenfold, err = b.measureAgent(ctx, setup{size: 10 * switches, record: true, reach: overV2c})
	return err
}

func (b *bench) measureGNMI(ctx context.Context) (err error) {
	if b.gnmi, err = b.measureAgent(ctx, setup{size: switches, vendor: lab.OpenConfig, reach: overGNMI}); err != nil {
		return err
	}
	b.sink, err = b.measureRole(ctx, "sink", lab.OpenConfig, func(m *member) string { return m.gnmi })
	return err
}

func (b *bench) measureSmall(ctx context.Context) (err error) {
	if b.small, err = b.watchOne(ctx, ""); err == nil {
		b.smallWithHistory, err = b.watchOne(ctx, "experiments: [{id: 1, metric: utilization, target: sw, interface: Ethernet1}]")
	}
	return err
}

// watchOne returns the peak memory for one switch, read over both protocols
// while a page is open on it.
func (b *bench) watchOne(ctx context.Context, more string) (c cost, err error) {
	if _, err := b.write("system.pol", "entry r { if { delta sys_IpInReceives > 1000000; } then { } }"); err != nil {
		return c, err
	}
	f, err := startFleet(ctx, 1, lab.OpenConfig)
	if err != nil {
		return c, err
	}
	defer f.stop()
	m := f.members[0]
	a, err := b.startAgent(ctx, fmt.Sprintf("targets: [{name: sw, policies: [fleet.pol, system.pol], %s, %s}]\n%s", overV2c(m), overGNMI(m), more))
	if err != nil {
		return c, err
	}
	defer a.stop()
	for began := time.Now(); time.Since(began) < b.window/2; {
		if err := sleep(ctx, time.Second); err != nil {
			return c, err
		}
		for _, path := range []string{"status", "rules?limit=50", "targets", "changes", "events?limit=20"} {
			if _, err := get[json.RawMessage](ctx, a.api+path); err != nil {
				return c, a.explain(err)
			}
		}
	}
	samples, err := a.samples(ctx)
	if err == nil && samples == 0 {
		err = errors.New("samples are missing")
	}
	return cost{memory: a.peak(), mapped: a.mapped()}, err
}
