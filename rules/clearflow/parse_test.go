package clearflow_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/tools/txtar"

	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

func fixtures(tb testing.TB) (files []txtar.File) {
	tb.Helper()
	paths, _ := filepath.Glob("testdata/*.txtar")
	if len(paths) == 0 {
		tb.Fatal("no fixtures")
	}
	for _, path := range paths {
		archive, err := txtar.ParseFile(path)
		if err != nil {
			tb.Fatal(err)
		}
		files = append(files, archive.Files...)
	}
	return files
}

func untidy(tb testing.TB) string {
	tb.Helper()
	src, err := os.ReadFile("testdata/untidy.pol")
	if err != nil {
		tb.Fatal(err)
	}
	return string(src)
}

var mark = regexp.MustCompile(`«(error|warning): ([^»]*)»`)

// unmark returns a fixture without its marks, and the diagnostics they ask for.
func unmark(f txtar.File) (src string, want rules.Diagnostics) {
	src = string(f.Data)
	for m := mark.FindStringSubmatch(src); m != nil; m = mark.FindStringSubmatch(src) {
		before, after, _ := strings.Cut(src, m[0])
		line := before[strings.LastIndexByte(before, '\n')+1:]
		pos := rules.Pos{File: f.Name, Line: strings.Count(before, "\n") + 1, Col: utf8.RuneCountInString(line) + 1}
		want = append(want, rules.Diagnostic{Pos: pos, Message: m[2], Warning: m[1] == "warning"})
		src = before + after
	}
	return src, want
}

func lines(ds rules.Diagnostics) (out []string) {
	for _, d := range ds {
		out = append(out, d.String())
	}
	return out
}

func mustParse(tb testing.TB, src string) *clearflow.Policy {
	tb.Helper()
	policy, diags := clearflow.Parse("test.pol", []byte(src), "a", "b", "c")
	if err := diags.Err(); err != nil {
		tb.Fatalf("%s\n%v", src, err)
	}
	return policy
}

func TestDiagnostics(t *testing.T) {
	for _, f := range fixtures(t) {
		t.Run(f.Name, func(t *testing.T) {
			src, want := unmark(f)
			_, got := clearflow.Parse(f.Name, []byte(src), "crc_errors")
			for i, w := range want {
				for _, g := range got {
					if g.Pos == w.Pos && strings.Contains(g.Message, w.Message) {
						want[i].Message = g.Message
					}
				}
			}
			if diff := cmp.Diff(lines(want), lines(got)); diff != "" {
				t.Errorf("diagnostics (-want +got):\n%s", diff)
			}
		})
	}
}

func TestUntidyFile(t *testing.T) {
	type statements = []clearflow.Statement
	src := untidy(t)
	_, lastEntry, _ := strings.Cut(src, "entry deny")
	want := &clearflow.Policy{
		Name:        "edge.v2",
		Description: "edge guard; # not a comment",
		Entries: []*clearflow.Entry{{
			Name: "web in", MatchAny: true, Counter: "count",
			Conditions: statements{
				{Keyword: "protocol", Args: "tcp_flags syn"},
				{Keyword: "destination-port", Args: ">1024"},
				{Keyword: "source-port", Args: "5000 - 5010"},
				{Keyword: "source-address", Args: "2001:db8:: / 32"},
			},
			Actions: statements{{Keyword: "count", Args: "count"}, {Keyword: "permit"}, {Keyword: "qosprofile", Args: "qp5"}},
		}, {
			Name: "entry", Counter: "entry", Bytes: true,
			Actions: statements{{Keyword: "byte-count", Args: "entry"}, {Keyword: "deny"}},
		}, {
			Name: "period.1/2", Counter: "delta-1.in/0",
			Conditions: statements{{Keyword: "fragments"}},
			Actions:    statements{{Keyword: "packet-count", Args: "delta-1.in/0"}, {Keyword: "mirror"}},
		}, {
			Name: "routes", MatchAny: true,
			Conditions: statements{{Keyword: "nlri", Args: "192.0.2.0/24 exact"}, {Keyword: "as-path", Args: `"^65001 [0-9]+\.$"`}},
			Actions:    statements{{Keyword: "community", Args: `set "no-export"`}, {Keyword: "local-preference", Args: "120"}, {Keyword: "permit"}},
		}},
		Rules: []*clearflow.Rule{{
			Name: "deny", Period: 2 * time.Second, Global: true,
			Source: "entry deny" + strings.TrimRight(lastEntry, "\n"),
			Operands: []clearflow.Operand{
				{Measure: clearflow.Total, Name: "count"},
				{Measure: clearflow.Delta, Name: "delta-1.in/0"},
				{Measure: clearflow.Delta, Name: "entry"},
			},
			Actions: rules.Actions{
				Then: []rules.Action{
					{Verb: rules.Deny, Entry: "web in"},
					{Verb: rules.Syslog, Text: "on $port", Level: rules.Warning, Repeat: time.Minute},
					{Verb: rules.Syslog, Text: "plain", Level: rules.Info},
					{Verb: rules.Syslog, Text: "again", Level: rules.Info, Repeat: 4 * time.Second},
					{Verb: rules.SNMPTrap, TrapID: 7, Text: "a message that wraps onto the next line", Repeat: 10 * time.Second},
					{Verb: rules.CLI, Text: `create vlan "x" # now; later`},
					{Verb: rules.MirrorAdd, Entry: "entry"},
					{Verb: rules.QoSProfile, Entry: "period.1/2", Profile: "QP3"},
				},
				Else: []rules.Action{
					{Verb: rules.Permit, Entry: "web in"},
					{Verb: rules.MirrorDelete, Entry: "entry"},
					{Verb: rules.Syslog, Text: "mixed", Level: rules.Critical},
				},
			},
		}},
	}
	for name, saved := range map[string]string{
		"unix":             src,
		"no final newline": strings.TrimSpace(src),
		"windows":          "\ufeff" + strings.ReplaceAll(src, "\n", "\r\n"),
	} {
		t.Run(name, func(t *testing.T) {
			got, diags := clearflow.Parse("dir/edge.v2.pol", []byte(saved))
			if len(diags) != 1 || !diags[0].Warning {
				t.Errorf("want only a warning of the missing brace, got:\n%v", diags)
			}
			if diff := cmp.Diff(want, got, cmpopts.IgnoreTypes(rules.Pos{}), cmpopts.IgnoreUnexported(clearflow.Rule{})); diff != "" {
				t.Errorf("policy (-want +got):\n%s", diff)
			}
		})
	}
}

