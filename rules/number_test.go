package rules_test

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/cfagent/cfagent/rules"
)

func TestNumber(t *testing.T) {
	for _, tt := range []struct {
		n          rules.Number
		text, json string
	}{
		{rules.Number{}, "unknown", "null"},
		{rules.Real(math.NaN()), "unknown", "null"},
		{rules.Real(math.Inf(-1)), "unknown", "null"},
		{rules.Count(0), "0", "0"},
		{rules.Count(math.MaxUint64), "18446744073709551615", "18446744073709551615"},
		{rules.Real(math.Copysign(0, -1)), "0", "0"},
		{rules.Real(100), "100", "100"},
		{rules.Real(1e15), "1000000000000000", "1000000000000000"},
		{rules.Real(-6.00728), "-6.007", "-6.00728"},
		{rules.Real(9.9999), "10", "9.9999"},
		{rules.Real(0.00012345), "0.000123", "0.00012345"},
	} {
		encoded, err := json.Marshal(tt.n)
		if tt.n.String() != tt.text || string(encoded) != tt.json || err != nil {
			t.Errorf("got %v and JSON %s (%v), want %s and %s", tt.n, encoded, err, tt.text, tt.json)
		}
		if known := tt.json != "null"; tt.n.Known() != known || math.IsNaN(tt.n.Float()) == known {
			t.Errorf("%s: Known is %v and Float is %v", tt.text, tt.n.Known(), tt.n.Float())
		}
	}
}

func TestValues(t *testing.T) {
	values := rules.Values{{Name: "delta c", Number: rules.Count(7)}, {Name: "V2"}}
	if got, want := values.String(), "delta c=7, V2=unknown"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	got, err := json.Marshal(values)
	if want := `{"delta c":7,"V2":null}`; string(got) != want || err != nil {
		t.Errorf("got %s (%v), want %s", got, err, want)
	}
}
