package agent

import (
	"crypto/sha256"
	"fmt"
	"sync"
	"time"

	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/state"
	"github.com/cfagent/cfagent/rules"
)

const rulesPrefix = "rule/"

// ledger keeps the state of a unit's rule instances, so that a restart
// neither repeats then nor loses else.
type ledger struct {
	book *state.Book
	salt string

	mu      sync.Mutex
	entries map[engine.Instance]*entry
}

// entry is an instance that has had some state. It is kept for good: Changes
// must never go back, or an event's ID would be used twice.
type entry struct {
	engine.Instance
	rules.Memory
	Changes uint64 `json:"changes,omitempty"` // how often it has triggered or cleared

	// About the last of those.
	Event   string       `json:"event,omitempty"`
	Since   time.Time    `json:"since,omitzero"`
	Summary string       `json:"summary,omitempty"`
	Values  rules.Values `json:"values,omitempty"`
}

func openLedger(book *state.Book, salt string) (*ledger, error) {
	l := &ledger{book: book, salt: salt, entries: map[engine.Instance]*entry{}}
	records, err := state.List[*entry](book, rulesPrefix)
	for _, r := range records {
		l.entries[r.Value.Instance] = r.Value
	}
	return l, err
}

// derivedID is the same for the same parts. An event that is sent, and then
// lost in a crash before it is recorded, thus comes again under its first ID.
func derivedID(parent string, n uint64) string {
	sum := sha256.Sum256(fmt.Append(nil, parent, " ", n))
	return fmt.Sprintf("%x", sum[:8])
}

func (l *ledger) entry(in engine.Instance) *entry {
	if l.entries[in] == nil {
		l.entries[in] = &entry{Instance: in}
	}
	return l.entries[in]
}

func (l *ledger) save(e *entry) { state.Put(l.book, rulesPrefix+e.Key(), e) }

// change records a trigger or a clear, and returns its event's ID.
func (l *ledger) change(ev engine.Evaluation) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.entry(ev.Instance)
	e.Changes++
	e.Memory, e.Event = ev.Memory, derivedID(l.salt+e.Key(), e.Changes)
	e.Since, e.Summary, e.Values = ev.At, ev.Summary(), ev.Values
	l.save(e)
	return e.Event
}

// remember records an instance's state if that is news, and returns the ID of
// its last trigger or clear.
func (l *ledger) remember(in engine.Instance, m rules.Memory) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.entries[in] == nil && m == (rules.Memory{}) {
		return ""
	}
	e := l.entry(in)
	if e.Memory != m {
		e.Memory = m
		l.save(e)
	}
	return e.Event
}

// memories returns the states of all instances.
func (l *ledger) memories() map[engine.Instance]rules.Memory {
	l.mu.Lock()
	defer l.mu.Unlock()
	memories := map[engine.Instance]rules.Memory{}
	for in, e := range l.entries {
		memories[in] = e.Memory
	}
	return memories
}

// since returns when an instance last triggered or cleared.
func (l *ledger) since(in engine.Instance) time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	if e := l.entries[in]; e != nil {
		return e.Since
	}
	return time.Time{}
}

func (l *ledger) triggered() []entry {
	l.mu.Lock()
	defer l.mu.Unlock()
	var triggered []entry
	for _, e := range l.entries {
		if e.Triggered {
			triggered = append(triggered, *e)
		}
	}
	return triggered
}

// retire wipes the state of each instance that is no longer configured, and
// returns those that were triggered.
func (l *ledger) retire(configured func(engine.Instance) (rules.Actions, bool)) (triggered []engine.Instance) {
	for in, m := range l.memories() {
		if _, ok := configured(in); !ok {
			if l.remember(in, rules.Memory{}); m.Triggered {
				triggered = append(triggered, in)
			}
		}
	}
	return triggered
}
