package engine

import (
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
	taken uint64 // what blocks have kept from a total, which therefore has it added

	// The last input, laid out flat to save the padding.
	last    uint64
	quality clearflow.Quality

	short bool // some row of the counter has no series here
	blind bool // a block took the last input, and its shadow could not stand in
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
	op.parts = make([]part, 0, len(matches)+len(shadows))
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

// Grace is how long a series that has gone still holds up a sum, given the
// interval of its samples.
func Grace(interval time.Duration) time.Duration { return 2*interval + interval/2 }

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
	op, spec := &in.operands[i], in.rule.Operands[i]
	total, span := sum{gap: op.short}, in.rule.Period
	if spec.Measure == clearflow.Total {
		span = in.interval()
	}
	shaded := len(op.parts) > 0 && op.parts[len(op.parts)-1].id.Value().Shadow
	var shares []Share[uint64]
	for j := range op.parts {
		p := &op.parts[j]
		reading, shadow := p.counter.Reading(), p.id.Value().Shadow
		switch {
		case p.gone && now.Sub(reading.At) > Grace(p.every):
			// A port that has left no longer holds up the sum. Until now it
			// did, so a policy being re-applied is not a flood ending.
			continue
		case spec.Shown && !p.gone:
			total.add(reading.Total)
			continue
		case p.supply(now, spec.Measure, in.rule.Period) != arrived:
			total.gap = true
			continue
		}
		delta, broke := reading.Delta(p.base, span, p.every)
		switch {
		case spec.Measure == clearflow.Total && !shadow:
			total.add(reading.Total)
			if reading.Total < p.base.Total {
				op.taken = 0
			}
		case broke != collectors.NoBreak:
			total.gap, total.broke = true, broke
		case !shadow:
			total.add(delta)
			total.gap = total.gap || p.base.At < p.hidden
		}
		if shaded && broke == collectors.NoBreak {
			shares = append(shares, Share[uint64]{p.id, delta})
		}
		p.base = reading
	}
	for _, other := range in.others(i) {
		current := other.result != rules.Unknown && other.supplyTo(in, now) != absent
		if current || in.rule.origins[i].circular {
			total.add(other.state.TrueCount())
		} else if !other.departed() {
			total.gap = true
		}
	}
	total.gap = total.gap || !total.some
	in.addTaken(i, shares, &total)
	return total.input(), total.broke
}

// addTaken makes up for what blocks have taken from the i'th operand.
func (in *instance) addTaken(i int, shares []Share[uint64], total *sum) {
	op, taken, known := &in.operands[i], uint64(0), true
	if len(shares) > 0 {
		overAll := in.scope.Value().Interface() == "" && len(in.rule.origins[i].source.binding.Interfaces) == 0
		taken, known = Taken(shares, overAll)
	}
	op.blind, total.gap = !known, total.gap || !known
	if in.rule.Operands[i].Measure == clearflow.Total {
		op.taken += taken
		taken = op.taken
	}
	if taken > 0 {
		total.add(taken)
	}
}
