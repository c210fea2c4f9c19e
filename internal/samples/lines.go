package samples

import (
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/cfagent/cfagent/rules"
)

// lines is a place in a text. A copy remembers the place.
type lines struct {
	rest   string
	number int
}

func (ls *lines) next() (l line, more bool) {
	if ls.rest == "" {
		return line{}, false
	}
	ls.number++
	l.number = ls.number
	l.text, ls.rest, _ = strings.Cut(ls.rest, "\n")
	return l, true
}

type line struct {
	text   string
	number int
}

// spreadsheetError matches cells such as #N/A, #DIV/0! and ####.
var spreadsheetError = regexp.MustCompile(`^#(?i:N/A|NV|[A-Z/0]+[!?]|##+[,;\t|])(?:$|[ ,;\t|"\d])`)

func (l line) isComment() bool {
	text := strings.TrimLeft(l.text, ` "`)
	return strings.HasPrefix(text, "#") && !spreadsheetError.MatchString(text) ||
		strings.HasPrefix(text, "```") // pasted from Markdown
}

// field is the text of a cell, without padding or quotes.
type field struct {
	value  string
	line   line
	offset int // in bytes
}

func (f field) pos(file string) rules.Pos {
	return rules.Pos{File: file, Line: f.line.number, Col: 1 + utf8.RuneCountInString(f.line.text[:f.offset])}
}

func (f field) String() string { return excerpt(f.value) }

// excerpt quotes the start of s for a message.
func excerpt(s string) string {
	const length = 48
	if utf8.RuneCountInString(s) > length {
		return fmt.Sprintf("%.*q...", length, s)
	}
	return fmt.Sprintf("%q", s)
}

// split appends the line's cells to fields. If it returns false, the last one
// is wrongly quoted. Unlike encoding/csv, it allows padding around quotes, and
// keeps a stray quote from swallowing the lines below.
func (l line) split(separator byte, fields []field) (_ []field, closed bool) {
	for at := 0; ; at++ {
		for at < len(l.text) && l.text[at] != separator && isPadding(l.text[at]) {
			at++
		}
		f := field{line: l, offset: at}
		quoted := strings.HasPrefix(l.text[at:], `"`)
		if quoted {
			length := quotedLength(l.text[at:])
			if length < 0 {
				return append(fields, f), false
			}
			f.value = strings.ReplaceAll(l.text[at+1:at+length-1], `""`, `"`)
			at += length
		}
		start := at
		for at < len(l.text) && l.text[at] != separator {
			at++
		}
		if !quoted {
			f.value = l.text[start:at]
		} else if strings.TrimSpace(l.text[start:at]) != "" {
			return append(fields, f), false
		}
		f.value = strings.TrimSpace(f.value)
		if fields = append(fields, f); at == len(l.text) {
			return fields, true
		}
	}
}

func isPadding(c byte) bool { return c == ' ' || c == '\t' }

// quotedLength returns the length of the quoted text that starts s, or -1.
func quotedLength(s string) int {
	for i := 1; i < len(s); i++ {
		if s[i] != '"' {
			continue
		}
		if i++; i == len(s) || s[i] != '"' {
			return i
		}
	}
	return -1
}

// width counts fields, without the empty ones at the end.
func width(fields []field) int {
	n := len(fields)
	for n > 0 && fields[n-1].value == "" {
		n--
	}
	return n
}
