package rules

import (
	"strings"
	"time"
)

// Trigger is the state of one rule instance between evaluations. The zero
// value has never triggered. It must not be copied once it has.
type Trigger struct {
	on    bool
	spell *spell // nil until the first trigger: else never runs at start-up
}

// spell is the time since a rule last triggered or cleared.
type spell struct {
	since time.Time
	age   int64 // periods from since to the last known result
}

// On reports whether the rule is triggered.
func (t *Trigger) On() bool { return t.on }

// Step takes the result of an evaluation. It reports whether the rule
// triggered or cleared, and returns the actions to run, which the caller must
// not modify: a whole branch on a change, and after that its repeating
// actions as they fall due. Unknown changes nothing and runs nothing.
func (t *Trigger) Step(at time.Time, result Truth, period time.Duration, actions Actions) (changed bool, due []Action) {
	if result == Unknown {
		return false, nil
	}
	on, branch := result == True, actions.Else
	if on {
		branch = actions.Then
	}
	if on != t.on {
		t.begin(on, at)
		return true, branch
	}
	if t.spell == nil {
		return false, nil
	}
	// Counting whole periods keeps jitter from delaying a repeat by one.
	age := int64((at.Sub(t.spell.since) + period/2) / period)
	for _, a := range branch {
		if every := int64(a.Repeat / period); every > 0 && age/every > t.spell.age/every {
			due = append(due, a)
		}
	}
	t.spell.age = age
	return false, due
}

func (t *Trigger) begin(on bool, at time.Time) {
	if t.spell == nil {
		t.spell = new(spell)
	}
	t.on, *t.spell = on, spell{since: at}
}

// Memory is the part of a rule instance's state that outlives a restart.
type Memory struct {
	Triggered bool `json:"triggered,omitempty"`
	Cleared   bool `json:"cleared,omitempty"` // it has been triggered, and is no longer
	// Held has a '1' for each comparison whose hysteresis is in force, and
	// no trailing '0'.
	Held      string `json:"held,omitempty"`
	TrueCount uint64 `json:"true_count,omitempty"`
}

// Memory returns the trigger's state, with the hysteresis of some comparisons.
func (t *Trigger) Memory(comparisons int, held func(int) bool) Memory {
	marks := make([]byte, comparisons)
	for i := range marks {
		if marks[i] = '0'; held(i) {
			marks[i] = '1'
		}
	}
	return Memory{Triggered: t.on, Cleared: t.spell != nil && !t.on, Held: strings.TrimRight(string(marks), "0")}
}

// Recall puts the trigger back as it was. Repeats count from now.
func (t *Trigger) Recall(m Memory, now time.Time) {
	if *t = (Trigger{}); m.Triggered || m.Cleared {
		t.begin(m.Triggered, now)
	}
}
