package agent

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/engine"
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
	Retired   Kind = "retired" // it was stale, and its counters have been gone for an hour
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

// Outcome says what became of an action.
type Outcome string

// The outcomes.
const (
	Queued  Outcome = "queued"   // handed to its receivers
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
	Cause   string  `json:"cause,omitempty"` // for an action, the ID of the trigger or clear it belongs to
}

// Subject names the target and rule instance, as in "edge1 dns/surge 1:3 in".
func (e Event) Subject() string {
	rule := strings.Trim(e.Policy+"/"+e.Rule, "/")
	place := e.Interface
	if place == allInterfaces && e.Direction == "" {
		place = ""
	}
	return strings.Join(strings.Fields(strings.Join([]string{e.Target, rule, place, e.Direction}, " ")), " ")
}

const allInterfaces = "all"

func newID() string { return fmt.Sprintf("%016x", rand.Uint64()) }

func targetEvent(target string, kind Kind, message string) Event {
	return Event{ID: newID(), Time: time.Now(), Kind: kind, Target: target, Message: message}
}

func problemEvent(target string, p engine.Problem) Event {
	e := targetEvent(target, Kind(p.Kind), p.Message)
	e.Policy = p.Policy
	return e
}

func ruleEvent(target string, kind Kind, ev engine.Evaluation) Event {
	e := Event{
		ID: newID(), Time: ev.At, Kind: kind, Target: target, Policy: ev.Policy, Rule: ev.Rule,
		Interface: cmp.Or(ev.Scope.Interface(), allInterfaces), Direction: string(ev.Scope.Direction), Values: ev.Values,
	}
	switch kind {
	case Stale, Retired:
		e.Message = ev.Reason
	case Fresh:
		e.Message = "it has data again"
	default:
		e.Message = ev.Summary()
	}
	return e
}
