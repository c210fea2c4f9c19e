package config

import (
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/rules"
)

// maxShown bounds the errors, and the warnings, of one configuration.
const maxShown = 200

// capped keeps the first errors and warnings, and counts the rest.
func capped(file string, all rules.Diagnostics) (shown rules.Diagnostics) {
	errors, warnings := 0, 0
	for _, d := range all {
		n := &errors
		if d.Warning {
			n = &warnings
		}
		if *n++; *n <= maxShown {
			shown = append(shown, d)
		}
	}
	if warnings > maxShown {
		shown.Warnf(rules.Pos{File: file}, "%d more warnings are not shown", warnings-maxShown)
	}
	if errors > maxShown {
		shown.Errorf(rules.Pos{File: file}, "%d more errors are not shown", errors-maxShown)
	}
	return shown
}

// maxCompared bounds the names that one load compares with misspelt ones. A
// generated file may have as many slips as names, which would take their square.
const maxCompared = 200_000

// hints suggests names until it has compared maxCompared.
type hints struct{ compared int }

// about is like [suggest.Hint].
func (h *hints) about(word string, known func() []string) string {
	if h.compared > maxCompared {
		return ""
	}
	names := known()
	h.compared += len(names)
	return suggest.Hint(word, names)
}
