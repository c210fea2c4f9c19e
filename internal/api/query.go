package api

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/engine"
)

// AllInterfaces stands for the interface of a rule that spans a switch.
const AllInterfaces = "all"

// RefOf names an instance.
func RefOf(target string, in engine.Instance) Ref {
	return Ref{target, in.Policy, in.Rule, cmp.Or(in.Scope.Interface(), AllInterfaces), string(in.Scope.Direction)}
}

// String names the target and the instance, as in "edge1 dns/surge 1:3 in".
func (r Ref) String() string {
	place := r.Interface
	if place == AllInterfaces && r.Direction == "" {
		place = ""
	}
	words := []string{r.Target, strings.Trim(r.Policy+"/"+r.Rule, "/"), place, r.Direction}
	return strings.Join(slices.DeleteFunc(words, func(w string) bool { return w == "" }), " ")
}

func (r Ref) fields() [5]string {
	return [5]string{r.Target, r.Policy, r.Rule, r.Interface, r.Direction}
}

// Matcher returns the test of whether q picks a Ref.
func (q Query) Matcher() func(Ref) bool {
	wanted, words := q.fields(), strings.Fields(strings.ToLower(q.Words))
	return func(r Ref) bool {
		for i, field := range r.fields() {
			if wanted[i] != "" && wanted[i] != field {
				return false
			}
		}
		if len(words) == 0 {
			return true
		}
		text := strings.ToLower(r.String())
		return !slices.ContainsFunc(words, func(w string) bool { return !strings.Contains(text, w) })
	}
}

// States lists the states, most urgent first.
func States() []State { return []State{Triggered, Stale, Unknown, Calm} }
