// Package api is what a running agent tells and takes: the JSON forms of
// version 1 of its HTTP interface, which the page and the commands share.
// Fields may be added, but none may change.
package api

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/cfagent/cfagent/rules"
)

// ErrNotFound is wrapped by errors about a rule, target, event or change that
// does not exist.
var ErrNotFound = errors.New("not found")

// Watcher is what an agent sees. Its methods may be called from any
// goroutine, and never wait for a switch.
type Watcher interface {
	Status() Status
	Instances(Query) Instances
	Explain(Ref) (Explanation, error)
	Plot(Ref) (Plot, error)
	Targets() []Target
	Counters(target string) iter.Seq[Counter] // of all targets if it is ""
	Events(Query) []Event                     // newest first
	Event(id string) (Explanation, error)
}

// Journal is what an agent has changed.
type Journal interface {
	Changes() []Change
	Audit(limit int) []Event // newest first
	// Revert undoes some changes, and returns an outcome for each.
	Revert(context.Context, Reversion) ([]Outcome, error)
}

// Agent is all that is served.
type Agent interface {
	Watcher
	Journal
	Reload() rules.Diagnostics
}

// Status is the agent as a whole.
type Status struct {
	Version string    `json:"version"`
	Started time.Time `json:"started"`
	Config  string    `json:"config"`
	DryRun  bool      `json:"dry_run"`
	// Ready means that history is open, if it is used, and that every target
	// has been tried once.
	Ready bool `json:"ready"`

	Rules       Tally `json:"rules"`
	Targets     int   `json:"targets"`
	TargetsDown int   `json:"targets_down"`
	Changes     int   `json:"changes"`

	Receivers     []Receiver        `json:"receivers"`
	History       *History          `json:"history,omitempty"`
	Events        map[string]uint64 `json:"events"` // since the start, by kind
	EventsDropped uint64            `json:"events_dropped"`

	Cluster *Cluster `json:"cluster,omitempty"`
}

// State is the one word for a rule instance.
type State string

// The states, most urgent first. A triggered rule is Triggered even if stale.
const (
	Triggered State = "triggered"
	Stale     State = "stale"
	Unknown   State = "unknown"
	Calm      State = "calm"
)

// Tally counts instances by state.
type Tally map[State]int

// Receiver is the queue of something that is told of events.
type Receiver struct {
	Name     string `json:"name"`
	Kind     string `json:"kind"`
	Queued   int    `json:"queued"`
	Sent     uint64 `json:"sent"`
	Dropped  uint64 `json:"dropped"`
	Failures uint64 `json:"failures"`
}

// History is the time-series database.
type History struct {
	Appended uint64 `json:"appended"`
	Dropped  uint64 `json:"dropped"`
	Failures uint64 `json:"failures"`
	Bytes    int64  `json:"bytes"`
}

// Ref names a rule instance as events do. A composite rule has no policy, and
// may have no target.
type Ref struct {
	Target    string `json:"target"`
	Policy    string `json:"policy"`
	Rule      string `json:"rule"`
	Interface string `json:"interface"`
	Direction string `json:"direction"`
}

// Query picks instances or events. Empty fields pick all.
type Query struct {
	Ref          // each field that is set must be equal
	Words string // each must be within some field of the Ref, in any case
	State State  // for instances
	Limit int
}

// Instances are the most urgent of those that a Query picks.
type Instances struct {
	Tally     Tally      `json:"tally"` // of all that it picks, but for its State
	Instances []Instance `json:"instances"`
}

// Instance is a rule in one place.
type Instance struct {
	Ref
	State     State        `json:"state"`
	Triggered bool         `json:"triggered"`
	Stale     bool         `json:"stale"`
	Result    rules.Truth  `json:"result"`
	Since     time.Time    `json:"since,omitzero"` // it last triggered or cleared
	Evaluated time.Time    `json:"evaluated,omitzero"`
	Summary   string       `json:"summary"`          // its comparisons, in a line
	Reason    string       `json:"reason,omitempty"` // why something is unknown
	Values    rules.Values `json:"values"`
	Owner     string       `json:"owner,omitempty"` // the agent that runs it, in a cluster
}

// Explanation is an evaluation in full: the latest, or the one behind an event.
type Explanation struct {
	Instance
	Event         *Event       `json:"event,omitempty"`
	Source        string       `json:"source,omitempty"` // the rule's text, as it is now
	PeriodSeconds float64      `json:"period_seconds,omitempty"`
	TookSeconds   float64      `json:"took_seconds,omitempty"` // to evaluate a composite rule
	Tests         []rules.Test `json:"tests,omitempty"`
	Totals        rules.Values `json:"totals,omitempty"` // of its counters, as the switch has them
	Tree          *Node        `json:"tree,omitempty"`   // for a composite rule
}

// Node is a definition of a composite rule, with those it is made from.
type Node struct {
	Name       string       `json:"name,omitempty"`
	Text       string       `json:"text"`
	Condition  bool         `json:"condition,omitempty"`
	Result     rules.Truth  `json:"result,omitzero"` // of a condition; left out if unknown
	Value      rules.Number `json:"value"`
	Experiment string       `json:"experiment,omitempty"` // for a window, its ExpID
	Samples    int          `json:"samples,omitempty"`
	Coverage   rules.Number `json:"coverage,omitzero"` // percent
	Reason     string       `json:"reason,omitempty"`
	Children   []*Node      `json:"children,omitempty"`
}

