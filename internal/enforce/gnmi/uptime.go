package gnmi

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

// clockSlack allows for a time of day in whole seconds, and a slow reply.
const clockSlack = 5 * time.Second

// Uptime returns the time from the switch's boot to now, both by its own clock.
func (d *Driver) Uptime(ctx context.Context) (time.Duration, error) {
	m, err := d.opts.Model.lookup()
	if err != nil {
		return 0, err
	}
	system, stamp, err := d.get(ctx, gnmipath.Path{Origin: d.opts.Origin, Elems: m.system}, pb.GetRequest_STATE)
	if err != nil {
		return 0, err
	}
	booted, ok := instant(member(system, m.bootLeaf))
	if !ok {
		return 0, fmt.Errorf("the switch gives no %s", m.bootLeaf)
	}
	now, ok := instant(member(system, "current-datetime"))
	if !ok {
		// Some switches stamp a value with its last change, which here is the
		// boot itself. Only a stamp that is plainly the present will do.
		if now = unixTime(stamp); time.Since(now).Abs() > clockSlack {
			return 0, errors.New("the switch gives no current-datetime")
		}
	}
	if booted.Sub(now) > clockSlack {
		return 0, fmt.Errorf("the switch's %s is in its future", m.bootLeaf)
	}
	return max(now.Sub(booted), 0), nil
}

func instant(leaf node) (time.Time, bool) {
	text := fmt.Sprint(leaf)
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return unixTime(n), n > 0
	}
	// Older OpenConfig models ask for a Z before the offset.
	t, err := time.Parse(time.RFC3339, strings.NewReplacer("Z+", "+", "Z-", "-").Replace(text))
	return t, err == nil
}

// unixTime tells the unit by the size: the models say nanoseconds, but
// switches differ.
func unixTime(n int64) time.Time {
	switch {
	case n < 1e11:
		return time.Unix(n, 0)
	case n < 1e14:
		return time.UnixMilli(n)
	case n < 1e17:
		return time.UnixMicro(n)
	}
	return time.Unix(0, n)
}
