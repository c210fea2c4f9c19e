package agent_test

import (
	"testing"
	"time"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/api"
)

// On EXOS a block takes packets from the entry's counter, so the period in
// which it is lifted shows only a part of the flood.
func TestRevertHoldsWheneverInThePeriodItComes(t *testing.T) {
	eachWay(t, func(t *testing.T, keys string) {
		w := guarded(t, keys, "")
		w.start()
		w.verdicts(time.Minute)
		for range 20 {
			w.do("sw", "flood 1:1 dns 300") // not far over the threshold
			w.verdicts(time.Minute+simPeriod/20, agent.Triggered, agent.Applied)
			if _, err := w.agent.API().Revert(t.Context(), api.Reversion{All: true}); err != nil {
				t.Fatal(err)
			}
			for _, e := range w.verdicts(time.Minute, agent.Restored) {
				if e.Kind == agent.Stale {
					t.Fatal("stale:", e.Message)
				}
			}
			w.wantBlock(false)
			w.do("sw", "calm")
			w.verdicts(time.Minute, agent.Cleared)
		}
	})
}