// Plot is an instance's recent evaluations. Times are Unix milliseconds; one
// that is well over an interval after the last marks a gap.
type Plot struct {
	IntervalSeconds float64    `json:"interval_seconds"`
	Times           []int64    `json:"times"`
	Triggered       []bool     `json:"triggered"`
	Traces          []Trace    `json:"traces"`
	Baselines       []Baseline `json:"baselines,omitempty"`
}

// Trace is one comparison at each of a Plot's times.
type Trace struct {
	Name       string         `json:"name"`
	Op         string         `json:"op"`
	Values     []rules.Number `json:"values"`
	Thresholds []rules.Number `json:"thresholds"` // for a composite rule, with any hysteresis in force
	// For CLEAR-Flow, the ends of the hysteresis band.
	Threshold rules.Number `json:"threshold,omitzero"`
	Release   rules.Number `json:"release,omitzero"`
}

// Baseline is the last day of an experiment, against earlier days.
type Baseline struct {
	Experiment string  `json:"experiment"`
	Metric     string  `json:"metric"`
	Times      []int64 `json:"times"`
	Lines      []Line  `json:"lines"` // the first is the last day itself
}

// Line is the means of an experiment around each of a Baseline's times, less a shift.
type Line struct {
	ShiftSeconds float64        `json:"shift_seconds"`
	Values       []rules.Number `json:"values"`
}

// Target is a switch.
type Target struct {
	Name   string `json:"name"`
	Driver string `json:"driver,omitempty"`
	Rules  Tally  `json:"rules"`
	Links  []Link `json:"links"` // one for each protocol in use

	Owner   string `json:"owner,omitempty"`   // the agent that runs it, in a cluster
	Unknown string `json:"unknown,omitempty"` // why nothing can be told of it, if no agent answers for it
}

// Link is how reading a switch over one protocol goes.
type Link struct {
	Protocol    string    `json:"protocol"`
	Address     string    `json:"address"`
	Down        bool      `json:"down"`
	Answered    time.Time `json:"answered,omitzero"`
	LastError   string    `json:"last_error,omitempty"`
	LastErrorAt time.Time `json:"last_error_at,omitzero"`

	Polls    uint64 `json:"polls"` // or batches of a stream
	Failures uint64 `json:"failures"`
	Missed   uint64 `json:"missed"`  // polls that were skipped, as the last ran late
	Skipped  uint64 `json:"skipped"` // values that could not be decoded
	Samples  uint64 `json:"samples"`

	PollSeconds      float64 `json:"poll_seconds"` // the last poll's
	PollSecondsTotal float64 `json:"poll_seconds_total"`
}

// Counter is a series that is being sampled.
type Counter struct {
	Target    string       `json:"target"`
	Kind      string       `json:"kind"`
	Name      string       `json:"name"`
	Unit      string       `json:"unit"` // packets or bytes
	ACL       string       `json:"acl,omitempty"`
	Type      string       `json:"type,omitempty"`
	Sequence  string       `json:"sequence,omitempty"`
	Interface string       `json:"interface,omitempty"`
	Direction string       `json:"direction,omitempty"`
	Part      string       `json:"part,omitempty"`
	Total     uint64       `json:"total"`
	Rate      rules.Number `json:"rate"` // a second
	Sampled   time.Time    `json:"sampled"`
	Overdue   bool         `json:"overdue,omitempty"`
}

// Event has the fields of the events of `cfagent run --json`.
type Event struct {
	ID   string    `json:"id"`
	Time time.Time `json:"time"`
	Kind string    `json:"kind"`
	Ref
	Values   rules.Values `json:"values"`
	Message  string       `json:"message"`
	Action   string       `json:"action,omitempty"`
	Outcome  string       `json:"outcome,omitempty"`
	Cause    string       `json:"cause,omitempty"`
	Change   string       `json:"change,omitempty"`
	Commands []string     `json:"commands,omitempty"`
	Agent    string       `json:"agent,omitempty"` // the one that told of it, in a cluster
}

// Change is something that is, or may be, different on a switch.
type Change struct {
	ID        string    `json:"id"`
	Target    string    `json:"target"`
	Since     time.Time `json:"since"`
	Status    string    `json:"status"` // applying, applied, restoring, conflict or orphaned
	Entry     string    `json:"entry"`
	Interface string    `json:"interface"`
	Want      string    `json:"want"`
	Prior     string    `json:"prior"`
	Summary   string    `json:"summary"`
	Causes    []Cause   `json:"causes"`
	// ExpiresSeconds is how long it has left if no rule is true again; 0 is for ever.
	ExpiresSeconds float64 `json:"expires_seconds,omitempty"`
	Error          string  `json:"error,omitempty"`
	Owner          string  `json:"owner,omitempty"` // the agent that holds it, in a cluster
}

// Cause is a rule instance that asked for a change.
type Cause struct {
	Ref
	Event  string       `json:"event,omitempty"`
	Values rules.Values `json:"values"`
}

// Reversion says what to revert.
type Reversion struct {
	IDs []string `json:"ids,omitempty"`
	All bool     `json:"all,omitempty"`
	// Forget drops the record of an orphaned change, and touches no switch.
	Forget bool `json:"forget,omitempty"`
}

// Outcome is how reverting one change went.
type Outcome struct {
	Change
	Reverted bool `json:"reverted"` // if not, Error says why
}
