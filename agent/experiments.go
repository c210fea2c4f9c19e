package agent

import (
	"slices"

	"github.com/cfagent/cfagent/collectors/icmp"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/experiment"
	"github.com/cfagent/cfagent/internal/history"
)

// experiments sorts the experiments by what feeds them.
type experiments struct {
	// running lets an unchanged experiment outlive a reload, as the targets
	// on its path may not all be restarted.
	running  map[config.Digest]*experiment.Experiment
	byTarget map[string][]*experiment.Experiment
	pings    map[icmp.Options]pinged
}

// pinged is the experiments that one round of echoes serves.
type pinged struct {
	experiments []*experiment.Experiment
	digest      config.Digest
}

func (x *experiments) configure(specs []*config.Experiment, store *history.Store) {
	old := x.running
	*x = experiments{map[config.Digest]*experiment.Experiment{}, map[string][]*experiment.Experiment{}, map[icmp.Options]pinged{}}
	seen := map[string]bool{}
	for _, spec := range specs {
		key := spec.Key()
		if seen[key] {
			continue
		}
		e := old[spec.Digest]
		if e == nil {
			e = experiment.New(&spec.Spec, store.Experiment(key))
		}
		seen[key], x.running[spec.Digest] = true, e
		if spec.Ping != nil {
			p := x.pings[*spec.Ping]
			x.pings[*spec.Ping] = pinged{append(p.experiments, e), p.digest.With(spec.Digest)}
			continue
		}
		for _, in := range spec.Inputs {
			if !slices.Contains(x.byTarget[in.Target], e) {
				x.byTarget[in.Target] = append(x.byTarget[in.Target], e)
			}
		}
	}
}
