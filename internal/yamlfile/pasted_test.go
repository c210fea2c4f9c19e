package yamlfile_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestPastedText(t *testing.T) {
	for src, want := range map[string]host{
		"password: “x #y: z” # a “note”":         {Password: "x #y: z"},
		"{password: “a, b}”, name: ‘it’s, so’}":  {Password: "a, b}", Name: "it’s, so"},
		"name: ‘syslog “a: b, #1” WARN’":         {Name: "syslog “a: b, #1” WARN"},
		`name: “say "hi" and 'bye'”`:             {Name: `say "hi" and 'bye'`},
		"{name: „a“, password: ”b”}":             {Name: "a", Password: "b"},
		`{name: “a", “password”: &p “b, c”}`:     {Name: "a", Password: "b, c"},
		"---\nname: “a\n  b”":                    {Name: "a b"},
		"peers:\n  – name: a – b\n  — {name: c}": {Peers: []host{{Name: "a – b"}, {Name: "c"}}},
		"peers:\n- name: a\n  password: “#”":     {Peers: []host{{Name: "a", Password: "#"}}},

		// These are YAML as they stand, and mean what they say.
		"name: say “a”, or\n  “b”\n  – c\npassword: “#”": {Name: "say “a”, or “b” – c", Password: "#"},
		"name: |\n  a: “b”\n\n  – c\npassword: “#”":      {Name: "a: “b”\n\n– c\n", Password: "#"},
		"name: \"a: \\\" “b”\n  “c”\"":                   {Name: `a: " “b” “c”`},
		"name: 'it''s: “b”'":                             {Name: "it's: “b”"},
		"name: “a” is b\npassword: – c":                  {Name: "“a” is b", Password: "– c"},
		"# it's\nname: “a #”":                            {Name: "a #"},
	} {
		got, diags, ok := decode(src)
		if diff := cmp.Diff(want, got, sameHost); diff != "" || !ok || len(*diags) > 0 {
			t.Errorf("%q: %v (-want +got):\n%s", src, diags, diff)
		}
	}
}

func TestUnclosedCurlyQuote(t *testing.T) {
	_, diags, _ := decode("password: “" + secret + " #1")
	if got := diags.Error(); !strings.Contains(got, "f:1:11: password: the value opens a curly quote") || strings.Contains(got, secret) {
		t.Errorf("got %q", got)
	}
	_, diags, _ = decode("port: 1\nname: \"a”\npassword: \"b\"")
	if got := diags.Error(); !strings.Contains(got, "f:2: warning: a straight quote seems to be closed by a curly one") {
		t.Errorf("got %q", got)
	}
}

func TestHopelessFiles(t *testing.T) {
	for _, tt := range []struct {
		name, src, want string
		errors          int
	}{
		{"wrong throughout", "peers:\n" + strings.Repeat("- port: x\n", 5000), "too many errors; only 200 are shown", 201},
		{"nested without end", "name: " + strings.Repeat("[", 20_000), "nested too deeply", 1},
	} {
		if _, diags, ok := decode(tt.src); ok || len(*diags) != tt.errors || !strings.Contains(diags.Error(), tt.want) {
			t.Errorf("%s: ok = %v with %d errors: %.200s", tt.name, ok, len(*diags), diags.Error())
		}
	}
}
