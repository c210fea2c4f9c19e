package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/plain"
	"github.com/cfagent/cfagent/rules"
)

var stateStyles = map[api.State]style{api.Triggered: red, api.Stale: yellow, api.Unknown: yellow, api.Calm: green}

func (o *output) explanation(why api.Explanation) {
	writeJSON(o, struct {
		Type string `json:"type"`
		api.Explanation
	}{"explanation", why})
	if e := why.Event; e != nil {
		o.pastEvent(*e)
		for _, command := range e.Commands {
			o.detail("> " + command)
		}
	} else {
		o.printf("%s: %s\n", o.paint(bold, plain.Text(why.String())), o.paint(stateStyles[why.State], stateText(why.Instance)))
	}
	if why.Owner != "" {
		o.printf("On agent %s.\n", plain.Text(why.Owner))
	}
	if why.Rule != "" && (why.Event == nil || !why.Evaluated.IsZero()) {
		o.printf("%s\n", verdict(why))
	}
	if why.Reason != "" && why.Result == rules.Unknown {
		o.printf("Unknown because: %s\n", plain.Text(why.Reason))
	} else if why.Reason != "" {
		o.printf("Partly unknown: %s\n", plain.Text(why.Reason))
	}
	if why.Tree != nil {
		o.table([]string{"DEFINITION", "VALUE", "COVERAGE", "NOTE"}, treeRows(why.Tree, "", "", map[string]bool{}))
	} else {
		o.comparisons(why)
	}
}

func verdict(why api.Explanation) string {
	if why.Evaluated.IsZero() {
		return "It has not been evaluated yet."
	}
	text := fmt.Sprintf("The result was %s, %s.", why.Result, ago(why.Evaluated))
	if why.PeriodSeconds > 0 {
		text += fmt.Sprintf(" The period is %s.", seconds(why.PeriodSeconds))
	}
	if !why.Since.IsZero() {
		turn := "cleared"
		if why.Triggered {
			turn = "triggered"
		}
		text += fmt.Sprintf(" It %s %s.", turn, ago(why.Since))
	}
	return text
}

func (o *output) comparisons(why api.Explanation) {
	var rows [][]string
	for _, t := range why.Tests {
		rows = append(rows, []string{t.Name, t.Value.String(), t.Op + " " + t.Threshold.String(), t.Result.String()})
	}
	for _, v := range why.Values {
		if !slices.ContainsFunc(why.Tests, func(t rules.Test) bool { return t.Name == v.Name }) {
			rows = append(rows, []string{v.Name, v.Number.String(), "", ""})
		}
	}
	if len(rows) > 0 {
		o.table([]string{"OPERAND", "VALUE", "THRESHOLD IN FORCE", "RESULT"}, rows)
	}
	if len(why.Totals) > 0 {
		o.printf("Totals on the switch: %s\n", plain.Text(why.Totals.String()))
	}
}

// treeRows draws a node after lead, and its children after indent. What a
// definition is made from is drawn only where it is first used.
func treeRows(n *api.Node, lead, indent string, drawn map[string]bool) [][]string {
	value, coverage, note := n.Value.String(), "", n.Reason
	if n.Condition {
		value = n.Result.String()
	}
	if n.Coverage.Known() {
		coverage = fmt.Sprintf("%.0f%%, %s", n.Coverage.Float(), count(n.Samples, "sample", "samples"))
	}
	children := n.Children
	if n.Name != "" && drawn[n.Name] && len(children) > 0 {
		children, note = nil, cmp.Or(note, "see above")
	}
	drawn[n.Name] = true
	rows := [][]string{{lead + strings.TrimPrefix(n.Name+": "+n.Text, ": "), value, coverage, note}}
	for i, child := range children {
		branch, stem := "├─ ", "│  "
		if i == len(children)-1 {
			branch, stem = "└─ ", "   "
		}
		rows = append(rows, treeRows(child, indent+branch, indent+stem, drawn)...)
	}
	return rows
}

func (o *output) source(title, text string) {
	if text == "" {
		return
	}
	o.printf("%s:\n", title)
	for line := range strings.Lines(text) {
		o.detail(strings.ReplaceAll(strings.TrimRight(line, "\r\n"), "\t", "    "))
	}
}
