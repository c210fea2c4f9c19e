package main

import (
	"fmt"
	"os"

	"github.com/cfagent/cfagent/internal/datadir"
)

// becomeOwner comes before any write to a data folder, so that a command run
// under sudo leaves nothing there that the service cannot open.
func becomeOwner(out *output, dir datadir.Dir) error {
	changed, err := dir.BecomeOwner()
	if changed && !out.json {
		fmt.Fprintf(out.stderr, "Going on as user %d, who owns %s, and not as root.\n", os.Getuid(), dir)
	}
	return err
}
