package agent

import (
	"context"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/icmp"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/experiment"
)

// ping feeds experiments from the agent's own echoes. A host that does not
// answer is loss; only being unable to ask is an event.
func ping(ctx context.Context, opts icmp.Options, experiments []*experiment.Experiment, out *outputs) error {
	device := experiment.NewDevice("", experiments, func(p engine.Problem) { out.announce(problemEvent("", p)) })
	var h health
	return icmp.New(opts).Run(ctx, device.Needs(), func(b collectors.Batch) {
		switch kind, message := h.observe(b.Err); kind {
		case Down:
			out.announce(targetEvent("", Warning, message))
		case Up:
			out.announce(targetEvent("", Up, "pings to "+opts.Address+" can be sent again"))
		default:
		}
		for _, w := range b.Warnings {
			out.announce(targetEvent("", Warning, w))
		}
		device.Observe(b)
	})
}
