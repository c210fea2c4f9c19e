package clearflow_test

import (
	"testing"

	"github.com/cfagent/cfagent/rules/clearflow"
)

func TestTypesetSymbols(t *testing.T) {
	const rule = `entry ﬂood { if { delta–ratio a b≥5; min−value 2; count a ≤ 9; } then { qosproﬁle e QP3; syslog “a – b ≥ 5”; } }`
	policy, diags := clearflow.Parse("p.pol", []byte(
		"entry e { if { destination\u00adport 5000 – 5010; source\u2011port ≥ 1024; } then { count a; } }\n"+
			"entry f { if { } then { count b; } }\n"+rule))
	if len(diags) > 0 {
		t.Fatal(diags)
	}
	ports, r := policy.Entries[0].Conditions, policy.Rules[0]
	for _, tt := range []struct{ got, want string }{
		{ports[0].Keyword + " " + ports[0].Args, "destination-port 5000 - 5010"}, // a driver sends this to the switch
		{ports[1].Keyword + " " + ports[1].Args, "source-port >= 1024"},
		{r.Name, "flood"},
		{r.Then[1].Text, "a – b ≥ 5"},
	} {
		if tt.got != tt.want {
			t.Errorf("got %q, want %q", tt.got, tt.want)
		}
	}
}
