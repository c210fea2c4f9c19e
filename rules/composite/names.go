package composite

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cfagent/cfagent/internal/suggest"
)

// families gives the kind that a name such as VC3 must hold, by its letters.
var families = map[string]kind{"D": duration, "V": number, "VC": number, "C": condition, "CC": condition}

// family splits a name such as VC3. For any other name, letters is "".
func family(name string) (letters string, n int) {
	letters = strings.TrimRightFunc(name, isDigit)
	n, err := strconv.Atoi(name[len(letters):])
	if err != nil || families[letters] == invalid {
		return "", 0
	}
	return letters, n
}

// declare indexes the definitions by name and finds the Rule line.
func (c *checker) declare() {
	c.byName = make(map[string]*definition, len(c.defs))
	for _, d := range c.defs {
		switch earlier := c.byName[d.name]; {
		case earlier == nil || earlier.headless:
			c.byName[d.name] = d
		case d.headless:
		case d.name == ruleName:
			c.log.errorf(d.pos, "a file has one Rule line, and there is one on line %d", earlier.pos.Line)
		default:
			c.log.errorf(d.pos, "%s is already defined on line %d", clip(d.name), earlier.pos.Line)
		}
	}
	c.top = c.byName[ruleName]
	delete(c.byName, ruleName)
}

// resolve points each name at its definition.
func (c *checker) resolve() {
	for _, d := range c.defs {
		for _, e := range d.exprs {
			if e.op != opName {
				continue
			}
			if e.target = c.byName[e.name]; e.target == nil {
				c.undefined(e)
			}
		}
	}
}

func (c *checker) undefined(e *expr) {
	what, hint := kind("name"), ""
	letters, _ := family(e.name)
	if letters != "" {
		what = families[letters]
	}
	// A hint reads every name, so a huge file goes without.
	const mostNames = 2000
	if len(c.defs) <= mostNames && c.log.errors < maxReports {
		hint = c.hint(e.name, letters)
	}
	c.log.errorf(e.pos, "undefined %s %s%s", what, clip(e.name), hint)
}

// hint lists the rest of a name's family, or else suggests a name like it.
func (c *checker) hint(name, letters string) string {
	var names []string
	var members []int
	for known := range c.byName {
		names = append(names, known)
		if l, n := family(known); l != "" && l == letters {
			members = append(members, n)
		}
	}
	if len(members) == 0 {
		return suggest.Hint(name, names)
	}
	slices.Sort(members)
	members = slices.Compact(members)
	var runs []string
	for len(members) > 0 {
		length := 1
		for length < len(members) && members[length] == members[0]+length {
			length++
		}
		run := letters + strconv.Itoa(members[0])
		if length > 1 {
			run += fmt.Sprintf(" to %s%d", letters, members[length-1])
		}
		runs, members = append(runs, run), members[length:]
	}
	return " (this rule defines " + abridge(runs, ", ") + ")"
}

// mostListed is how many items a message lists.
const mostListed = 8

// abridge joins items, leaving out the middle of a long list.
func abridge(items []string, separator string) string {
	if len(items) > mostListed {
		items = append(items[:mostListed-1:mostListed-1], "...", items[len(items)-1])
	}
	return strings.Join(items, separator)
}

// sort puts each definition after those it refers to, and reports cycles. It
// keeps its own stack, as a chain of names may be as long as the file.
func (c *checker) sort() {
	type visit struct {
		depth        int // in path, until done
		next         int // the index of the expression to follow next
		done, cyclic bool
	}
	visits := make(map[*definition]*visit, len(c.defs))
	var path []*definition
	enter := func(d *definition) {
		visits[d] = &visit{depth: len(path)}
		path = append(path, d)
	}
	for _, start := range c.defs {
		if visits[start] == nil {
			enter(start)
		}
		for len(path) > 0 {
			d := path[len(path)-1]
			v := visits[d]
			if v.next == len(d.exprs) {
				v.done, path = true, path[:len(path)-1]
				c.order = append(c.order, d)
				continue
			}
			e := d.exprs[v.next]
			v.next++
			switch seen := visits[e.target]; {
			case e.target == nil:
			case seen == nil:
				enter(e.target)
			case !seen.done && !seen.cyclic:
				seen.cyclic = true
				c.cycle(e, path[seen.depth:])
			}
		}
	}
}

// cycle reports that e, in the last definition of path, names the first.
func (c *checker) cycle(e *expr, path []*definition) {
	var names []string
	for _, d := range path[:min(len(path), mostListed)] {
		names = append(names, clip(d.name))
	}
	c.log.errorf(e.pos, "%s depends on itself: %s", names[0], abridge(append(names, names[0]), " -> "))
}

// markNeeded finds what the Rule line depends on, and warns of the rest. What
// serves only an unused definition is not reported as well.
func (c *checker) markNeeded() {
	used := map[*definition]bool{c.top: true}
	c.top.needed = true
	for _, d := range slices.Backward(c.order) {
		if !used[d] {
			c.log.warnf(d.pos, "%s is not used by the Rule line", clip(d.name))
		}
		for _, e := range d.exprs {
			if e.target != nil {
				used[e.target] = true
				e.target.needed = e.target.needed || d.needed
			}
		}
	}
}
