package gnmi

import (
	"context"
	"fmt"
	"time"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/units"
)

// changeRPCs returns the most that a change to a site takes: a read, the
// uptime, the Set and a read back.
func changeRPCs(s enforce.Site) int {
	gets := 1
	if s.Aspect != enforce.Verdict {
		gets = 3 // see readTemplated
	}
	return gets + 1 + 1 + gets
}

// afford waits until the budget has room for some RPCs. It gives up after the
// timeout, so that the operator hears of a longer wait.
func (d *Driver) afford(ctx context.Context, rpcs int) error {
	wait := d.opts.Budget.Until(rpcs)
	if wait == 0 {
		return nil
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(min(wait, d.opts.Timeout)):
	}
	if wait > d.opts.Timeout {
		return fmt.Errorf("to spare the switch, cfagent limits its gNMI requests, and has used up this minute's; there is room again in %s",
			units.FormatDuration(max((wait-d.opts.Timeout).Round(time.Second), time.Second)))
	}
	return nil
}
