package engine

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

// operand is the sum of what one instance reads for one of its rule's operands.
type operand struct {
	parts []part
	last  clearflow.Input
	short bool // some row of the counter has no series here
}

// part is a series, with its reading when the instance last used it.
type part struct {
	*series
	base   collectors.Reading
	hidden instant // until when a block took packets from it
}

func (op *operand) connect(o origin, matches, shadows []match) {
	old := make(map[*series]part, len(op.parts))
	for _, p := range op.parts {
		old[p.series] = p
	}
	*op = operand{parts: make([]part, 0, len(matches)+len(shadows)), last: op.last}
	rows := map[int]bool{}
	for _, m := range matches {
		rows[m.row] = true
	}
	for _, m := range slices.Concat(matches, shadows) {
		op.parts = append(op.parts, part{m.series, old[m.series].base, old[m.series].hidden})
	}
	op.short = o.source != nil && len(rows) < len(o.source.rows)
}

// lifted notes the end of a block, if its shadow is among the parts.
func (op *operand) lifted(shadow *series, now instant) {
	if slices.ContainsFunc(op.parts, func(p part) bool { return p.series == shadow }) {
		for i := range op.parts {
			op.parts[i].hidden = now
		}
	}
}

// supply says whether something that an instance reads can be used now.
type supply uint8

const (
	absent   supply = iota // it is not to be waited for
	expected               // it should be here soon
	arrived
)

// overdue reports whether something last seen at t, and expected every
// interval, has missed its turn.
func overdue(t, now instant, interval time.Duration) bool {
	return now.Sub(t) >= interval+interval/2
}

// fallIn takes as the baseline a sample that came just too late for the round
// at asOf. Used in the next round, it would leave the part one behind for good.
func (p *part) fallIn(asOf instant) {
	reading := p.counter.Reading()
	if late := reading.At.Sub(asOf); late > 0 && late < p.every/4 && overdue(p.base.At, reading.At, p.every) {
		p.base = reading
	}
}

func (p *part) supply(now instant, m clearflow.Measure, period time.Duration) supply {
	at := p.counter.Reading().At
	switch {
	case p.gone:
		return absent
	case m == clearflow.Total && at > p.base.At:
		return arrived
	case m == clearflow.Delta && at.Sub(p.base.At) >= period/2:
		// Closer samples are merged: scaling a sliver up would magnify its noise.
		return arrived
	case overdue(at, now, p.every):
		return absent
	}
	return expected
}

// supplyTo is the supply of in's true count to a reader.
func (in *instance) supplyTo(reader *instance, now instant) supply {
	interval := in.interval()
	switch {
	case overdue(in.evaluated, now, interval):
		return absent
	case in.evaluated > reader.evaluated:
		return arrived
	case now.Sub(in.evaluated) < interval-reader.rule.Period/2:
		return arrived // it runs less often than its reader, and is not due
	}
	return expected
}

// departed reports whether in is stale because its port has left the switch.
func (in *instance) departed() bool {
	if !in.stale || in.scope.Value().Interface() == "" {
		return false
	}
	found := map[collectors.Scope]bool{}
	in.gather(found)
	return len(found) == 0
}

// sum adds up an operand, and remembers whether any share of it was left out.
type sum struct {
	n     uint64
	some  bool
	gap   bool
	broke collectors.Break
}

func (s *sum) add(n uint64) {
	s.n, s.some = s.n+min(n, math.MaxUint64-s.n), true
}

func (s *sum) input() clearflow.Input {
	switch {
	case !s.some:
		return clearflow.Input{}
	case s.gap:
		return clearflow.Input{N: s.n, Quality: clearflow.AtLeast}
	}
	return clearflow.Input{N: s.n, Quality: clearflow.Exact}
}

// read returns the instance's i'th operand and moves its baselines up.
func (in *instance) read(i int, now instant) (clearflow.Input, collectors.Break) {
	op, spec, period := &in.operands[i], in.rule.Operands[i], in.rule.Period
	own, shadow := sum{gap: op.short}, sum{}
	for j := range op.parts {
		p, total := &op.parts[j], &own
		if p.id.Value().Shadow {
			total = &shadow
		}
		reading := p.counter.Reading()
		switch {
		case p.gone && now.Sub(reading.At) > 2*p.every+p.every/2:
			// A port that has left no longer holds up the sum. Until now it
			// did, so a policy being re-applied is not a flood ending.
		case spec.Shown && !p.gone:
			total.add(reading.Total)
		case p.supply(now, spec.Measure, period) != arrived:
			total.gap = true
		case spec.Measure == clearflow.Total:
			total.add(reading.Total)
			p.base = reading
		default:
			if delta, broke := reading.Delta(p.base, period, p.every); broke == collectors.NoBreak {
				total.add(delta)
				total.gap = total.gap || p.base.At < p.hidden
			} else {
				total.gap, total.broke = true, broke
			}
			p.base = reading
		}
	}
	for _, other := range in.others(i) {
		current := other.result != rules.Unknown && other.supplyTo(in, now) != absent
		if current || in.rule.origins[i].circular {
			own.add(other.state.TrueCount())
		} else if !other.departed() {
			own.gap = true
		}
	}
	// Whether a block freezes the entry's own counter depends on the hardware,
	// so adding the two could count each packet twice.
	total := sum{max(own.n, shadow.n), own.some || shadow.some, own.gap || shadow.gap || !own.some, cmp.Or(own.broke, shadow.broke)}
	return total.input(), total.broke
}
