package agent

import (
	"time"

	"github.com/cfagent/cfagent/internal/api"
)

// WithoutSockets makes Run listen nowhere: under synctest, a goroutine that
// waits on a real socket stops the clock.
func (a *Agent) WithoutSockets() { a.unserved = true }

// SetWallClock gives history a time of day that, unlike fake time, can be stepped.
func (a *Agent) SetWallClock(clock func() time.Time) { a.opts.wallClock = clock }

// API returns what a running agent would serve.
func (a *Agent) API() api.Agent {
	a.mu.Lock()
	defer a.mu.Unlock()
	return view{a.running, a.Reload}
}
