package api_test

import (
	"testing"

	"github.com/cfagent/cfagent/internal/api"
)

func TestMatcher(t *testing.T) {
	ref := api.Ref{Target: "Edge1", Policy: "dns", Rule: "surge", Interface: "1:30", Direction: "in"}
	for q, want := range map[api.Query]bool{
		{}:                                true,
		{Ref: ref}:                        true,
		{Words: " edge  DNS/surge 1:3"}:   true,
		{Words: "edge ntp"}:               false,
		{Ref: api.Ref{Interface: "1:3"}}:  false,
		{Ref: api.Ref{Target: "edge1"}}:   false,
		{Ref: ref, Words: "another"}:      false,
		{Ref: api.Ref{Direction: "in"}}:   true,
		{Ref: api.Ref{Direction: "out"}}:  false,
		{Ref: api.Ref{Interface: "1:30"}}: true,
	} {
		if got := q.Matcher()(ref); got != want {
			t.Errorf("%#v picks %v: %v", q, ref, got)
		}
	}
}
