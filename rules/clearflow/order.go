package clearflow

import (
	"cmp"
	"math"
	"slices"
)

// evaluationOrder puts each rule after those whose true count it reads. Rules
// that read each other are put in order of name, because on a switch the order
// of the file means nothing.
//
// This is Tarjan's algorithm, which finds each cycle after all that it reads.
func evaluationOrder(drafts []*draft) []*draft {
	const placed = math.MaxInt
	var (
		order, stack []*draft
		low          = make(map[*draft]int, len(drafts)) // the lowest place on the stack that a rule reaches
		visit        func(*draft) int
	)
	visit = func(d *draft) int {
		if place, seen := low[d]; seen {
			return place
		}
		place := len(stack)
		low[d] = place
		stack = append(stack, d)
		for _, c := range d.clauses {
			if c.reads != nil {
				reached := visit(c.reads)
				low[d] = min(low[d], reached)
			}
		}
		if low[d] == place {
			cycle := stack[place:]
			slices.SortFunc(cycle, func(a, b *draft) int { return cmp.Compare(a.Name, b.Name) })
			for _, member := range cycle {
				low[member] = placed
			}
			order, stack = append(order, cycle...), stack[:place]
		}
		return low[d]
	}
	for _, d := range drafts {
		visit(d)
	}
	return order
}