func TestOperands(t *testing.T) {
	policy := mustParse(t, `entry e { if { } then { count Pkts; } }
entry r { if { delta pkts > 1; ratio a Pkts > 1;
delta-ratio Pkts b > 1; rule-true-count R < 9; }
then { syslog "$a $b $PKTS $b $port"; deny E; } }`)
	at := func(line, col int) rules.Pos { return rules.Pos{File: "test.pol", Line: line, Col: col} }
	want := []clearflow.Operand{
		{Pos: at(2, 22), Measure: clearflow.Delta, Name: "Pkts"},
		{Pos: at(2, 38), Measure: clearflow.Total, Name: "a"},
		{Pos: at(2, 40), Measure: clearflow.Total, Name: "Pkts"},
		{Pos: at(3, 18), Measure: clearflow.Delta, Name: "b"},
		{Pos: at(3, 41), Measure: clearflow.TrueCount, Name: "r"},
		{Pos: at(4, 15), Measure: clearflow.Total, Name: "b", Shown: true},
	}
	rule := policy.Rules[0]
	if diff := cmp.Diff(want, rule.Operands); diff != "" {
		t.Errorf("operands (-want +got):\n%s", diff)
	}
	if rule.Then[1].Entry != "e" || rule.Period != 5*time.Second {
		t.Errorf("entry %q and period %v, want e as declared and the default of 5s", rule.Then[1].Entry, rule.Period)
	}
}

func TestEvaluationOrder(t *testing.T) {
	// Each word of a file is a rule's name, then those that it reads.
	for _, tt := range []struct{ file, want string }{
		{"z y x", "zyx"},
		{"xy yz z w", "zyxw"},
		{"xx w", "xw"},
		{"vx xy yz zxw w", "wxyzv"},
		{"zxw w yz vx xy", "wxyzv"},
		{"yx xy zw wzx", "xywz"},
	} {
		var src, got strings.Builder
		for rule := range strings.FieldsSeq(tt.file) {
			fmt.Fprintf(&src, "entry %c { if match any { delta a > 1;", rule[0])
			for _, other := range rule[1:] {
				fmt.Fprintf(&src, "rule-true-count %c > 1;", other)
			}
			src.WriteString("} then { } }\n")
		}
		for _, rule := range mustParse(t, src.String()).Rules {
			got.WriteString(rule.Name)
		}
		if got.String() != tt.want {
			t.Errorf("%s: order %s, want %s", tt.file, &got, tt.want)
		}
	}
}

func TestParseActions(t *testing.T) {
	at := func(line, col int) rules.Pos { return rules.Pos{File: "c.yaml", Line: line, Col: col} }
	for _, tt := range []struct {
		src   string
		want  []rules.Action
		diags []string
	}{
		{src: " # nothing"},
		{src: "syslog \"loss $V2\" WARN; deny x;\npermit y", want: []rules.Action{
			{Pos: at(7, 11), Verb: rules.Syslog, Text: "loss $V2", Level: rules.Warning},
			{Pos: at(7, 35), Verb: rules.Deny, Entry: "x"},
			{Pos: at(8, 11), Verb: rules.Permit, Entry: "y"},
		}},
		{src: "dney x; { deny y }; permit z", want: []rules.Action{{Pos: at(7, 31), Verb: rules.Permit, Entry: "z"}}, diags: []string{
			`c.yaml:7:11: unknown action "dney" (did you mean "deny"?)`,
			`c.yaml:7:19: expected an action, found "{"`,
		}},
	} {
		got, diags := clearflow.ParseActions(at(7, 11), tt.src)
		if diff := cmp.Diff(tt.want, got) + cmp.Diff(tt.diags, lines(diags)); diff != "" {
			t.Errorf("%q (-want +got):\n%s", tt.src, diff)
		}
	}
}

