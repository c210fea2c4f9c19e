package agent

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/state"
)

const alarmsKey = "alarms"

// alarms are the stale and down events of a unit that nothing has answered
// yet. They are stored, so that fresh and up follow even after a restart.
type alarms struct {
	book *state.Book

	mu    sync.Mutex
	stale map[engine.Instance]bool // those of the watchers now running
	rules map[engine.Instance]bool // without scope: a dead switch is then one small record
	down  map[string]bool          // by protocol
}

// storedAlarms is sorted, so that it is written only when it changes.
type storedAlarms struct {
	Stale []engine.Instance `json:"stale,omitempty"`
	Down  []string          `json:"down,omitempty"`
}

func openAlarms(book *state.Book) (*alarms, error) {
	a := &alarms{book: book, stale: map[engine.Instance]bool{}, rules: map[engine.Instance]bool{}, down: map[string]bool{}}
	records, err := state.List[storedAlarms](book, alarmsKey)
	for _, r := range records {
		for _, rule := range r.Value.Stale {
			a.rules[rule] = true
		}
		for _, protocol := range r.Value.Down {
			a.down[protocol] = true
		}
	}
	return a, err
}

func (a *alarms) save() {
	if len(a.rules)+len(a.down) == 0 {
		a.book.Delete(alarmsKey)
		return
	}
	byKey := func(x, y engine.Instance) int { return strings.Compare(x.Key(), y.Key()) }
	state.Put(a.book, alarmsKey, storedAlarms{slices.SortedFunc(maps.Keys(a.rules), byKey), slices.Sorted(maps.Keys(a.down))})
}

func ruleOf(in engine.Instance) engine.Instance {
	return engine.Instance{Policy: in.Policy, Rule: in.Rule}
}

// note takes the changes in freshness of one step.
func (a *alarms) note(changes []engine.Evaluation) {
	if len(changes) == 0 {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, ev := range changes {
		delete(a.rules, ruleOf(ev.Instance))
		if delete(a.stale, ev.Instance); ev.Change == engine.Stale {
			a.stale[ev.Instance] = true
		}
	}
	for in := range a.stale {
		a.rules[ruleOf(in)] = true
	}
	a.save()
}

// wasStale reports whether a rule, in any scope, was stale when last heard of.
func (a *alarms) wasStale(rule engine.Instance) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.rules[rule]
}

func (a *alarms) setDown(protocol string, down bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if delete(a.down, protocol); down {
		a.down[protocol] = true
	}
	a.save()
}

// downAmong returns which of a target's protocols were down when last heard
// of. The first of them answers for any that the target no longer uses.
func (a *alarms) downAmong(protocols []string) map[string]bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	before := len(a.down)
	maps.DeleteFunc(a.down, func(protocol string, _ bool) bool { return !slices.Contains(protocols, protocol) })
	if len(a.down) < before && len(protocols) > 0 {
		a.down[protocols[0]] = true
	}
	a.save()
	return maps.Clone(a.down)
}

// withdraw returns the stale instances of a watcher that is stopping. Their
// rules still wait for a fresh from the next.
func (a *alarms) withdraw(mine func(engine.Instance) bool) (stale []engine.Instance) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for in := range a.stale {
		if mine(in) {
			delete(a.stale, in)
			stale = append(stale, in)
		}
	}
	return stale
}

// keepOnly forgets what can no longer be answered: the alarms of rules that are
// not configured, and of a target that is not.
func (a *alarms) keepOnly(configured func(engine.Instance) bool, target bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	maps.DeleteFunc(a.rules, func(rule engine.Instance, _ bool) bool { return !configured(rule) })
	if !target {
		clear(a.down)
	}
	a.save()
}
