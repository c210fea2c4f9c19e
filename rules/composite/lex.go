package composite

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cfagent/cfagent/internal/textfile"
)

type tokenKind uint8

const (
	tokEnd     tokenKind = iota // of a definition, or of the file
	tokWord                     // a name or keyword
	tokNumber                   // with the letters that touch it, as in 20k or 30s
	tokID                       // what follows "ExpID:"
	tokSymbol                   // an operator, or any other character
	tokRunaway                  // the [ of a comment that is never closed
)

type token struct {
	text      string
	line, col int32
	kind      tokenKind
	spaced    bool // a space or comment precedes it
	first     bool // on its line
}

// is reports whether t is the given symbol, or keyword in any case.
func (t token) is(text string) bool {
	return (t.kind == tokWord || t.kind == tokSymbol) && strings.EqualFold(t.text, text)
}

// continues reports whether a line that ends in t runs on.
func (t token) continues() bool {
	return t.kind == tokSymbol && strings.ContainsAny(t.text, "+-*/<>&|!:")
}

type lexer struct {
	src       string
	off       int
	line, col int32
	last      token        // the latest from scan
	wantID    bool         // the latest two were "ExpID:"
	ahead     [2]token     // scanned, but not yet part of a statement
	runaways  map[int]bool // the offsets of brackets known never to close
}

func newLexer(src string) *lexer {
	l := &lexer{src: src, line: 1, col: 1, runaways: map[int]bool{}}
	l.ahead = [2]token{l.scan(), l.scan()}
	return l
}

// statement appends the tokens of the next definition to buf; none at the end
// of the file. A line that starts "name:" always begins a new one, so a
// missing ) or operand spoils only its own.
func (l *lexer) statement(buf []token) []token {
	depth, runaway := 0, false
	for t := l.ahead[0]; t.kind != tokEnd; t = l.ahead[0] {
		if t.first && len(buf) > 0 {
			heading := t.is(ruleName) || t.kind == tokWord && !t.is("ExpID") && l.ahead[1].is(":")
			open := depth > 0 || runaway || buf[len(buf)-1].continues()
			if heading || !open {
				break
			}
		}
		switch {
		case t.is("("):
			depth++
		case t.is(")"):
			depth--
		case t.kind == tokRunaway:
			runaway = true
		}
		buf = append(buf, t)
		l.ahead = [2]token{l.ahead[1], l.scan()}
	}
	return buf
}

func (l *lexer) scan() token {
	from := l.off
	l.skipBlanks()
	t := token{line: l.line, col: l.col, spaced: l.off > from, first: l.line != l.last.line}
	rest := l.src[l.off:]
	r, size := utf8.DecodeRuneInString(rest)
	switch digits := numberLength(rest); {
	case rest == "":
		t.kind = tokEnd
	case r == '[':
		t.kind, size = tokRunaway, prefix(rest, inLine)
	case l.wantID && !t.first && inWord(r):
		t.kind, size = tokID, prefix(rest, inID)
	case digits > 0:
		t.kind, size = tokNumber, digits+prefix(rest[digits:], unicode.IsLetter)
	case inWord(r):
		t.kind, size = tokWord, prefix(rest, inWord)
	default:
		t.kind = tokSymbol
		switch pair := rest[:min(2, len(rest))]; pair {
		case "&&", "||", "<=", ">=", "==", "!=", "=<", "=>":
			size = len(pair)
		}
	}
	if t.text = rest[:size]; t.kind == tokSymbol {
		t.text = textfile.Symbols(t.text)
	}
	l.advance(size)
	l.last, l.wantID = t, t.is(":") && l.last.is("ExpID")
	return t
}

// skipBlanks passes spaces and comments, and stops at a comment with no end.
func (l *lexer) skipBlanks() {
	for size := 1; size > 0; l.advance(size) {
		switch rest := l.src[l.off:]; {
		case strings.HasPrefix(rest, "#"):
			size = prefix(rest, inLine)
		case strings.HasPrefix(rest, "["):
			size = l.commentLength()
		default:
			size = prefix(rest, unicode.IsSpace)
		}
	}
}

// commentLength measures the [ comment ] at l.off; 0 if it never ends.
// Brackets nest, or a forgotten ] would hide the lines up to the next one.
func (l *lexer) commentLength() int {
	if l.runaways[l.off] {
		return 0
	}
	var open []int
	for i := l.off; i < len(l.src); i++ {
		switch l.src[i] {
		case '[':
			open = append(open, i)
		case ']':
			if open = open[:len(open)-1]; len(open) == 0 {
				return i + 1 - l.off
			}
		}
	}
	for _, i := range open {
		l.runaways[i] = true
	}
	return 0
}

func (l *lexer) advance(size int) {
	for _, r := range l.src[l.off : l.off+size] {
		if l.col++; r == '\n' {
			l.line, l.col = l.line+1, 1
		}
	}
	l.off += size
}

// numberLength measures the decimal number that s starts with, if any.
func numberLength(s string) int {
	n := prefix(s, isDigit)
	if strings.HasPrefix(s[n:], ".") {
		if n += 1 + prefix(s[n+1:], isDigit); n == 1 {
			return 0
		}
	}
	if n == 0 || n+1 >= len(s) || s[n] != 'e' && s[n] != 'E' {
		return n
	}
	exponent := n + 1
	if s[exponent] == '+' || s[exponent] == '-' {
		exponent++
	}
	if digits := prefix(s[exponent:], isDigit); digits > 0 {
		return exponent + digits
	}
	return n
}

// prefix measures the run of characters at the start of s that are in a class.
func prefix(s string, in func(rune) bool) int { return len(s) - len(strings.TrimLeftFunc(s, in)) }

func isDigit(r rune) bool { return '0' <= r && r <= '9' }
func inLine(r rune) bool  { return r != '\n' }
func inWord(r rune) bool  { return r == '_' || isDigit(r) || unicode.IsLetter(r) }
func inID(r rune) bool    { return r == '-' || r == '.' || inWord(r) }

// spell returns tokens as written, with one space for each gap or comment.
func spell(tokens []token) string {
	var out strings.Builder
	for i, t := range tokens {
		if i > 0 && t.spaced {
			out.WriteByte(' ')
		}
		out.WriteString(t.text)
	}
	return out.String()
}
