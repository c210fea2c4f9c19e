package ruletest

import (
	"fmt"
	"strings"

	"github.com/rogpeppe/go-internal/diff"

	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/plain"
	"github.com/cfagent/cfagent/rules"
)

// maxDiffLines keeps a rule that flaps for weeks from filling the screen.
const maxDiffLines = 20

// Failure is an expectation that was not met. Fields that do not apply are empty.
type Failure struct {
	Pos         rules.Pos    `json:"-"`
	Rule        string       `json:"rule,omitempty"`
	At          string       `json:"at,omitempty"`    // since the test's start: an instant or a span
	Later       int          `json:"later,omitempty"` // further evaluations of the span that differ
	Differences []Difference `json:"differences"`
	Compared    string       `json:"compared,omitempty"`
	Values      rules.Values `json:"values,omitempty"`
	Reason      string       `json:"reason,omitempty"` // why something is unknown
}

// Difference is one thing that is not as expected. A list has an item to a line.
type Difference struct {
	What string `json:"what"`
	Want string `json:"want"`
	Got  string `json:"got"`

	list bool
}

func listDifference(what string, want, got []string) Difference {
	return Difference{What: what, Want: strings.Join(want, "\n"), Got: strings.Join(got, "\n"), list: true}
}

func (f *Failure) explain(e *engine.Evaluation) {
	f.Compared, f.Values, f.Reason = e.Summary(), e.Values, e.Reason
}

// Lines describes the failure for people: its place, and then indented details.
func (f *Failure) Lines() []string {
	head := rules.Pos{File: f.Pos.File, Line: f.Pos.Line}.String() + ":"
	if f.At != "" {
		head += fmt.Sprintf(" %s at %s", f.Rule, f.At)
	}
	if f.Later > 0 {
		head += fmt.Sprintf(", and %d more after it", f.Later)
	}
	var details []string
	for _, d := range f.Differences {
		details = append(details, d.lines()...)
	}
	for _, note := range [][2]string{{"compared", f.Compared}, {"operands", f.Values.String()}, {"unknown", f.Reason}} {
		if note[1] != "" {
			details = append(details, note[0]+": "+note[1])
		}
	}
	lines := []string{plain.Text(head)}
	for _, line := range details {
		lines = append(lines, "    "+plain.Text(line))
	}
	return lines
}

func (d Difference) lines() []string {
	if !d.list {
		return []string{fmt.Sprintf("%s: want %s, got %s", d.What, d.Want, d.Got)}
	}
	asFile := func(list string) []byte { return []byte(strings.TrimPrefix(list+"\n", "\n")) }
	const heading = 4 // lines of a unified diff, up to its first @@
	unified := strings.Split(strings.TrimSuffix(string(diff.Diff("", asFile(d.Want), "", asFile(d.Got))), "\n"), "\n")[heading:]
	lines := []string{d.What + " (-want +got):"}
	for i, line := range unified {
		switch {
		case i == maxDiffLines:
			return append(lines, fmt.Sprintf("    ... and %d more lines", len(unified)-i))
		case line[0] == '@':
			lines = append(lines, "    ...")
		default:
			lines = append(lines, "  "+line[:1]+" "+line[1:])
		}
	}
	return lines
}
