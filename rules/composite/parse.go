package composite

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/rules"
)

// reserved are the keywords that cannot be names.
var reserved = []string{"From", "To", "ExpID", "hysteresis", "for", ruleName}

// advice is for tokens that other languages have.
var advice = map[string]string{
	"&": "write &&", "and": "write &&", "|": "write ||", "or": "write ||",
	"=<": "write <=", "=>": "write >=",
	"=": "compare with >, >=, < or <=", "==": "compare with >, >=, < or <=", "!=": "compare with >, >=, < or <=",
	"%":          "only a hysteresis takes %: write a loss of 5% as 5, and a fifth as 0.2",
	",":          "numbers are written as 1500 or 0.25",
	"hysteresis": "it goes straight after a comparison",
	"for":        "it goes at the end of the Rule line",
}

// parser reads one definition. After its first error it sees only the end, so
// every loop stops and nothing more is reported.
type parser struct {
	file   string
	log    *reporter
	def    *definition
	tokens []token // the last is tokEnd
	at     int
	depth  int
	failed bool
}

// parse returns the definitions of a file, those with syntax errors included.
func parse(file, src string, log *reporter) (defs []*definition) {
	l := newLexer(src)
	for tokens := l.statement(nil); len(tokens) > 0; tokens = l.statement(tokens[:0]) {
		last := tokens[len(tokens)-1]
		tokens = append(tokens, token{line: last.line, col: last.col + int32(utf8.RuneCountInString(last.text))})
		p := parser{file: file, log: log, tokens: tokens}
		if p.definition(); p.def != nil {
			defs = append(defs, p.def)
		}
	}
	return defs
}

func (p *parser) definition() {
	name := p.peek(0)
	switch {
	case name.continues():
		p.failf(name, "a line cannot start with %q: to continue a definition, end the line before with it", name.text)
		return
	case name.kind != tokWord || name.is("ExpID"):
		p.expected("a name to start a definition")
		return
	}
	d := &definition{name: name.text, pos: p.pos(p.next())}
	p.def, d.headless = d, !p.peek(0).is(":")
	p.expect(":", "after the name "+clip(d.name))
	switch {
	case name.is(ruleName):
		d.name = ruleName
	case isReserved(name):
		p.failf(name, "%q is a keyword, and cannot be a name", name.text)
	case utf8.RuneCountInString(d.name) != len(d.name):
		p.failf(name, "a name may hold only the letters A to Z, digits and _")
	}
	start := p.at
	d.root = p.expression()
	if d.name == ruleName && p.accept("for") {
		d.hold = p.distance("for")
	}
	if p.peek(0).kind != tokEnd {
		p.expected("an operator or the end of the line")
	}
	if d.text = p.since(start); p.failed {
		d.root, d.hold, d.exprs = nil, nil, nil
	}
}

func isReserved(t token) bool { return slices.ContainsFunc(reserved, t.is) }

// add records e, whose operands have been added already.
func (p *parser) add(e expr) *expr {
	p.def.exprs = append(p.def.exprs, &e)
	return &e
}

func (p *parser) peek(ahead int) token { return p.tokens[min(p.at+ahead, len(p.tokens)-1)] }

func (p *parser) next() token {
	t := p.peek(0)
	p.at = min(p.at+1, len(p.tokens)-1)
	return t
}

func (p *parser) accept(text string) bool {
	found := p.peek(0).is(text)
	if found {
		p.next()
	}
	return found
}

func (p *parser) expect(text, where string) {
	if !p.accept(text) {
		p.expected(fmt.Sprintf("%q %s", text, where))
	}
}

// expected fails at the next token, which may be a slip for one of words.
func (p *parser) expected(what string, words ...string) {
	t := p.peek(0)
	found := fmt.Sprintf("%q", clip(t.text))
	switch tip, ok := advice[strings.ToLower(t.text)]; {
	case t.kind == tokRunaway:
		p.failf(t, "this comment is never closed with ]")
		return
	case t.kind == tokEnd:
		found = "the end of the line"
	case ok:
		found += " (" + tip + ")"
	case t.kind == tokWord && !isReserved(t):
		found += suggest.Hint(t.text, words)
	}
	p.failf(t, "expected %s, found %s", what, found)
}

func (p *parser) failf(t token, format string, args ...any) {
	if !p.failed {
		p.log.errorf(p.pos(t), format, args...)
	}
	p.failed, p.at = true, len(p.tokens)-1
}

func (p *parser) pos(t token) rules.Pos {
	return rules.Pos{File: p.file, Line: int(t.line), Col: int(t.col)}
}

// since returns the text from the token at start up to the next one.
func (p *parser) since(start int) string { return spell(p.tokens[start:p.at]) }

// clip shortens text for a message.
func clip(text string) string {
	const most = 64
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most], "") + "..."
}
