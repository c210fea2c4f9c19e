package composite_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/tools/txtar"

	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/composite"
)

type fixture struct {
	name, src string
	want      rules.Diagnostics // each Message is a part of the one expected
}

func fixtures(tb testing.TB) (all []fixture) {
	tb.Helper()
	mark := regexp.MustCompile(`«(error|warning): ([^»]*)»`)
	for _, path := range []string{"testdata/syntax.txtar", "testdata/meaning.txtar"} {
		archive, err := txtar.ParseFile(path)
		if err != nil {
			tb.Fatal(err)
		}
		for _, file := range archive.Files {
			f := fixture{name: file.Name}
			marked, from := string(file.Data), 0
			for _, m := range mark.FindAllStringSubmatchIndex(marked, -1) {
				f.src, from = f.src+marked[from:m[0]], m[1]
				above := strings.Split(f.src, "\n")
				pos := rules.Pos{File: f.name, Line: len(above), Col: utf8.RuneCountInString(above[len(above)-1]) + 1}
				f.want = append(f.want, rules.Diagnostic{Pos: pos, Message: marked[m[4]:m[5]], Warning: marked[m[2]] == 'w'})
			}
			f.src += marked[from:]
			all = append(all, f)
		}
	}
	return all
}

func mustParse(tb testing.TB, src string) *composite.Rule {
	tb.Helper()
	r, diags := composite.Parse("t.rule", []byte(src))
	if r == nil {
		tb.Fatalf("%.2000s\n%v", src, diags)
	}
	return r
}

var numbers = cmp.Transformer("text", rules.Number.String)

func expect[T any](t *testing.T, what string, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got, numbers); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func TestDiagnostics(t *testing.T) {
	for _, f := range fixtures(t) {
		t.Run(f.name, func(t *testing.T) {
			r, got := composite.Parse(f.name, []byte(f.src))
			for i, w := range f.want {
				for _, g := range got {
					if g.Pos == w.Pos && strings.Contains(g.Message, w.Message) {
						f.want[i].Message = g.Message
					}
				}
			}
			expect(t, "diagnostics", f.want.Error(), got.Error())
			expect(t, "refused", f.want.Err() != nil, r == nil)
		})
	}
}

func TestRefusedFiles(t *testing.T) {
	for _, tt := range []struct {
		src, first string
		count      int
	}{
		{"", "t.rule: there is no Rule line", 1},
		{"C0: 1 > 0", "t.rule: there is no Rule line", 1},
		{"Rule: " + strings.Repeat("(", 1e5), "t.rule:1:107: nested more than 100 deep", 1},
		{"Rule: " + strings.Repeat("!", 1e5), "t.rule:1:107: nested more than 100 deep", 1},
		{"Rule: " + strings.Repeat("-", 1e5), "t.rule:1:107: nested more than 100 deep", 1},
		{"Rule: 1 > 0\n" + strings.Repeat("x: [\n", 1e5), "t.rule: too many errors", 201},
	} {
		r, diags := composite.Parse("t.rule", []byte(tt.src))
		if r != nil || len(diags) != tt.count || !strings.HasPrefix(diags.Error(), tt.first) {
			t.Errorf("%.20q gave %d errors, want %d starting with %q:\n%.300v", tt.src, len(diags), tt.count, tt.first, diags)
		}
	}
}

const untidy = `# Definitions go in any order.
rule: (slow [ really ] ||
       !free
      ) FOR patience
slow:from 1 WEEK 1.5 days to 0 min(A)*-2 expid:007>
     base
base: From 1d30m To 1 Day MAX( c ) ExpID: core-1.rtt - From 1d 30 Mins To 1d AVG(c) ExpID: core-1.rtt
free: From now To now MIN(b) + 1 ExpID: 00 <= max
max: From 90s To now AVG(b) ExpID: 7
now: 0
patience:
  2 Mins 30 Secs
`

func TestUntidyFile(t *testing.T) {
	r, diags := composite.Parse("t.rule", []byte("\ufeff"+strings.ReplaceAll(untidy, "\n", "\r\n")))
	if len(diags) > 0 {
		t.Fatal(diags)
	}
	expect(t, "source", untidy, r.Source)
	expect(t, "hold", 150*time.Second, r.Hold)
	expect(t, "windows", []composite.Window{
		{Experiment: "7", Field: composite.A, From: composite.Span{Days: 8, Rest: 12 * time.Hour}},
		{Experiment: "core-1.rtt", Field: composite.C, From: composite.Span{Days: 1, Rest: 30 * time.Minute}, To: composite.Span{Days: 1}},
		{Experiment: "7", Field: composite.B, From: composite.Span{Rest: 90 * time.Second}},
	}, r.Windows)
	expect(t, "experiments", []composite.Ref{
		{Pos: rules.Pos{File: "t.rule", Line: 5, Col: 48}, Name: "7"},
		{Pos: rules.Pos{File: "t.rule", Line: 7, Col: 43}, Name: "core-1.rtt"},
	}, r.Experiments)
}

func TestSpanBefore(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	// Berlin's clocks go forward on 29 March 2026, and back on 25 October.
	for _, tt := range []struct {
		now  string
		span composite.Span
		zone *time.Location
		want time.Duration
	}{
		{"2026-03-29T10:00:00Z", composite.Span{Days: 1}, nil, 24 * time.Hour},
		{"2026-03-29T10:00:00Z", composite.Span{Days: 1}, berlin, 23 * time.Hour},
		{"2026-03-29T10:00:00Z", composite.Span{Rest: 24 * time.Hour}, berlin, 24 * time.Hour},
		{"2026-10-25T10:00:00Z", composite.Span{Days: 1, Rest: time.Hour}, berlin, 26 * time.Hour},
		{"2026-10-25T00:30:00Z", composite.Span{Rest: time.Minute}, berlin, time.Minute},
		{"2026-10-25T01:30:00Z", composite.Span{Rest: time.Minute}, berlin, time.Minute},
	} {
		now, _ := time.Parse(time.RFC3339, tt.now)
		expect(t, fmt.Sprint(tt), tt.want, now.Sub(tt.span.Before(now, tt.zone)))
	}
}

