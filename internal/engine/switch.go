package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

const (
	// rebindPause keeps a stream that announces its series one by one from
	// costing a full rebind for each.
	rebindPause = 250 * time.Millisecond
	// forgetAfter is how long a vanished series is waited for.
	forgetAfter = time.Hour
	// abandonAfter is how long a triggered rule waits for series that a
	// switch, though it answers, no longer has.
	abandonAfter = 24 * time.Hour
)

// Binding is a policy as it applies to one switch.
type Binding struct {
	Name       string // "" for the policy's own
	Policy     *clearflow.Policy
	Interfaces []string // none means all
	// Counters gives, for each counter that the rules read, the rows of the
	// switch that add up to it.
	Counters map[string][]collectors.Selector
}

// Label is the name that the policy goes by on this switch.
func (b *Binding) Label() string { return cmp.Or(b.Name, b.Policy.Name) }

// Covers reports whether the policy applies in a scope.
func (b *Binding) Covers(s collectors.Scope) bool {
	return s.Interface() == "" || len(b.Interfaces) == 0 || slices.Contains(b.Interfaces, s.Interface())
}

// Switch evaluates the CLEAR-Flow policies of one switch. It is not safe for
// concurrent use.
type Switch struct {
	listener    Listener
	start       time.Time
	minInterval time.Duration

	sources []*source
	rules   []*rule // in evaluation order
	series  map[collectors.ID]*series
	links   []link

	reshaped    bool // series came or went since the last rebind
	urgent      bool // one of them was a shadow, which no evaluation may miss
	rebound     time.Time
	answered    bool
	warnedCache bool

	tracing   bool
	instances int

	numbers []float32         // scratch
	inputs  []clearflow.Input // scratch
	verdict clearflow.Verdict // scratch
}

// series is a counter of the switch and the instances that read it.
type series struct {
	id      collectors.ID
	counter collectors.Counter
	every   time.Duration
	gone    bool
	link    uint8  // its place in the switch's links
	outages uint32 // its link's count at its last sample
	readers []*instance
}

// NewSwitch returns an engine that starts waiting for samples at start, and
// expects them no more often than minInterval.
func NewSwitch(bindings []Binding, start time.Time, minInterval time.Duration, l Listener) *Switch {
	sw := &Switch{listener: l, start: start, minInterval: minInterval, series: map[collectors.ID]*series{}}
	for _, b := range bindings {
		sw.add(b)
	}
	sw.rebind(start)
	sw.rebound = time.Time{}
	return sw
}

// Recall restores the states that instances had before a restart. Call it
// before any sample.
func (sw *Switch) Recall(memories map[Instance]rules.Memory) {
	for _, r := range sw.rules {
		for in, m := range memories {
			if in.Policy != r.policy || in.Rule != r.Name {
				continue
			}
			if r.recalled == nil {
				r.recalled = map[collectors.Scope]rules.Memory{}
			}
			r.recalled[in.Scope] = m
		}
		r.instances = nil
	}
	sw.rebind(sw.start)
	sw.rebound = time.Time{}
}

// Doubt tells which rules were stale before a restart: each is reported as
// [Fresh], once and without a scope, at its first result.
func (sw *Switch) Doubt(wasStale func(Instance) bool) {
	for _, r := range sw.rules {
		r.doubted = wasStale(r.name())
	}
}

// Excuse keeps the time until now from counting towards [Stale].
func (sw *Switch) Excuse(now time.Time) {
	for _, r := range sw.rules {
		for _, in := range r.instances {
			in.known = collectors.InstantOf(now)
		}
	}
}

// Memories yields the state of each instance, even an empty one: that has to
// replace whatever was stored before.
func (sw *Switch) Memories(yield func(Instance, rules.Memory) bool) {
	for _, r := range sw.rules {
		for _, in := range r.instances {
			if !yield(in.name(), in.memory()) {
				return
			}
		}
	}
}

// Needs lists what the rules have to be given.
func (sw *Switch) Needs() []collectors.Need {
	var needs []collectors.Need
	for _, src := range sw.sources {
		for _, sel := range src.selectors() {
			needs = append(needs, collectors.Need{Selector: sel, Every: src.every})
		}
	}
	return needs
}

