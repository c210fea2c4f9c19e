package gnmipath

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	pb "github.com/openconfig/gnmi/proto/gnmi"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Path{
		"/":                    {},
		"a/b":                  {Elems: []Elem{{Name: "a"}, {Name: "b"}}},
		"eos_native:/a":        {"eos_native", []Elem{{Name: "a"}}},
		"m:a/n:b":              {Elems: []Elem{{Name: "m:a"}, {Name: "n:b"}}},
		"/a[z=1][b=2]":         {Elems: []Elem{{"a", []Key{{"b", "2"}, {"z", "1"}}}}},
		"a[k=x:/ [y=]/b":       {Elems: []Elem{{"a", []Key{{"k", "x:/ [y="}}}, {Name: "b"}}},
		`/a[k=\]\\]`:           {Elems: []Elem{{"a", []Key{{"k", `]\`}}}}},
		"/[k=]/ACL_RULE:T:R/*": {Elems: []Elem{{"", []Key{{"k", ""}}}, {Name: "ACL_RULE:T:R"}, {Name: "*"}}},
	} {
		got, err := Parse(text)
		if diff := cmp.Diff(want, got); diff != "" || err != nil {
			t.Errorf("%s: %v (-want +got):\n%s", text, err, diff)
		}
	}
}

func TestParseErrors(t *testing.T) {
	for text, want := range map[string]string{
		"":                         "the path is empty",
		"/a//b":                    "element 2: it is empty",
		"/a[k=v":                   `element 1: key "k" has no closing ']'`,
		"/a[k]":                    "write a key as [name=value]",
		"/a[=v]":                   "write a key as [name=value]",
		"/a[k=1][k=2]":             "given twice",
		"/a[k=v]x":                 "want '/' or '['",
		"/a]":                      "']' has no '['",
		strings.Repeat("/a", 65):   "at most 64 elements",
		strings.Repeat("a", 4_097): "4096 bytes",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s: got %v, want %q", text, err, want)
		}
	}
}

func TestMatch(t *testing.T) {
	for _, tt := range []struct {
		pattern, path string
		match, covers bool
	}{
		{"/a/b", "/a/b", true, true},
		{"/a", "/a/b", false, true},
		{"/a/b", "/a", false, false},
		{"/a/b", "/m:a/n:b", true, true},
		{"/m:a", "/a", true, true},
		{"/T1:R", "/T2:R", false, false},
		{"/R", "/ACL_RULE:T:R", false, false},
		{"/a", "/a[k=1]", true, true},
		{"/a[k=*]", "/a[k=1]", true, true},
		{"/a[k=1]", "/a[k=2]", false, false},
		{"/a[k=1]", "/a", false, false},
		{"/a[k=ACL_L2]", "/a[k=openconfig-acl:ACL_L2]", true, true},
		{"/a[k=0]", "/a[k=xe-0:0]", false, false},
		{"/a[k=b]", "/a[k=a:b]", false, false},
		{"/*/b", "/a/b", true, true},
		{"/.../c", "/c", true, true},
		{"/a/.../c/d", "/a/c/x/c/d", true, true},
		{"/a/...", "/a", true, true},
		{"/.../b", "/a/b/c", false, true},
	} {
		pattern, _ := Parse(tt.pattern)
		path, _ := Parse(tt.path)
		if match, covers := Match(pattern.Elems, path.Elems), Covers(pattern.Elems, path.Elems); match != tt.match || covers != tt.covers {
			t.Errorf("%+v: Match is %v and Covers %v", tt, match, covers)
		}
	}
}

//nolint:staticcheck // the deprecated form is under test
func TestJoin(t *testing.T) {
	prefix := &pb.Path{Element: []string{"port[port-id=1/1/1]", "odd["}}
	path := &pb.Path{Elem: []*pb.PathElem{{Name: "new"}}, Element: []string{"old"}}
	got, err := Join(prefix, path)
	if diff := cmp.Diff([]Elem{{"port", []Key{{"port-id", "1/1/1"}}}, {Name: "odd["}, {Name: "new"}}, got); diff != "" || err != nil {
		t.Errorf("%v (-want +got):\n%s", err, diff)
	}
	if _, err := Join(nil, &pb.Path{Element: make([]string, 65)}); !errors.Is(err, ErrTooLong) {
		t.Errorf("got %v for 65 elements", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"o:/a[k=v][j=\\]]/b", "/[k=x/y]/...", "a:b/*", "/a[", "/a:/b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, err := Parse(text)
		if err != nil || len(p.String()) > MaxLength {
			return
		}
		again, err := Parse(p.String())
		if diff := cmp.Diff(p, again); diff != "" || err != nil {
			t.Fatalf("%q does not read back: %v\n%s", p, err, diff)
		}
		half := len(p.Elems) / 2
		prefix, rest := Path{Elems: p.Elems[:half]}.Proto(), Path{Elems: p.Elems[half:]}.Proto()
		if joined, err := Join(prefix, rest); err != nil || (Path{p.Origin, joined}).String() != p.String() {
			t.Errorf("%q joins as %v, %v", p, joined, err)
		}
		if !bytes.Equal(AppendID(AppendID(nil, prefix), rest), AppendID(nil, p.Proto())) {
			t.Errorf("the identity of %q depends on its prefix", p)
		}
	})
}
