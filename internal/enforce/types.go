package enforce

import (
	"sync"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/rules"
)

// Config says how one switch may be changed. The zero value allows nothing,
// so that all that was changed is restored.
type Config struct {
	// Device identifies the switch and the way to it. A change is only ever
	// undone on the Device where it was made.
	Device string
	Driver Driver
	DryRun bool

	MaxHold    time.Duration // 0 is for ever
	HoldDown   time.Duration // for a rule's first flap; 0 is none
	Verify     time.Duration // how often a change is read back
	Timeout    time.Duration // of one request to the switch
	MaxChanges int
	Protected  []Entry
	AllowWider bool

	// Rule returns the actions of a rule instance, if it is still configured.
	Rule func(Owner) (rules.Actions, bool)
	// Entry describes an entry that a rule instance names.
	Entry func(o Owner, name string) Entry
	// ShadowEvery is how often a Shadower's counts are needed.
	ShadowEvery time.Duration
}

// Owner is a rule instance.
type Owner = engine.Instance

// Cause is why something was asked for.
type Cause struct {
	Owner
	Event  string       `json:"event,omitempty"` // the ID of the trigger or clear
	Values rules.Values `json:"values,omitempty"`
}

// An Evaluation is a rule instance being true, or having just cleared.
type Evaluation struct {
	Cause
	Triggered bool
	Changed   bool               // it has just triggered or cleared
	Scopes    []collectors.Scope // where its counters are; for a global rule, several
	Due       []rules.Action     // with their keywords replaced
}

// Kind is what a Report is about.
type Kind string

// The kinds of report.
const (
	Applied  Kind = "applied"  // a change is in place, or a command was run
	Restored Kind = "restored" // a change is undone
	Expired  Kind = "expired"  // claims ran past max_hold
	Reverted Kind = "reverted" // an operator withdrew the claims
	Held     Kind = "held"     // a change stays a while, as its rule flaps
	Failed   Kind = "failed"
	Refused  Kind = "refused"  // a safeguard forbids it
	Conflict Kind = "conflict" // someone else has changed the same thing
	Orphaned Kind = "orphaned" // a change cannot be undone, as the way to its switch is gone
)

// A Report is something that the operator should hear of. It is also a line
// of the audit trail.
type Report struct {
	ID   string    `json:"id"`
	Time time.Time `json:"time"`
	Kind Kind      `json:"kind"`
	Cause
	Change   string   `json:"change,omitempty"` // its ID
	Message  string   `json:"message"`
	Commands []string `json:"commands,omitempty"` // exactly what was sent, or would be
	DryRun   bool     `json:"dry_run,omitempty"`
}

// Status is how far a change has come.
type Status string

// The statuses.
const (
	StatusApplying  Status = "applying"
	StatusApplied   Status = "applied"
	StatusRestoring Status = "restoring"
	StatusConflict  Status = "conflict"
	StatusOrphaned  Status = "orphaned"
)

// A Change is something that is, or may be, different on a switch.
type Change struct {
	ID     string
	Since  time.Time
	Status Status
	Site   Site
	Want   Setting
	Prior  Setting
	Causes []Cause       // of its claims; the last one if none is left
	Left   time.Duration // until it expires if no rule is true again; 0 is never
	Error  string        // of the last attempt
}

// Budget caps the live changes of all an agent's switches together.
type Budget struct {
	mu          sync.Mutex
	limit, used int
}

// SetLimit sets the cap. Changes already made stay.
func (b *Budget) SetLimit(limit int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.limit = limit
}

// take reserves room for one change, or returns the cap that leaves none.
func (b *Budget) take() (limit int, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if ok = b.used < b.limit; ok {
		b.used++
	}
	return b.limit, ok
}

func (b *Budget) add(n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.used += n
}
