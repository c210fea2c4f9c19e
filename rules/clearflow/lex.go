package clearflow

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cfagent/cfagent/internal/textfile"
)

type kind uint8

const (
	tokEOF  kind = iota
	tokWord      // a keyword, name, number or address: only its place tells which
	tokString
	tokUnclosed // a string without its closing quote, already reported
	tokOperator
	tokOpen
	tokClose
	tokSemicolon
)

const (
	quotes    = `"“”„` // the curly ones come from pasting out of a PDF
	operators = "<>=!≤≥≠"
	wordEnds  = "{};#" + operators + quotes
)

type token struct {
	kind      kind
	raw       string // as written, but for typeset symbols outside strings
	off, size int    // in bytes of the source
	at, end   loc
}

// is reports whether t is the given keyword, in any case.
func (t token) is(keyword string) bool {
	return t.kind == tokWord && strings.EqualFold(t.raw, keyword)
}

func (t token) isName() bool { return t.kind == tokWord || t.kind == tokString }

// text returns a word as it is, and a string without its quotes and with each
// line break as one space.
func (t token) text() string {
	if t.kind != tokString {
		return t.raw
	}
	_, first := utf8.DecodeRuneInString(t.raw)
	_, last := utf8.DecodeLastRuneInString(t.raw)
	return strings.ReplaceAll(unwrap(t.raw[first:len(t.raw)-last]), `\"`, `"`)
}

// String describes t for a message.
func (t token) String() string {
	switch t.kind {
	case tokEOF:
		return "the end of the text"
	case tokString:
		return "the string " + strconv.Quote(shorten(t.text()))
	default:
		return strconv.Quote(shorten(t.raw))
	}
}

// unwrap replaces each line break, and the indentation around it, by a space.
func unwrap(s string) string {
	var out strings.Builder
	for {
		line, rest, wrapped := strings.Cut(s, "\n")
		if !wrapped {
			return out.String() + line
		}
		out.WriteString(strings.TrimRight(line, " \t"))
		out.WriteByte(' ')
		s = strings.TrimLeft(rest, " \t\n")
	}
}

type lexer struct {
	r   *reporter
	src string
	off int
	at  loc
}

func (l *lexer) next() token {
	l.skipBlanks()
	t := token{off: l.off, at: l.at}
	rest := l.src[l.off:]
	c, size := utf8.DecodeRuneInString(rest)
	switch {
	case rest == "":
		t.kind = tokEOF
	case c == '{':
		t.kind = tokOpen
	case c == '}':
		t.kind = tokClose
	case c == ';':
		t.kind = tokSemicolon
	case strings.ContainsRune(operators, c):
		t.kind, size = tokOperator, len(rest)-len(strings.TrimLeft(rest, operators))
	case strings.ContainsRune(quotes, c):
		if t.kind, size = tokString, stringLength(rest); size == 0 {
			// Ending it with the statement lets the rest be read as usual.
			t.kind, size = tokUnclosed, until(rest, func(c rune) bool { return c == ';' || c == '\n' })
			l.r.errorf(t.at, "this string has no closing quote")
		}
	default:
		t.kind = tokWord
		size = until(rest, func(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune(wordEnds, c) })
	}
	l.advance(size)
	t.raw, t.size, t.end = rest[:size], size, l.at
	if t.kind == tokWord || t.kind == tokOperator {
		t.raw = textfile.Symbols(t.raw)
	}
	return t
}

func (l *lexer) skipBlanks() {
	for {
		l.advance(until(l.src[l.off:], func(c rune) bool { return !unicode.IsSpace(c) }))
		if !strings.HasPrefix(l.src[l.off:], "#") {
			return
		}
		l.advance(until(l.src[l.off:], func(c rune) bool { return c == '\n' }))
	}
}

func (l *lexer) advance(size int) {
	for _, c := range l.src[l.off : l.off+size] {
		if l.at.col++; c == '\n' {
			l.at = loc{line: l.at.line + 1}
		}
	}
	l.off += size
}

// until returns the length of s before the first character that stops it.
func until(s string, stop func(rune) bool) int {
	if i := strings.IndexFunc(s, stop); i >= 0 {
		return i
	}
	return len(s)
}

// stringLength returns the length of the string that s starts with, quotes
// included, or 0 if it is not closed.
//
// A string may wrap, but not after a line that ends as a statement does. An
// escaped quote, or a curly one after a straight opening, closes it only when
// nothing better does.
func stringLength(s string) int {
	opening, start := utf8.DecodeRuneInString(s)
	fallback, last := 0, opening
	for i, c := range s[start:] {
		i += start
		switch {
		case strings.ContainsRune(quotes, c):
			end := i + utf8.RuneLen(c)
			if s[i-1] != '\\' && (c == '"' || opening != '"') {
				return end
			}
			fallback = end
		case c == '\n' && strings.ContainsRune(";{}", last):
			return fallback
		}
		if !unicode.IsSpace(c) {
			last = c
		}
	}
	return fallback
}
