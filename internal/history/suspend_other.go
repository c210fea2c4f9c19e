//go:build !linux

package history

import "time"

// suspended is known only on Linux. Elsewhere a sleep shows as a clock step.
func suspended() time.Duration { return 0 }