func TestLongChains(t *testing.T) {
	const n = 50_000
	var src strings.Builder
	for i := range n {
		fmt.Fprintf(&src, "V%d: V%d * 2 - V%[2]d\n", i, i+1)
	}
	fmt.Fprintf(&src, "V%d: 1\nRule: V0%s >= %d", n, strings.Repeat(" + V0", n), n+1)
	r := mustParse(t, src.String())
	v := evalOnce(r)
	expect(t, "result", rules.True, v.Result)
	nodes := []*composite.Node{r.Explain(v)}
	for i := 0; i < len(nodes); i++ {
		nodes = append(nodes, nodes[i].Children...)
	}
	expect(t, "nodes, one for the Rule line and each use of a name", 1+(n+1)+2*n, len(nodes))
}

func TestCorpus(t *testing.T) {
	corpus := os.Getenv("CFAGENT_CORPUS")
	if corpus == "" {
		t.Skip("CFAGENT_CORPUS is not set")
	}
	read := func(name string) (*composite.Rule, rules.Diagnostics) {
		src, err := os.ReadFile(filepath.Join(corpus, "rules", name+".rule"))
		if err != nil {
			t.Fatal(err)
		}
		return composite.Parse("f", src)
	}
	// Each window is flat at the given level.
	for name, tt := range map[string]struct{ fires, calm []float64 }{
		"link-saturation":      {[]float64{9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 200, 1000}, []float64{9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 201, 1000}},
		"subnet-overload":      {[]float64{3, 10, 3, 10, 3, 10, 3, 10, 3, 10, 9, 10}, []float64{3, 10, 3, 10, 9, 10, 9, 10, 9, 10, 9, 10}},
		"popular-page":         {[]float64{69, 100}, []float64{70, 100}},
		"dos-1":                {[]float64{81, 100, 3.1, 2}, []float64{81, 100, 3, 2}},
		"dos-2":                {[]float64{81, 90, 110, 3.1, 1, 3}, []float64{80, 90, 110, 3.1, 1, 3}},
		"overlay-route":        {[]float64{1, 2, 3, 7, 5, 5, 5, 5}, []float64{1, 2, 3, 6, 5, 5, 5, 5}},
		"overlay-route-either": {[]float64{1, 2, 3, 6, 5, 5, 5, 5}, []float64{1, 2, 3, 6, 5, 4, 5, 5}},
	} {
		r, diags := read(name)
		if len(diags) > 0 || len(r.Windows) != len(tt.fires) {
			t.Fatalf("%s: want %d windows and no diagnostics, got %+v, %v", name, len(tt.fires), r, diags)
		}
		expect(t, name, []rules.Truth{rules.True, rules.False},
			[]rules.Truth{evalOnce(r, tt.fires...).Result, evalOnce(r, tt.calm...).Result})
	}
	_, diags := read("subnet-overload-as-printed")
	expect(t, "errors", `f:23:17: undefined condition C8 (this rule defines C0 to C5)
f:24:17: undefined condition C10 (this rule defines C0 to C5)
f:25:11: undefined condition C6 (this rule defines C0 to C5)
f:25:17: undefined condition C8 (this rule defines C0 to C5)
f:26:11: undefined condition C6 (this rule defines C0 to C5)
f:26:17: undefined condition C10 (this rule defines C0 to C5)`, diags.Error())
}

func TestManualExamples(t *testing.T) {
	page, err := os.ReadFile("../../docs/composite.md")
	if err != nil {
		t.Fatal(err)
	}
	examples := regexp.MustCompile("(?s)```rule\n(.*?)```").FindAllSubmatch(page, -1)
	if len(examples) == 0 {
		t.Fatal("no examples")
	}
	for _, m := range examples {
		if _, diags := composite.Parse("example", m[1]); len(diags) > 0 {
			t.Errorf("%s\n%v", m[1], diags)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(untidy)
	f.Add(explained)
	for _, fixture := range fixtures(f) {
		f.Add(fixture.src)
	}
	f.Fuzz(func(t *testing.T, src string) {
		r, diags := composite.Parse("f", []byte(src))
		for _, d := range diags {
			if d.Pos.File != "f" || d.Pos.Line > len(src)+1 || d.Pos.Col > len(src)+1 {
				t.Errorf("a diagnostic is outside the file: %v", d)
			}
		}
		if (r == nil) != (diags.Err() != nil) {
			t.Fatalf("rule %v with diagnostics %v", r, diags)
		}
		if r == nil {
			return
		}
		var s composite.State
		var v composite.Verdict
		in := make([]composite.Summary, len(r.Windows))
		for _, level := range []float64{none, 1e308, 0, -7} {
			for i := range in {
				in[i] = flat(level)
			}
			r.Eval(epoch, in, composite.Settings{}, &s, &v)
			if why := r.Why(&v); (why != "") != (v.Result == rules.Unknown) || r.Explain(&v).Result != v.Result {
				t.Errorf("result %v, because %q, explained as %+v", v.Result, why, r.Explain(&v))
			}
			if len(r.Tests(&v)) == 0 || len(r.Values(&v)) > len(r.Keywords()) {
				t.Errorf("tests %v, values %v, keywords %v", r.Tests(&v), r.Values(&v), r.Keywords())
			}
		}
	})
}
