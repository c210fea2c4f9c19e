package composite

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/rules"
)

// Values lists every named number that the Rule line depends on, in file order.
func (r *Rule) Values(v *Verdict) rules.Values {
	var values rules.Values
	for _, d := range r.defs {
		if d.needed && d.kind == number {
			values = append(values, rules.Value{Name: d.name, Number: v.of(d.root).number})
		}
	}
	return values
}

// Tests lists every comparison that the Rule line depends on, in file order.
// Each is named by its definition and its left side, as in "C0: V0".
func (r *Rule) Tests(v *Verdict) []rules.Test {
	var tests []rules.Test
	for _, d := range r.defs {
		for _, e := range d.exprs {
			if d.needed && e.op == opCompare {
				tests = append(tests, rules.Test{
					Name:      d.name + ": " + e.comparison.subject,
					Value:     v.of(e.left).number,
					Op:        e.comparison.op,
					Threshold: v.of(e).number,
					Result:    v.of(e).truth,
				})
			}
		}
	}
	return tests
}

// Keywords lists the names that Lookup knows: every number and condition of
// the file, in its order.
func (r *Rule) Keywords() []string {
	var names []string
	for _, d := range r.defs {
		if d != r.top && d.kind != duration {
			names = append(names, d.name)
		}
	}
	return names
}

// Lookup returns the text that $keyword stands for: a number, "true", "false"
// or "unknown".
func (r *Rule) Lookup(v *Verdict, keyword string) (string, bool) {
	switch d := r.byName[keyword]; {
	case d == nil || d.kind == duration:
		return "", false
	case d.kind == condition:
		return v.of(d.root).truth.String(), true
	default:
		return v.of(d.root).number.String(), true
	}
}

// Node is a definition, or a window within one, as an evaluation found it.
type Node struct {
	Name      string // "" for a window that has no definition of its own
	Text      string // as written, without comments
	Number    rules.Number
	Result    rules.Truth
	Condition bool // its value is Result, not Number

	Window   int          // the index in Rule.Windows of the window it reads, or -1
	Coverage rules.Number // of that window, in percent
	Samples  int          // in that window

	Reason   string  // why it is unknown, if the cause is here and not in a child
	Children []*Node // the numbers and conditions it uses; only where it first appears
}

// Explain returns the tree of definitions from the Rule line down. A name is
// expanded once, so the tree is no larger than the file.
func (r *Rule) Explain(v *Verdict) *Node {
	type pending struct {
		node *Node
		def  *definition
	}
	reasons := map[*definition]string{}
	describe := func(d *definition) *Node {
		n := v.node(d.name, d.text, d.root)
		if _, ok := reasons[d]; !ok {
			reasons[d] = v.reason(d)
		}
		n.Reason = reasons[d]
		return n
	}
	root := describe(r.top)
	expanded := map[*definition]bool{}
	for stack := []pending{{root, r.top}}; len(stack) > 0; {
		p := stack[len(stack)-1]
		if stack = stack[:len(stack)-1]; expanded[p.def] {
			continue
		}
		expanded[p.def] = true
		base := len(stack)
		for _, e := range p.def.exprs {
			switch {
			case e.op == opName && e.kind != duration:
				child := describe(e.target)
				p.node.Children = append(p.node.Children, child)
				stack = append(stack, pending{child, e.target})
			case e.op == opWindow && e != p.def.root:
				p.node.Children = append(p.node.Children, v.node("", e.query.text, e))
			}
		}
		slices.Reverse(stack[base:])
	}
	return root
}

func (v *Verdict) node(name, text string, e *expr) *Node {
	r := v.of(e)
	n := &Node{Name: name, Text: text, Result: r.truth, Condition: e.kind == condition, Window: noWindow, Reason: string(r.fault)}
	if !n.Condition {
		n.Number = r.number
	}
	if e.op == opWindow {
		n.Window = e.query.window
	}
	if n.Window != noWindow && n.Window < len(v.in) {
		n.Coverage, n.Samples = rules.Real(100*v.in[n.Window].Coverage), v.in[n.Window].Count
	}
	return n
}

// reason says what makes d unknown, if that is not one of its children.
func (v *Verdict) reason(d *definition) string {
	if v.of(d.root).known(d.kind) {
		return ""
	}
	for _, e := range d.exprs {
		if f := v.of(e).fault; f != "" && (e.op != opWindow || e == d.root) {
			return string(f)
		}
	}
	return ""
}

// Why names the first few root causes of an unknown result, as in "V0: no
// samples (experiment 1)". It returns "" for a known one.
func (r *Rule) Why(v *Verdict) string {
	// An unknown is to blame only if all that lies between it and the Rule
	// line is unknown too.
	blamed := make([]bool, r.exprs)
	blame := func(e *expr) {
		if e != nil && !v.of(e).known(e.kind) {
			blamed[e.id] = true
		}
	}
	blame(r.top.root)
	for _, d := range slices.Backward(r.order) {
		for _, e := range slices.Backward(d.exprs) {
			switch {
			case !blamed[e.id] || e.op == opWindow:
			case e.op == opName:
				blame(e.target.root)
			default:
				blame(e.left)
				blame(e.right)
			}
		}
	}
	const most = 3
	var causes []string
	more := 0
	for _, d := range r.defs {
		for _, e := range d.exprs {
			switch {
			case !blamed[e.id] || v.of(e).fault == "":
			case len(causes) == most:
				more++
			default:
				causes = slices.Compact(append(causes, d.name+": "+v.cause(e)))
			}
		}
	}
	if more > 0 {
		causes = append(causes, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(causes, "; ")
}

func (v *Verdict) cause(e *expr) string {
	switch f := v.of(e).fault; f {
	case noSamples:
		return fmt.Sprintf("%s (experiment %s)", f, e.query.experiment.Name)
	case lowCoverage:
		percent := rules.Real(100 * v.in[e.query.window].Coverage)
		return fmt.Sprintf("%s (experiment %s, %s%%)", f, e.query.experiment.Name, percent)
	default:
		return string(f)
	}
}
