package composite_test

import "testing"

func TestTypesetSymbols(t *testing.T) {
	for text, want := range map[string]string{
		"7 × 2 – 9 ÷ 3 − −1": "12",
		"3 ∗\n 2":            "6",
		"5≥5 && 5 ≤ 5":       "true",
		"4 ≥ 5 || 6 ≤ 5":     "false",
	} {
		r := mustParse(t, "Rule: 1 > 0\ne: "+text)
		got, _ := r.Lookup(evalOnce(r), "e")
		expect(t, text, want, got)
	}
}
