package plain_test

import (
	"testing"

	"github.com/cfagent/cfagent/internal/plain"
)

func TestText(t *testing.T) {
	for in, want := range map[string]string{
		"":                   "",
		`Gi0/1 "it's" a\b`:   `Gi0/1 "it's" a\b`,
		"Zürich 東京 \ufffd":   "Zürich 東京 \ufffd",
		"a\r\nb\tc":          `a\r\nb\tc`,
		"\x1b[2J\x00\x7f":    `\x1b[2J\x00\x7f`,
		"\u0085\u009b\u2028": `\u0085\u009b\u2028`,
		"\u202egnp\ufeff":    `\u202egnp\ufeff`,
		"\xff\xe6\x9d":       `\xff\xe6\x9d`,
	} {
		if got := plain.Text(in); got != want {
			t.Errorf("Text(%q) = %q, want %q", in, got, want)
		}
		if again := plain.Text(want); again != want {
			t.Errorf("Text(%q) = %q, want it unchanged", want, again)
		}
	}
}

func TestLines(t *testing.T) {
	if got, want := plain.Lines("a\r\n\tb\tc\x1b\n\n"), `a\r`+"\n\t"+`b\tc\x1b`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
