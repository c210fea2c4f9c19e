package clearflow

import (
	"slices"
	"strings"
	"time"
)

// statement is a keyword with its arguments.
type statement struct {
	keyword string  // in lower case
	tokens  []token // the keyword as written, then the arguments
	damaged bool    // cut short by an error that has been reported
}

func (s statement) at() loc       { return s.tokens[0].at }
func (s statement) args() []token { return s.tokens[1:] }

func (s statement) compares() bool {
	return slices.ContainsFunc(s.tokens, func(t token) bool { return t.kind == tokOperator })
}

// argText returns the arguments as written, with one space for each gap.
func (s statement) argText() string {
	var out strings.Builder
	for i, t := range s.args() {
		if before := s.tokens[i]; i > 0 && before.end != t.at {
			out.WriteByte(' ')
		}
		out.WriteString(unwrap(t.raw))
	}
	return out.String()
}

// separate splits the statements that a missing semicolon ran together. A
// keyword starts a new one once the statement before has the arguments it
// needs or, if that is not known, when it starts a line.
func separate(r *reporter, list []statement, known vocabulary) []statement {
	var out []statement
	for _, s := range list {
		for i := 1; i < len(s.tokens) && !s.damaged; i++ {
			before, t := s.tokens[i-1], s.tokens[i]
			word := strings.ToLower(t.raw)
			needs, ok := known.needs[s.keyword]
			if known.has(word) && (ok && i > needs || !ok && t.at.line > before.end.line) {
				r.errorf(before.end, `missing ";" before %v`, t)
				out = append(out, statement{keyword: s.keyword, tokens: s.tokens[:i]})
				s, i = statement{keyword: word, tokens: s.tokens[i:]}, 0
			}
		}
		out = append(out, s)
	}
	return out
}

// arguments reads the arguments of a statement in turn. After the first that
// is wrong it reports nothing more, and done returns false.
type arguments struct {
	r      *reporter
	prev   token
	rest   []token
	failed bool
}

func (s statement) read(r *reporter) *arguments {
	return &arguments{r: r, prev: s.tokens[0], rest: s.args(), failed: s.damaged}
}

func (a *arguments) more() bool { return len(a.rest) > 0 }

// fail reports a fault in the argument last read.
func (a *arguments) fail(format string, args ...any) {
	if !a.failed {
		a.r.errorf(a.prev.at, format, args...)
	}
	a.failed = true
}

// take returns the next argument, which should be of one of the given kinds.
func (a *arguments) take(what string, kinds ...kind) token {
	if !a.more() {
		if !a.failed {
			a.r.errorf(a.prev.end, "expected %s after %v", what, a.prev)
		}
		a.failed = true
		return token{}
	}
	a.prev, a.rest = a.rest[0], a.rest[1:]
	if !slices.Contains(kinds, a.prev.kind) {
		a.fail("expected %s, found %v", what, a.prev)
	}
	return a.prev
}

func (a *arguments) name(what string) token {
	t := a.take(what, tokWord, tokString)
	if t.text() == "" {
		a.fail("expected %s, found %v", what, t)
	}
	return t
}

func (a *arguments) number(what string) decimal {
	t := a.take(what, tokWord)
	d, err := parseDecimal(t.raw)
	if err != nil {
		a.fail("expected %s, but %v %v", what, t, err)
	}
	return d
}

// maxSeconds leaves room in a time.Duration for several periods.
const maxSeconds = 1_000_000_000

func (a *arguments) seconds(what string) time.Duration {
	d := a.number(what + " in seconds")
	if d.whole > maxSeconds {
		a.fail("%s is at most %d seconds", what, maxSeconds)
		return 0
	}
	return time.Duration(d.whole)*time.Second + time.Duration(d.frac/(fracUnit/1e9))
}

// done reports whether all the arguments were right, and none is left over.
func (a *arguments) done() bool {
	if a.more() && !a.failed {
		a.r.errorf(a.prev.end, `expected ";" after %v, found %v`, a.prev, a.rest[0])
		a.failed = true
	}
	return !a.failed
}