func TestManualExample(t *testing.T) {
	page, err := os.ReadFile("../../docs/clearflow.md")
	if err != nil {
		t.Fatal(err)
	}
	policy, diags := clearflow.Parse("web.pol", []byte(strings.TrimPrefix(strings.Split(string(page), "```")[1], "pol")))
	if len(diags) != 0 || len(policy.Rules) != 1 {
		t.Errorf("got %d rules, want 1 and no diagnostics:\n%v", len(policy.Rules), diags)
	}
}

func TestBinaryFile(t *testing.T) {
	policy, diags := clearflow.Parse("x.pol", []byte("\x7fELF\x00\x00\x00"))
	if diags.Err() == nil || policy.Name != "x" {
		t.Errorf("got %+v and %v, want an empty policy and an error", policy, diags)
	}
}

func TestDiagnosticsAreBounded(t *testing.T) {
	src := "entry a { if { " + strings.Repeat("novelty; ", 1000) + "} then { } }" +
		"entry r { if { delta a > " + strings.Repeat("9", 1<<16) + "; } then {" + strings.Repeat("deny; ", 1000) + "} }"
	_, diags := clearflow.Parse("x.pol", []byte(src))
	text := diags.Error()
	if len(diags) != 402 || len(text) > 1<<15 || !strings.Contains(text, "too many errors") || !strings.Contains(text, "too many warnings") {
		t.Errorf("got %d diagnostics in %d bytes, want 200 of each kind and a note for each:\n%.500s", len(diags), len(text), text)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(untidy(f))
	for _, file := range fixtures(f) {
		src, _ := unmark(file)
		f.Add(src)
	}
	f.Fuzz(func(t *testing.T, src string) {
		policy, diags := clearflow.Parse("f.pol", []byte(src))
		_, more := clearflow.ParseActions(rules.Pos{File: "f.pol", Line: 1, Col: 1}, src)
		for _, d := range slices.Concat(diags, more) {
			if d.Pos.File != "f.pol" || d.Pos.Line > len(src)+1 || d.Pos.Col > len(src)+1 {
				t.Errorf("a diagnostic is outside the file: %v", d)
			}
		}
		for _, rule := range policy.Rules {
			var (
				state   clearflow.State
				verdict clearflow.Verdict
			)
			in := make([]clearflow.Input, len(rule.Operands))
			if rule.Eval(epoch, in, &state, &verdict); verdict.Result != rules.Unknown {
				t.Errorf("rule %s is %v without data", rule.Name, verdict.Result)
			}
			for step, n := range []uint64{1 << 63, 0, 7} {
				for i := range in {
					in[i] = exact(n)
				}
				rule.Eval(epoch.Add(time.Duration(step)*rule.Period), in, &state, &verdict)
				if verdict.Result == rules.Unknown || len(rule.Values(in, &verdict)) == 0 ||
					len(rule.Expand(&verdict, in, clearflow.Place{})) != len(verdict.Actions) {
					t.Errorf("rule %s with exact data gave %+v", rule.Name, verdict)
				}
			}
			if diags.Err() == nil {
				if alone, _ := clearflow.Parse("f.pol", []byte(rule.Source)); len(alone.Rules) != 1 {
					t.Errorf("the source of rule %s is not one rule:\n%s", rule.Name, rule.Source)
				}
			}
		}
	})
}

// BenchmarkParse shows that the cost of a byte does not grow with the file,
// whether that is sound or full of mistakes.
func BenchmarkParse(b *testing.B) {
	for _, shape := range []struct{ name, format string }{
		{"sound", "entry e%[1]d { if { protocol udp; } then { count c%[1]d; } } entry r%[1]d { if { delta c%[1]d > 1; } then { syslog \"$c%[1]d\"; } }\n"},
		{"misspelt", "entry e%[1]d { if { protcol%[1]d udp; } then { count c%[1]d; } } entry r%[1]d { if { delta d%[1]d > 1; } then { deny f%[1]d; } }\n"},
		{"chain", "entry r%d { if { rule-true-count r%d > 1; } then { } }\n"},
	} {
		for _, n := range []int{500, 5000, 50_000} {
			var src []byte
			for i := range n {
				src = fmt.Appendf(src, shape.format, i, i+1)
			}
			b.Run(fmt.Sprint(shape.name, "/", n), func(b *testing.B) {
				b.SetBytes(int64(len(src)))
				b.ReportAllocs()
				for b.Loop() {
					_, _ = clearflow.Parse("b.pol", src)
				}
			})
		}
	}
}
