package textfile_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/rules"
)

func TestDecode(t *testing.T) {
	const binary = "f: this is not a text file: it holds zero bytes"
	for _, tt := range []struct{ name, src, want, diags string }{
		{"empty", "", "", ""},
		{"UTF-8 with a mark", "\xef\xbb\xbfaé", "aé", ""},
		{"UTF-16LE", "\xff\xfea\x00\xe9\x00\x3d\xd8\x00\xde", "aé😀", ""},
		{"UTF-16BE", "\xfe\xff\x00a\x00\xe9", "aé", ""},
		{"UTF-16LE unmarked", "a\x00b\x00\r\x00\n\x00", "ab\n", ""},
		{"UTF-16BE unmarked", "\x00a\x00b", "ab", ""},
		{"UTF-32LE", "\xff\xfe\x00\x00a\x00\x00\x00", "a", ""},
		{"UTF-32BE", "\x00\x00\xfe\xff\x00\x00\x00a", "a", ""},
		{"line ends", "a\r\nb\rc\r\r\nd\n\x1a", "a\nb\nc\nd\n", ""},
		{"pasted spaces", "a\u00a0b\u202fc\u200bd", "a b cd", ""},
		{
			"Windows-1252", "a\nb \x80\xe9", "a\nb €é",
			"f:2:3: warning: the file is not UTF-8, so it was read as Windows-1252; save it as UTF-8 if that is wrong",
		},
		{
			"one stray byte among UTF-8", "“é”\xe9", "“é”é",
			"f:1:4: warning: the file is not UTF-8, so it was read as Windows-1252; save it as UTF-8 if that is wrong",
		},
		{"typeset letters", "\u202aqosproﬁle min\u2011value\u2003– ≥", "qosprofile min-value – ≥", ""},
		{"UTF-16 cut short", "\xff\xfea\x00b", "a\ufffd", ""},
		{"workbook", "PK\x03\x04\x14\x00\x06\x00\xff", "", binary},
		{"zeros", "\x00\x00\x00\x00", "", binary},
	} {
		t.Run(tt.name, func(t *testing.T) {
			var diags rules.Diagnostics
			got, ok := textfile.Decode("f", []byte(tt.src), &diags)
			if got != tt.want || ok != (tt.diags != binary) || diags.Error() != tt.diags {
				t.Errorf("got %q, %v, %q; want %q, %q", got, ok, diags.Error(), tt.want, tt.diags)
			}
		})
	}
}

func TestRead(t *testing.T) {
	const limit = 1 << 20
	path := filepath.Join(t.TempDir(), "a.pol")
	if _, err := textfile.Read(path, limit); !errors.Is(err, fs.ErrNotExist) || strings.Contains(err.Error(), path) {
		t.Errorf("missing file: error %v, want the cause alone", err)
	}
	if _, err := textfile.Read(filepath.Dir(path), limit); err == nil {
		t.Error("read a directory")
	}
	if err := os.WriteFile(path, make([]byte, limit+1), 0o600); err != nil {
		t.Fatal(err)
	}
	if src, err := textfile.Read(path, limit+1); len(src) != limit+1 || err != nil {
		t.Errorf("at the limit: %d bytes, error %v", len(src), err)
	}
	if _, err := textfile.Read(path, limit); err == nil || !strings.Contains(err.Error(), "limit of 1 MiB") {
		t.Errorf("past the limit: error %v", err)
	}
	if _, err := textfile.Read("/dev/zero", limit); err == nil || !strings.Contains(err.Error(), "limit of 1 MiB") {
		t.Errorf("a file without end: error %v", err)
	}
}

func TestExact(t *testing.T) {
	for src, want := range map[string]string{
		"\ufeffa\u00a0ﬁ \r\n":               "a\u00a0ﬁ \n",
		"\xff\xfea\x00\xe9\x00\r\x00\n\x00": "aé\n",
		"a\xe9\rb":                          "a\xe9\nb",
	} {
		if got := string(textfile.Exact([]byte(src))); got != want {
			t.Errorf("Exact(%q) = %q, want %q", src, got, want)
		}
	}
}
