package agent

import "github.com/cfagent/cfagent/internal/api"

// WithoutSockets makes Run listen nowhere: under synctest, a goroutine that
// waits on a real socket stops the clock.
func (a *Agent) WithoutSockets() { a.unserved = true }

// API returns what a running agent would serve.
func (a *Agent) API() api.Agent {
	a.mu.Lock()
	defer a.mu.Unlock()
	return view{a.running, a.Reload}
}
