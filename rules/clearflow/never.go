package clearflow

import (
	"fmt"
	"math"
)

// warnNeverTrue warns of each rule that no traffic can trigger, and of each
// expression that adds nothing to a "match any".
func warnNeverTrue(r *reporter, drafts []*draft) {
	fires := canFire(drafts)
	for _, d := range drafts {
		if d.damaged {
			continue
		}
		never := func(c *clause, why string) {
			if fires[d] {
				r.warnf(c.at, "this expression can never be true: %s", why)
			} else {
				r.warnf(c.at, "rule %q can never fire: %s", d.Name, why)
			}
		}
		for _, c := range d.clauses {
			switch other := c.waitsFor(); {
			case !c.possible():
				never(c, fmt.Sprintf("no value makes %v true", c))
			case other == d && !fires[d]:
				never(c, "it waits for its own true count")
			case other != nil && !fires[other]:
				never(c, fmt.Sprintf("it waits for rule %q, which never fires", shorten(other.Name)))
			}
		}
		if a, b := d.contradiction(); a != nil {
			never(b, fmt.Sprintf("%v contradicts %v", b, a))
		}
	}
}

// canFire finds the rules that may fire: first those that wait for no other,
// then those that wait only for rules found so far.
func canFire(drafts []*draft) map[*draft]bool {
	var (
		fires   = map[*draft]bool{}
		lacks   = map[*draft]int{} // how many more expressions must be able to be true
		waiters = map[*draft][]*draft{}
		found   []*draft
	)
	for _, d := range drafts {
		if a, _ := d.contradiction(); a != nil && !d.damaged {
			continue
		}
		if lacks[d] = len(d.clauses); d.matchAny {
			lacks[d] = 1
		}
		for _, c := range d.clauses {
			switch other := c.waitsFor(); {
			case !c.possible():
			case other != nil:
				waiters[other] = append(waiters[other], d)
			default:
				lacks[d]--
			}
		}
		if lacks[d] <= 0 || d.damaged {
			fires[d], found = true, append(found, d)
		}
	}
	for i := 0; i < len(found); i++ {
		for _, d := range waiters[found[i]] {
			if lacks[d]--; lacks[d] == 0 && !fires[d] {
				fires[d], found = true, append(found, d)
			}
		}
	}
	return fires
}

// waitsFor returns the rule that has to be true before c can be, if any.
func (c *clause) waitsFor() *draft {
	if c.op.holds(decimal{}.compare(c.threshold.exact)) {
		return nil
	}
	return c.reads
}

// possible reports whether any value of its operands makes c true.
func (c *clause) possible() bool {
	least, most := decimal{}, decimal{whole: math.MaxUint64}
	switch {
	case c.isRatio() && c.operands[0] == c.operands[1]:
		least, most = decimal{whole: 1}, decimal{whole: 1}
	case c.isRatio() && c.minValue != decimal{} && c.threshold.exact == decimal{}:
		return c.op.rising() // min-value rules out a ratio of 0
	}
	return c.op.holds(least.compare(c.threshold.exact)) || c.op.holds(most.compare(c.threshold.exact))
}

// contradiction returns two expressions of a "match all" that cannot be true
// together, the earlier first, or nil.
func (d *draft) contradiction() (a, b *clause) {
	if d.matchAny {
		return nil, nil
	}
	type side struct {
		name   string
		rising bool
	}
	tightest := map[side]*clause{}
	for _, c := range d.clauses {
		if !c.possible() {
			continue
		}
		if other := tightest[side{c.name, !c.op.rising()}]; other != nil && c.excludes(other) {
			return other, c
		}
		own := side{c.name, c.op.rising()}
		if t := tightest[own]; t == nil || t.op.holds(c.release.exact.compare(t.release.exact)) {
			tightest[own] = c
		}
	}
	return nil, nil
}

// excludes reports whether no value lies within both c and other, which bound
// it from opposite sides. Hysteresis counts, as it can make them overlap.
func (c *clause) excludes(other *clause) bool {
	floor, ceiling := c, other
	if !c.op.rising() {
		floor, ceiling = other, c
	}
	low, high := floor.release.exact, ceiling.release.exact
	if c.isRatio() {
		return !floor.op.holds(high.compare(low)) || !ceiling.op.holds(low.compare(high))
	}
	least := decimal{whole: low.whole}
	if !floor.op.holds(least.compare(low)) {
		least = least.plus(decimal{whole: 1})
	}
	return !ceiling.op.holds(least.compare(high))
}

func (c *clause) String() string {
	return fmt.Sprintf("%s %s %v", shorten(c.name), c.op, c.threshold.exact)
}
