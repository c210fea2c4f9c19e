package agent

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/rules"
)

// Kind says what an event is about. Later releases may add kinds.
type Kind string

// Kinds of event about a rule instance.
const (
	Triggered Kind = "triggered"
	Cleared   Kind = "cleared"
	Stale     Kind = "stale"   // it has had no result for three intervals
	Fresh     Kind = "fresh"   // it has a result again
	Retired   Kind = "retired" // its counters have long been gone, or it is no longer configured
	Action    Kind = "action"  // it ran an action, or would have
)

// Kinds of event about a target.
const (
	Down      Kind = "down"
	Up        Kind = "up"
	Restarted Kind = "restarted"
	Missing   Kind = "missing"   // the switch lacks something that a rule needs
	Ambiguous Kind = "ambiguous" // a name fits several counters, so its rules cannot run
	Warning   Kind = "warning"
)

// Kinds of event about changes to a switch.
const (
	Applied  Kind = "applied" // a change is in place, or a command was run
	Restored Kind = "restored"
	Expired  Kind = "expired"  // a rule has not been true for max_hold
	Reverted Kind = "reverted" // by an operator
	Held     Kind = "held"     // a change stays a while, as its rule flaps
	Failed   Kind = "failed"
	Refused  Kind = "refused"  // by a safeguard
	Conflict Kind = "conflict" // someone else has changed the same thing
	Orphaned Kind = "orphaned" // a change cannot be undone, as its switch is not configured
)

// Reloaded is the kind of event that says a new configuration is in force.
const Reloaded Kind = "reloaded"

// Outcome says what became of an action.
type Outcome string

// The outcomes.
const (
	Queued  Outcome = "queued"   // handed to its receivers, or to the switch's driver
	WouldDo Outcome = "would_do" // only reported
)

// Event is something that happened. Fields that do not apply are empty.
type Event struct {
	ID     string    `json:"id"`
	Time   time.Time `json:"time"`
	Kind   Kind      `json:"kind"`
	Target string    `json:"target"`
	Policy string    `json:"policy"`
	Rule   string    `json:"rule"`
	// Interface is a port or VLAN, or "all" for a rule that spans the switch.
	Interface string       `json:"interface"`
	Direction string       `json:"direction"`
	Values    rules.Values `json:"values"`
	// Message says what happened in a few words, without repeating where.
	Message string `json:"message"`

	Action  string  `json:"action,omitempty"` // in policy syntax, with keywords replaced
	Outcome Outcome `json:"outcome,omitempty"`
	Cause   string  `json:"cause,omitempty"` // the ID of the trigger or clear behind an action or a change

	Change   string   `json:"change,omitempty"`   // the ID of a change to a switch
	Commands []string `json:"commands,omitempty"` // exactly what was sent to it, or would be
}

// Subject names the target and rule instance, as in "edge1 dns/surge 1:3 in".
func (e Event) Subject() string { return e.ref().String() }

func (e Event) ref() api.Ref {
	return api.Ref{Target: e.Target, Policy: e.Policy, Rule: e.Rule, Interface: e.Interface, Direction: e.Direction}
}

func newID() string { return fmt.Sprintf("%016x", rand.Uint64()) }

func targetEvent(target string, kind Kind, message string) Event {
	return Event{ID: newID(), Time: time.Now(), Kind: kind, Target: target, Message: message}
}

func problemEvent(target string, p engine.Problem) Event {
	e := targetEvent(target, Kind(p.Kind), p.Message)
	e.Policy = p.Policy
	return e
}

func instanceEvent(target string, kind Kind, in engine.Instance, message string) Event {
	e := targetEvent(target, kind, message)
	e.Policy, e.Rule, e.Interface, e.Direction = in.Policy, in.Rule, cmp.Or(in.Scope.Interface(), api.AllInterfaces), string(in.Scope.Direction)
	return e
}

func ruleEvent(target string, kind Kind, ev engine.Evaluation) Event {
	e := instanceEvent(target, kind, ev.Instance, ev.Reason)
	e.Time, e.Values = ev.At, ev.Values
	switch kind {
	case Stale, Retired:
	case Fresh:
		e.Message = "it has data again"
	default:
		e.Message = ev.Summary()
	}
	return e
}

func reportEvent(target string, r enforce.Report) Event {
	e := instanceEvent(target, Kind(r.Kind), r.Owner, r.Message)
	e.ID, e.Time, e.Values, e.Cause, e.Change, e.Commands = r.ID, r.Time, r.Values, r.Event, r.Change, r.Commands
	if r.DryRun && (r.Kind == enforce.Applied || r.Kind == enforce.Restored) {
		e.Kind, e.Outcome, e.Message = Action, WouldDo, "dry run: "+r.Message
	}
	return e
}

// levels gives the severity of the message that an event is sent as, where
// that is more than a notice.
var levels = map[Kind]rules.Level{
	Triggered: rules.Warning, Stale: rules.Warning, Warning: rules.Warning,
	Applied: rules.Warning, Expired: rules.Warning, Refused: rules.Warning, Conflict: rules.Warning,
	Down: rules.Error, Missing: rules.Error, Ambiguous: rules.Error, Failed: rules.Error,
	Orphaned: rules.Critical,
}

func (e Event) message() notify.Message {
	return notify.Message{
		ID: e.ID, Time: e.Time, Kind: string(e.Kind), Level: cmp.Or(levels[e.Kind], rules.Notice),
		Text: strings.TrimSpace(fmt.Sprintf("%s %s: %s", e.Subject(), e.Kind, e.Message)), Summary: e.Message,
		Target: e.Target, Policy: e.Policy, Rule: e.Rule, Interface: e.Interface, Direction: e.Direction, Values: e.Values,
		Action: e.Action, Outcome: string(e.Outcome), Cause: e.Cause, Change: e.Change, Commands: e.Commands,
	}
}
