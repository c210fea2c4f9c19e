package composite_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/rules/composite"
)

// source is a sound rule of n values and as many conditions.
func source(n int) []byte {
	var src []byte
	for i := range n {
		src = fmt.Appendf(src, "V%[1]d: From %[1]dm1s To 0 AVG(b) * 0.8 ExpID: %[2]d\nC%[1]d: V%[1]d > 5\n", i, i+1)
	}
	src = append(src, "Rule: C0"...)
	for i := 1; i < n; i++ {
		src = fmt.Appendf(src, " || C%d", i)
	}
	return src
}

func TestWarningsAreCapped(t *testing.T) {
	unused, _, _ := strings.Cut(string(source(500)), " || ")
	_, diags := composite.Parse("f", []byte(unused))
	if len(diags) != 201 || diags.Err() != nil || !strings.Contains(diags.Error(), "too many warnings") {
		t.Errorf("got %d diagnostics: %.200s", len(diags), diags.Error())
	}
}

func BenchmarkParse(b *testing.B) {
	for _, n := range []int{20, 200, 2000, 20_000} {
		src := source(n)
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, diags := composite.Parse("f", src); len(diags) > 0 {
					b.Fatal(diags)
				}
			}
		})
	}
}
