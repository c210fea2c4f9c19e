package collectors

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/suggest"
)

// Selector picks series. Kind and Metric must agree; any other field matches
// everything when it is empty.
type Selector struct {
	Kind   Kind
	Metric Metric

	Name      string
	ACL       string
	Type      string
	Sequence  string
	Interface string    // a series on no interface in particular matches too
	Direction Direction // a series without one matches too
}

// Matches reports whether sel picks s.
func (sel Selector) Matches(s Series) bool {
	allows := func(want, have string) bool { return want == "" || want == have }
	return sel.Kind == s.Kind && sel.Metric == s.Metric &&
		allows(sel.Name, s.Name) && allows(sel.ACL, s.ACL) &&
		allows(sel.Type, s.Type) && allows(sel.Sequence, s.Sequence) &&
		(s.Interface() == "" || allows(sel.Interface, s.Interface())) &&
		(s.Direction == "" || allows(string(sel.Direction), string(s.Direction)))
}

// String describes what sel picks, as in `counter "dns" in ACL "edge"`.
func (sel Selector) String() string {
	if sel.Kind == KindInterface {
		return fmt.Sprintf("interface %q", sel.Interface)
	}
	text := fmt.Sprintf("%s %q", sel.Kind, sel.Name)
	if sel.Name == "" {
		text = "row " + sel.Sequence
	}
	if sel.ACL != "" {
		text += fmt.Sprintf(" in ACL %q", sel.ACL)
	}
	if sel.Type != "" {
		text += " of type " + sel.Type
	}
	if sel.Interface != "" {
		text += fmt.Sprintf(" on %q", sel.Interface)
	}
	return text
}

// Need asks a collector for the series that a selector picks.
type Need struct {
	Selector
	Every time.Duration // how often; the shortest interval wins where needs overlap
}

// Missing says that a device, having been searched, has nothing for a need.
type Missing struct {
	Selector
	Reason string // what it has instead, or why the series is of no use
}

// Lacking explains that none of the offered series is what sel picks, and
// names the nearest.
func Lacking(sel Selector, offered []Series) Missing {
	want := Series{Name: sel.Name, ACL: sel.ACL, Sequence: sel.Sequence, Scope: Scope{Port: sel.Interface}}.Label()
	var names, places []string
	for _, s := range offered {
		switch {
		case s.Kind != sel.Kind:
		case s.Label() != want:
			names = append(names, s.Label())
		case s.Metric != sel.Metric:
			places = append(places, "as "+string(s.Metric))
		default:
			places = append(places, s.place())
		}
	}
	const most = 5
	slices.Sort(places)
	places = slices.Compact(places)
	switch {
	case len(places) > 0:
		return Missing{sel, "the switch has it only " + strings.Join(places[:min(len(places), most)], ", ")}
	case len(names) > 0:
		return Missing{sel, "the nearest names it has are " + strings.Join(suggest.Nearest(want, names, most), ", ")}
	}
	return Missing{sel, fmt.Sprintf("the switch offers no %ss", sel.Kind)}
}

// place says where a series is, for one who knows its name.
func (s Series) place() string {
	var words []string
	if s.ACL != "" {
		words = append(words, "in "+s.ACL)
	}
	if s.Type != "" {
		words = append(words, "of type "+s.Type)
	}
	if s.Scope != (Scope{}) {
		words = append(words, strings.TrimSpace("on "+cmp.Or(s.Interface(), "all ports")+" "+string(s.Direction)))
	}
	return strings.Join(words, " ")
}
