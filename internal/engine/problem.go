package engine

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/units"
)

// ProblemKind sorts problems.
type ProblemKind string

// The kinds of problem.
const (
	Missing   ProblemKind = "missing"   // the switch lacks something a rule needs
	Ambiguous ProblemKind = "ambiguous" // a name fits several things
	Warning   ProblemKind = "warning"
)

// Problem is something that the operator should put right. Each is given
// once, and again only if it goes away and comes back.
type Problem struct {
	Kind    ProblemKind
	Policy  string
	Message string
}

// CacheWarning returns a problem if a counter looks cached by the switch.
func CacheWarning(sample collectors.Count, c *collectors.Counter) (Problem, bool) {
	intervals, cached := c.Cached()
	if !cached {
		return Problem{}, false
	}
	id, stall := sample.ID, time.Duration(intervals)*sample.Every
	return Problem{Kind: Warning, Message: fmt.Sprintf(
		"%s %q keeps standing still and then catching up, as if the switch cached it for about %s; "+
			"its deltas swing between 0 and a multiple of the truth, so set min_interval to %s or more",
		id.Value().Kind, id.Value().Label(), units.FormatDuration(stall), units.FormatDuration(3*stall))}, true
}

// Choice says which of the series that a selector matches add up to its counter.
type Choice struct {
	// Ambiguity is set if they belong to several filters, and so cannot be added.
	Ambiguity   string
	byInterface bool
}

// Choose looks over the series that a selector matches.
func Choose(sel collectors.Selector, matches []collectors.Series) Choice {
	var c Choice
	filters := map[string]bool{}
	for _, s := range matches {
		c.byInterface = c.byInterface || s.Scope != collectors.Scope{}
		// Rows without a filter, such as a Cisco label in two address
		// families, are shares of one counter.
		if s.ACL != "" {
			filters[strings.TrimSuffix(s.ACL+" ("+s.Type+")", " ()")] = true
		}
	}
	if len(filters) > 1 {
		c.Ambiguity = fmt.Sprintf("%s fits several filters: %s; pick one with acl:, or with entries:",
			sel, strings.Join(slices.Sorted(maps.Keys(filters)), ", "))
	}
	return c
}

// Takes reports whether s is to be counted. A switch-wide total is not, where
// the switch also counts by interface: no packet may be counted twice.
func (c Choice) Takes(s collectors.Series) bool {
	return !c.byInterface || s.Scope != collectors.Scope{}
}
