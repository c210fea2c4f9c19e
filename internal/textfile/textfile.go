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
	src, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return nil, cause(err)
	}
	if int64(len(src)) > limit {
		return nil, fmt.Errorf("the file is larger than the limit of %d MiB", limit>>20)
	}
	return src, nil
}

func cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// tidy removes what differs between editors but never carries meaning.
var tidy = strings.NewReplacer(
	"\r\r\n", "\n", "\r\n", "\n", "\r", "\n",
	"\u00a0", " ", "\u2007", " ", "\u2009", " ", "\u202f", " ", // no-break and thin spaces
	"\ufeff", "", "\u200b", "", // byte-order marks, zero-width spaces
	"\x1a", "", // the DOS end-of-file mark
)

// Decode returns src as UTF-8 with "\n" line ends and ordinary spaces. It
// warns when it has to guess a code page, and fails if src is not text.
func Decode(file string, src []byte, diags *rules.Diagnostics) (text string, ok bool) {
	enc := wideEncoding(src)
	if enc == nil && bytes.IndexByte(src, 0) < 0 && !utf8.Valid(src) {
		enc = charmap.Windows1252
		src = bytes.TrimPrefix(src, []byte("\ufeff"))
		diags.Warnf(firstInvalid(file, src), "the file is not UTF-8, so it was read as Windows-1252; save it as UTF-8 if that is wrong")
	}
	if enc != nil {
		var err error
		if src, err = enc.NewDecoder().Bytes(src); err != nil {
			diags.Errorf(rules.Pos{File: file}, "cannot decode the file: %v", err)
			return "", false
		}
	}
	if bytes.IndexByte(src, 0) >= 0 {
		diags.Errorf(rules.Pos{File: file}, "this is not a text file: it holds zero bytes")
		return "", false
	}
	return tidy.Replace(string(src)), true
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
