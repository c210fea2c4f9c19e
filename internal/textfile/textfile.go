// Package textfile reads the text files that people write, however their
// editor saved them. Every file reader in cfagent starts here.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/cfagent/cfagent/rules"
)

// MaxSize is the limit for a policy, rule, profile or configuration file.
const MaxSize = 16 << 20

// Read returns the bytes of a file of at most limit bytes. Its errors give
// the cause alone, for the caller to put after a position.
func Read(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, cause(err)
	}
	defer f.Close()
	var src bytes.Buffer
	tooLarge := fmt.Errorf("the file is larger than the limit of %d MiB", limit>>20)
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
		if info.Size() > limit {
			return nil, tooLarge
		}
		src.Grow(int(info.Size()) + bytes.MinRead)
	}
	// A pipe has no size, and a file may grow.
	if _, err := src.ReadFrom(io.LimitReader(f, limit+1)); err != nil {
		return nil, cause(err)
	}
	if int64(src.Len()) > limit {
		return nil, tooLarge
	}
	return src.Bytes(), nil
}

func cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

var lineEnds = []string{"\r\r\n", "\n", "\r\n", "\n", "\r", "\n"}

// tidy removes what differs between editors, or comes with text that is
// pasted from a PDF, but never carries meaning.
var tidy = strings.NewReplacer(append(lineEnds,
	"\u00a0", " ", "\u2007", " ", "\u202f", " ", // no-break spaces
	"\u2002", " ", "\u2003", " ", "\u2009", " ", "\u200a", " ", // wide and thin ones
	"\ufeff", "", "\u200b", "", "\u2060", "", // byte-order marks, zero-width spaces
	"\u200e", "", "\u202a", "", "\u202c", "", // the direction marks that Windows adds to what is copied
	"\x1a", "", // the DOS end-of-file mark
	"\u2010", "-", "\u2011", "-", // typeset hyphens
	"ﬀ", "ff", "ﬁ", "fi", "ﬂ", "fl", "ﬃ", "ffi", "ﬄ", "ffl",
)...)

var (
	newlines = strings.NewReplacer(lineEnds...)
	symbols  = strings.NewReplacer(
		"–", "-", "—", "-", "−", "-",
		"\u00ad", "-", // some PDFs give a soft hyphen for each hard one
		"≥", ">=", "≤", "<=", "≠", "!=", "×", "*", "∗", "*", "÷", "/",
	)
)

// Symbols spells typeset dashes and operators as a keyboard does. It is for
// the tokens of a language: in a message they are meant as they stand.
func Symbols(token string) string {
	if !strings.ContainsFunc(token, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return token
	}
	return symbols.Replace(token)
}

// Decode returns src as UTF-8 with "\n" line ends and ordinary spaces. It
// warns when it has to guess a code page, and fails if src is not text.
func Decode(file string, src []byte, diags *rules.Diagnostics) (text string, ok bool) {
	src = narrow(src)
	if bytes.IndexByte(src, 0) >= 0 {
		diags.Errorf(rules.Pos{File: file}, "this is not a text file: it holds zero bytes")
		return "", false
	}
	if !utf8.Valid(src) {
		diags.Warnf(firstInvalid(file, src), "the file is not UTF-8, so it was read as Windows-1252; save it as UTF-8 if that is wrong")
		src = fromWindows(src)
	}
	return tidy.Replace(string(src)), true
}

// Exact is for secrets and keys, in which every character counts. It undoes
// only a byte-order mark, UTF-16 or UTF-32, and foreign line ends.
func Exact(src []byte) []byte { return []byte(newlines.Replace(string(narrow(src)))) }

// Marked reports whether src has a byte-order mark, or is UTF-16 without one.
func Marked(src []byte) bool {
	return wideEncoding(src) != nil || bytes.HasPrefix(src, []byte("\ufeff"))
}

// narrow turns UTF-16 and UTF-32 into UTF-8, and drops a byte-order mark.
func narrow(src []byte) []byte {
	if enc := wideEncoding(src); enc != nil {
		src, _ = enc.NewDecoder().Bytes(src) // these decoders replace what is invalid, and never fail
	}
	return bytes.TrimPrefix(src, []byte("\ufeff"))
}

// fromWindows decodes the bytes that are not UTF-8, and keeps the rest: a file
// that two editors have saved may hold both.
func fromWindows(src []byte) []byte {
	out := make([]byte, 0, len(src)+len(src)/8)
	for len(src) > 0 {
		r, size := utf8.DecodeRune(src)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(src[0])
		}
		out, src = utf8.AppendRune(out, r), src[size:]
	}
	return out
}

// wideEncoding recognises UTF-16 and UTF-32 by their byte-order mark, and
// UTF-16 also by the zero half of two leading ASCII characters.
func wideEncoding(src []byte) encoding.Encoding {
	head := string(src[:min(len(src), 4)])
	zeros := func(a, b int) bool {
		return len(head) == 4 && head[a] == 0 && head[b] == 0 && strings.Count(head, "\x00") == 2
	}
	switch {
	case head == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case head == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(head, "\xff\xfe"), zeros(1, 3):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case strings.HasPrefix(head, "\xfe\xff"), zeros(0, 2):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

func firstInvalid(file string, src []byte) rules.Pos {
	pos := rules.Pos{File: file, Line: 1, Col: 1}
	for {
		r, size := utf8.DecodeRune(src)
		if r == utf8.RuneError && size <= 1 {
			return pos
		}
		if pos.Col++; r == '\n' {
			pos.Line, pos.Col = pos.Line+1, 1
		}
		src = src[size:]
	}
}
