package agent

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/state"
)

// warnOfLiveChanges tells of each switch that a real run has left changed, as
// nothing lifts those changes during a dry run, not even max_hold.
func (rt *runtime) warnOfLiveChanges(file string) {
	targets, err := changedTargets(rt.ctx, file)
	if err != nil {
		rt.out.warn(fmt.Sprintf("cannot tell whether a real run has left changes in place: %v", err))
	}
	for _, target := range targets {
		rt.out.announce(targetEvent(target, Warning,
			"a real run has left changes in place, which a dry run will not lift; stop it, and 'cfagent changes' will list them"))
	}
}

// changedTargets reads a state file, if there is one, and writes nothing.
func changedTargets(ctx context.Context, file string) (targets []string, err error) {
	if _, err := os.Stat(file); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	store, err := state.OpenFile(file)
	if err != nil {
		return nil, err
	}
	defer store.Close()
	units, err := enforce.ChangedUnits(ctx, store)
	for _, unit := range units {
		targets = append(targets, config.TargetOf(unit))
	}
	return targets, err
}