// Observe takes a batch of samples that came via some link, and evaluates
// nothing. It reports whether a counter fell across an outage of that link,
// which is all the sign of a reboot that some switches give.
func (sw *Switch) Observe(via string, b collectors.Batch) (reset bool) {
	place := sw.linkNamed(via)
	l := &sw.links[place]
	switch {
	case b.Err != nil:
		l.outage = b.Err.Error()
		l.outages++
	case len(b.Missing) > 0 || len(b.Counts) > 0 && !b.Counts[0].ID.Value().Shadow:
		l.outage, sw.answered = "", true
	case len(b.Gauges) > 0:
		l.outage = ""
	}
	for _, id := range b.Gone {
		if s := sw.series[id]; s != nil && !s.gone {
			s.gone, sw.reshaped = true, true
		}
	}
	for _, c := range b.Counts {
		reset = sw.count(c, place) || reset
	}
	for _, m := range b.Missing {
		for _, src := range sw.sources {
			src.lacks(m, sw.listener)
		}
	}
	return reset
}

func (sw *Switch) count(c collectors.Count, link uint8) (reset bool) {
	s := sw.series[c.ID]
	if s == nil {
		s = &series{id: c.ID, gone: true}
		sw.series[c.ID] = s
	}
	if s.gone {
		s.gone, sw.reshaped, sw.urgent = false, true, sw.urgent || c.ID.Value().Shadow
	}
	outages := sw.links[link].outages
	reset = s.outages != outages && c.Value < s.counter.Reading().Total
	s.every, s.link, s.outages = c.Every, link, outages
	s.counter.Add(c)
	for _, in := range s.readers {
		in.touch()
	}
	if !sw.warnedCache && len(s.readers) > 0 {
		if p, cached := CacheWarning(c, &s.counter); cached {
			sw.warnedCache = true
			sw.listener.Problem(p)
		}
	}
	return reset
}

// Lifted says that the block behind a shadow is gone. A delta that began
// before now lacks what the block counted, so it is only a lower bound.
func (sw *Switch) Lifted(shadow collectors.ID, now time.Time) {
	s := sw.series[shadow]
	if s == nil {
		return
	}
	for _, in := range s.readers {
		for i := range in.operands {
			in.operands[i].lifted(s, collectors.InstantOf(now))
		}
	}
}

// Evaluate runs each instance that is due and has just had its last operand.
// The listener hears of those that are triggered, have cleared or have actions to run.
func (sw *Switch) Evaluate(now time.Time) {
	if sw.reshaped && (sw.urgent || now.Sub(sw.rebound) >= rebindPause) {
		sw.rebind(now)
	}
	at := collectors.InstantOf(now)
	for _, r := range sw.rules {
		for _, in := range r.touched {
			if early := min(r.Period, in.every) / 2; at >= in.due.Add(-early) && in.ready(at) {
				sw.evaluate(in, now, false)
			}
			in.touched = false
		}
		r.touched = r.touched[:0]
	}
}

// Tick does what no sample prompts: it evaluates instances that have waited
// long enough for an operand, and notices stale ones. Call it every
// [Switch.TickInterval].
func (sw *Switch) Tick(now time.Time) {
	if sw.reshaped || now.Sub(sw.rebound) >= forgetAfter {
		sw.rebind(now)
	}
	at := collectors.InstantOf(now)
	for _, r := range sw.rules {
		for _, in := range r.instances {
			if at >= in.due && in.ready(at) {
				sw.evaluate(in, now, false)
			}
			if !in.stale && at.Sub(in.known) >= staleAfter*in.interval() {
				in.stale = true
				r.doubted = r.doubted && in.scope.Value() != collectors.Scope{}                         // else its own Fresh will do
				sw.reshaped = sw.reshaped || in.state.Triggered() && in.scope.Value().Interface() == "" // it may have been superseded
				sw.announce(in, now, Stale, sw.whyUnknown(in, at))
			}
		}
	}
}

// TickInterval is half the shortest period, or 0 if there are no rules.
func (sw *Switch) TickInterval() time.Duration {
	if len(sw.rules) == 0 {
		return 0
	}
	return slices.MinFunc(sw.rules, func(a, b *rule) int { return cmp.Compare(a.Period, b.Period) }).Period / 2
}

// Force evaluates, with whatever samples there are, each rule whose period
// divides the time since the start. The listener hears of every evaluation.
func (sw *Switch) Force(now time.Time) {
	if sw.reshaped {
		sw.rebind(now)
	}
	for _, r := range sw.rules {
		if now.Sub(sw.start)%r.Period == 0 {
			for _, in := range r.instances {
				sw.evaluate(in, now, true)
			}
		}
	}
}

// CountersOf lists the counters that a policy's rules read, sorted.
func CountersOf(p *clearflow.Policy) []string {
	var names []string
	for _, r := range p.Rules {
		for _, op := range r.Operands {
			if op.Measure != clearflow.TrueCount {
				names = append(names, op.Name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
