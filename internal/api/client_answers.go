package api

import "github.com/cfagent/cfagent/rules"

// MaxLimit is the most that a call may ask to have listed.
const MaxLimit = 100_000

// Failure is the body of an answer with an error status.
type Failure struct {
	Error string `json:"error"`
}

// Reload is how reading the configuration again went.
type Reload struct {
	OK bool `json:"ok"` // if not, the old configuration stays in force
	// Diagnostics are errors and warnings, as "file:line:col: [warning: ]message".
	Diagnostics []string `json:"diagnostics"`
}

// ReloadOf sums up the diagnostics of a reload.
func ReloadOf(diags rules.Diagnostics) Reload {
	r := Reload{OK: diags.Err() == nil, Diagnostics: make([]string, len(diags))}
	for i, d := range diags {
		r.Diagnostics[i] = d.String()
	}
	return r
}
