package gnmi_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/gnmi"
)

const (
	results = "/probes/probe[name=core]/tests/test[name=icmp]/results/state/"
	monitor = "/arista/connectivity-monitor/clients/client[name=c]/host-status[host-name=gw][vrf-name=default]/icmp-stats[interface-name=default][ip-addr=192.0.2.9]/"
)

func TestProbeGivesEachResultOnceAndLossWhileDown(t *testing.T) {
	scenario(t, func(r *rig) {
		r.data = func(s int) tree { // every 30 s; the third fails, and is the last
			run := min(s/30, 2)
			return tree{
				results + "last-test-timestamp": uint64(r.stamp(30 * run)), results + "failed": run == 2,
				results + "avg-delay": 2000, results + "loss-percentage": 0,
			}
		}
		r.run(155, named(collectors.KindProbe, "core/icmp", collectors.RTT, collectors.Loss)...)
		r.want(r.gauges(collectors.RTT), "0:2/10 30:2/30")
		r.want(r.gauges(collectors.Loss), "0:0/10 30:0/30 60:100/30 120:100/30 150:100/30") // the fourth is waited for
		r.want(r.calls[0].paths(), []string{strings.TrimSuffix(results, "/")})
	})
}

func TestProbeOfAllZerosIsNotHealthy(t *testing.T) {
	scenario(t, func(r *rig) {
		r.data = func(int) tree { return tree{results + "avg-delay": 0, results + "loss-percentage": 0} }
		r.run(25, named(collectors.KindProbe, "core/icmp", collectors.RTT, collectors.Loss)...)
		r.want(len(r.latest()), 0)
	})
}

func TestSTAMPFollowsTheNewestIndex(t *testing.T) {
	scenario(t, func(r *rig) {
		const index = "/oam/performance-monitoring/ip/session[session-name=s1]/stamp/delay/measurement-result[mi-ro-type=1-minute]/index[index=%d]"
		r.models = []string{"srl_nokia-oam"}
		r.sampling(10*sec, func(c *call, s int) {
			for i := s/60 + 2; i > s/60; i-- {
				c.set(fmt.Sprintf(index+"/statistics/bin-type[bin-metric=fd]/round-trip/average", i), 1000*i)
			}
			c.remove(fmt.Sprintf(index, s/60))
		})
		r.run(125, named(collectors.KindProbe, "s1", collectors.RTT)...)
		r.want(r.gauges(collectors.RTT), "0:2/60 60:3/60 120:4/60")
		r.wantNews()
	})
}

func TestStoppedProbeIsNotHealthyForEver(t *testing.T) {
	for name, opts := range map[string]func(*gnmi.Options){
		"sample":             func(*gnmi.Options) {},
		"poll":               func(o *gnmi.Options) { o.Mode = gnmi.Poll },
		"suppress_redundant": func(o *gnmi.Options) { o.SuppressRedundant = true },
		"on_change":          func(o *gnmi.Options) { o.Mode = gnmi.OnChange },
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(r *rig) {
				opts(&r.opts)
				r.models = []string{"arista-exp-eos"}
				r.data = func(s int) tree { // stamped when sent; the last run is at 20 s
					return tree{monitor + "latency": 1 + float64(min(s, 20))/100, monitor + "packet-loss": 0}
				}
				if r.opts.Mode != gnmi.Poll {
					r.sampling(10*sec, func(c *call, _ int) { c.dump() })
				}
				r.run(120, named(collectors.KindProbe, "gw", collectors.Loss)...)
				r.want(r.gauges(collectors.Loss), "0:0/10 10:0/10 20:0/10")
			})
		})
	}
}

func TestSteadyFiguresDoNotStretchTheProbeInterval(t *testing.T) {
	scenario(t, func(r *rig) {
		r.models = []string{"arista-exp-eos"}
		r.sampling(10*sec, func(c *call, s int) { // stamped when changed
			changed, latency, loss := min(s, 10), 1+float64(min(s, 10))/100, 0
			if s >= 300 {
				changed, latency, loss = 300, 0, 100
			}
			c.setAt(r.stamp(changed), monitor+"latency", latency)
			c.setAt(r.stamp(changed), monitor+"packet-loss", loss)
		})
		r.run(325, named(collectors.KindProbe, "gw", collectors.RTT, collectors.Loss)...)
		r.want(r.gauges(collectors.RTT), "0:1/10 10:1.1/10")
		r.want(r.gauges(collectors.Loss), "0:0/10 10:0/10 300:100/10 310:100/10 320:100/10")
	})
}

func TestOldResultIsNoSample(t *testing.T) {
	for name, tt := range map[string]struct {
		age, skew int
		failed    bool
		want      string
	}{
		"recent":                    {age: 50, want: "0:0/10"},
		"recent, by a clock behind": {age: 50, skew: -3600, want: "0:0/10"},
		"old":                       {age: 600},
		"old, by a clock ahead":     {age: 600, skew: 3600},
		"an old failure":            {age: 600, failed: true},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(r *rig) {
				r.sampling(10*sec, func(c *call, s int) {
					c.setAt(r.stamp(s+tt.skew), results+"last-test-timestamp", uint64(r.stamp(tt.skew-tt.age)))
					c.setAt(r.stamp(s+tt.skew), results+"failed", tt.failed)
					c.setAt(r.stamp(s+tt.skew), results+"loss-percentage", 0)
				})
				r.run(125, named(collectors.KindProbe, "core/icmp", collectors.Loss)...)
				r.want(r.gauges(collectors.Loss), tt.want)
			})
		})
	}
}

func TestProbeThatStartsAgainGivesSamples(t *testing.T) {
	scenario(t, func(r *rig) {
		r.data = func(s int) tree {
			run := s / 30 * 30
			if run == 0 {
				run = -3600
			}
			return tree{results + "last-test-timestamp": uint64(r.stamp(run)), results + "failed": true}
		}
		r.run(95, named(collectors.KindProbe, "core/icmp", collectors.Loss)...)
		r.want(r.gauges(collectors.Loss), "30:100/60 60:100/30 90:100/30")
	})
}

func TestDatedFailureCountsOnce(t *testing.T) {
	scenario(t, func(r *rig) {
		r.data = func(s int) tree {
			return tree{results + "last-test-timestamp": uint64(r.stamp(s / 60 * 60)), results + "failed": s >= 60, results + "loss-percentage": 0}
		}
		needs := named(collectors.KindProbe, "core/icmp", collectors.Loss)
		needs[0].Every = sec
		r.run(185, needs...)
		r.want(r.gauges(collectors.Loss), "0:0/1 60:100/60 120:100/60 180:100/60")
	})
}
