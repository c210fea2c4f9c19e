package history

import (
	"time"

	"golang.org/x/sys/unix"
)

// suspended returns how long the host has slept since it booted, which Go's
// monotonic clock leaves out. It errs on the short side.
func suspended() time.Duration {
	var boot, awake unix.Timespec
	if unix.ClockGettime(unix.CLOCK_BOOTTIME, &boot) != nil || unix.ClockGettime(unix.CLOCK_MONOTONIC, &awake) != nil {
		return 0
	}
	return max(time.Duration(boot.Nano()-awake.Nano()), 0)
}
