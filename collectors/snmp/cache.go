package snmp

import (
	"context"
	"time"

	"github.com/cfagent/cfagent/internal/units"
)

// ifTableCachePeriod is where net-snmp says for how many seconds it caches ifTable.
const ifTableCachePeriod = ".1.3.6.1.4.1.8072.1.5.3.1.2.1.3.6.1.2.1.2.2"

// cacheCheck warns if interface counters are sampled faster than net-snmp renews them.
type cacheCheck struct {
	fastest time.Duration // zero if there is nothing left to check
}

func (c *cacheCheck) expect(every time.Duration) { c.fastest = shortest(c.fastest, every) }

func (c *cacheCheck) run(ctx context.Context, d *device) error {
	if c.fastest == 0 {
		return nil
	}
	vars, err := d.get(ctx, ifTableCachePeriod)
	if err != nil {
		return err
	}
	if period, ok := vars[0].seconds(); ok && c.fastest < 2*period {
		d.warnf("cache", "the agent caches interface counters for %s, so samples %s apart will stall and then jump; set min_interval to %s or more",
			units.FormatDuration(period), units.FormatDuration(c.fastest), units.FormatDuration(2*period))
	}
	c.fastest = 0
	return nil
}
