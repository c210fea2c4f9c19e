package agent_test

import (
	"maps"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/lab"
)

func TestAnInstanceFindsItsMergedEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, oneSwitch(), spec("sw", lab.Extreme))
		w.start()
		w.after(time.Minute)
		w.do("sw", "silence 1m")
		w.after(2 * time.Minute)

		ref := api.Ref{Target: "sw", Policy: "guard", Rule: "flood", Interface: "1:2", Direction: "in"}
		if got := w.agent.API().Events(api.Query{Ref: ref, Limit: 9}); len(got) != 2 || got[0].Kind != "fresh" || got[1].Kind != "stale" {
			t.Errorf("events = %+v, want fresh and stale", got)
		}
		ref.Rule = "other"
		if got := w.agent.API().Events(api.Query{Ref: ref, Limit: 9}); len(got) != 0 {
			t.Errorf("events of another rule = %+v", got)
		}
	})
}

func TestStatusCountsTargetsAndRules(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, map[string]string{"guard.pol": guard, "cfagent.yaml": `
listen: ""
defaults: {snmp: {community: public}}
targets:
  - {name: dead, snmp: {address: dead}, policies: [guard.pol]}
  - {name: live, snmp: {address: live}, policies: [guard.pol]}
  - {name: idle, snmp: {address: live}}`,
		}, spec("dead", lab.Extreme), spec("live", lab.Extreme))
		w.do("dead", "silence 1h")
		w.do("live", "flood 1:1 dns")
		w.start()
		w.after(time.Minute)
		s := w.agent.API().Status()
		if s.Targets != 3 || s.TargetsDown != 1 || !s.Ready || !maps.Equal(s.Rules, api.Tally{api.Triggered: 1, api.Stale: 1, api.Calm: 1}) {
			t.Errorf("status = %+v", s)
		}
	})
}
