package yamlfile

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	doubleQuotes = `"“”„`
	singleQuotes = `'‘’`
	dashes       = "-–—"
)

// straighten undoes what a word processor or a PDF does to YAML: curly quotes
// around a value, and a long dash before a list item. To the parser these are
// ordinary letters, so it would cut “a #b” short and split “a, b” in two.
//
// Only a mark that begins a value is changed, which takes knowing where values
// begin. Comments and the text inside values stay as they are.
func straighten(text string) string {
	if !strings.ContainsAny(text, "“”„‘’–—") {
		return text
	}
	s := straightener{rest: text, owner: -1}
	for s.rest != "" {
		s.token()
	}
	return s.out.String()
}

type straightener struct {
	rest string
	out  strings.Builder

	column int // of rest
	start  int // the column of the latest scalar, which may prove to be a key
	owner  int // the column of the key or dash that the next value belongs to
	flow   int // how many { and [ are open
}

var (
	// What may follow a closing quote: after anything else, it is part of the text.
	blockEnd = regexp.MustCompile(`^(?:[ \t]*(?:\n|$|:(?:\s|$))|[ \t]+#)`)
	flowEnd  = regexp.MustCompile(`^(?:[ \t]*(?:\n|$|[:,\]}])|[ \t]+#)`)

	// Scalars that need no change. An open quote runs to the end of the text.
	straightDouble = regexp.MustCompile(`(?s)^"(?:[^"\\]|\\.)*"?`)
	straightSingle = regexp.MustCompile(`^'(?:[^']|'')*'?`)

	apostrophes = strings.NewReplacer("''", "''", "'", "''")
)

func (s *straightener) token() {
	c, size := utf8.DecodeRuneInString(s.rest)
	alone := isBlank(s.rest[size:])
	switch {
	case isBlank(s.rest), c == ',', c == '?' && alone:
		s.keep(size)
	case c == '#', s.column == 0 && strings.HasPrefix(s.rest, "---") && isBlank(s.rest[3:]):
		s.keep(len(firstLine(s.rest)))
	case c == '{', c == '[':
		s.flow++
		s.keep(size)
	case c == '}', c == ']':
		s.flow = max(s.flow-1, 0)
		s.keep(size)
	case c == ':' && (alone || s.flow > 0):
		s.owner = s.start
		s.keep(size)
	case strings.ContainsRune(dashes, c) && alone && s.flow == 0 && (c == '-' || s.beginsLine()):
		s.owner = s.column
		s.replace(size, "-")
	case c == '&', c == '!': // an anchor or a tag: the value is yet to begin
		s.keep(max(strings.IndexAny(s.rest, " \t\n,]}"), size))
	case c == '|', c == '>':
		s.keep(len(firstLine(s.rest)))
		s.keepIndented()
	default:
		s.start = s.column
		s.scalar(c, size)
	}
}

func (s *straightener) scalar(first rune, size int) {
	switch {
	case first == '"':
		s.keep(len(straightDouble.FindString(s.rest)))
	case first == '\'':
		s.keep(len(straightSingle.FindString(s.rest)))
	case strings.ContainsRune(doubleQuotes, first) && s.requote(size, doubleQuotes):
	case strings.ContainsRune(singleQuotes, first) && s.requote(size, singleQuotes):
	default:
		s.plain()
	}
}

// maxQuoted bounds the search for a closing quote, which may be made many
// times in one line.
const maxQuoted = 4096

// requote straightens a scalar whose opening quote is curly, if one of the
// closers ends it on the same line.
func (s *straightener) requote(opening int, closers string) bool {
	end := blockEnd
	if s.flow > 0 {
		end = flowEnd
	}
	for i, c := range firstLine(s.rest[:min(len(s.rest), maxQuoted)]) {
		size := i + utf8.RuneLen(c)
		if i == 0 || !strings.ContainsRune(closers, c) || !end.MatchString(s.rest[size:]) {
			continue
		}
		if text := s.rest[opening:i]; closers == doubleQuotes && !strings.Contains(text, `"`) {
			s.replace(size, `"`+text+`"`)
		} else {
			s.replace(size, "'"+apostrophes.Replace(text)+"'")
		}
		return true
	}
	return false
}

// plain passes a scalar without quotes, which may run on over later lines.
func (s *straightener) plain() {
	for i := 1; i < len(s.rest); i++ {
		switch c := s.rest[i]; {
		case c == ':' && isBlank(s.rest[i+1:]), c == '#' && isBlank(s.rest[i-1:]), s.flow > 0 && strings.IndexByte(",[]{}", c) >= 0:
			s.keep(i)
			return
		case c == '\n' && s.flow == 0:
			s.keep(i)
			s.keepIndented()
			return
		}
	}
	s.keep(len(s.rest))
}

// keepIndented passes, from the end of a line, those that continue its value.
func (s *straightener) keepIndented() {
	for s.rest != "" {
		line := firstLine(s.rest[1:])
		if text := strings.TrimLeft(line, " "); text != "" && len(line)-len(text) <= s.owner {
			return
		}
		s.keep(1 + len(line))
	}
}

func (s *straightener) beginsLine() bool {
	return strings.HasSuffix(strings.TrimRight(s.out.String(), " "), "\n")
}

func (s *straightener) keep(size int) { s.replace(size, s.rest[:size]) }

func (s *straightener) replace(size int, with string) {
	s.out.WriteString(with)
	s.rest = s.rest[size:]
	if i := strings.LastIndexByte(with, '\n'); i >= 0 {
		s.column, with = 0, with[i+1:]
	}
	s.column += utf8.RuneCountInString(with)
}

func isBlank(s string) bool { return s == "" || s[0] == ' ' || s[0] == '\t' || s[0] == '\n' }

func firstLine(s string) string {
	line, _, _ := strings.Cut(s, "\n")
	return line
}

// halfCurly finds a line on which retyping has left one quote of a pair curly,
// or returns 0. The parser would blame some other line.
func halfCurly(text string) int {
	return 1 + slices.IndexFunc(strings.Split(text, "\n"), func(line string) bool {
		return strings.Count(line, `"`)%2 == 1 && strings.Count(line, "”") > strings.Count(line, "“")
	})
}
