package clearflow

import "strings"

// entry is the syntax that ACL entries and rules share:
//
//	entry = "entry" NAME [match] "{" "if" [match] block "then" block ["else" block] "}"
//	match = "match" ("all" | "any")
//	block = "{" { KEYWORD {argument} ";" } "}"
type entry struct {
	name                  token
	matchAny              bool
	conditions, then, els []statement
	elseWord              token
	source                string
	damaged               bool // it has a syntax error, so parts may be missing
}

// parser finds the structure of a file and leaves the meaning of statements
// to the checker. No word is reserved: a keyword is known by what follows it.
type parser struct {
	r         *reporter
	lexer     lexer
	prev, tok token
	ahead     [2]token
	failedAt  int  // offset of the token last complained about
	damaged   bool // there was a complaint in the current entry

	description string
	skipped     map[string]bool // words passed over after an error, which may have declared a name
}

func newParser(r *reporter, src string) *parser {
	p := &parser{r: r, lexer: lexer{r: r, src: src}, failedAt: -1, skipped: map[string]bool{}}
	for range len(p.ahead) + 1 {
		p.next()
	}
	return p
}

// next moves on, and returns the token that it leaves.
func (p *parser) next() token {
	p.prev, p.tok, p.ahead = p.tok, p.ahead[0], [2]token{p.ahead[1], p.lexer.next()}
	return p.prev
}

// expected reports that the current token is not what belongs here, unless
// that token has been complained about already.
func (p *parser) expected(what, hint string) {
	if p.failedAt != p.tok.off && p.tok.kind != tokUnclosed {
		at := p.tok.at
		if p.tok.kind == tokEOF {
			at = p.prev.end
		}
		p.r.errorf(at, "expected %s, found %v%s", what, p.tok, hint)
	}
	p.failedAt, p.damaged = p.tok.off, true
}

// startsBlock reports whether t can follow an entry's name or "if".
func startsBlock(t token) bool { return t.kind == tokOpen || t.is("match") }

// atSection reports whether an if, then or else section starts here.
func (p *parser) atSection() bool {
	return (p.tok.is("if") || p.tok.is("then") || p.tok.is("else")) && startsBlock(p.ahead[0])
}

// atTop reports whether what comes next belongs outside any entry.
func (p *parser) atTop() bool {
	return p.tok.kind == tokEOF || p.tok.is("@description") ||
		p.tok.is("entry") && p.ahead[0].isName() && startsBlock(p.ahead[1])
}

// skipToTop gives up on the current entry. It stops at the next one even if
// that too starts badly.
func (p *parser) skipToTop() {
	for !p.atTop() && (p.prev.kind != tokClose || !p.tok.is("entry")) {
		p.skipped[p.next().text()] = true
	}
}

// entries yields each entry of the file.
func (p *parser) entries(yield func(*entry) bool) {
	for p.tok.kind != tokEOF {
		switch {
		case p.tok.kind == tokSemicolon:
			p.next()
		case p.tok.is("@description"):
			p.describe()
		case p.tok.is("entry"), p.tok.kind == tokWord && p.ahead[0].isName() && startsBlock(p.ahead[1]):
			if e := p.entry(); e != nil && !yield(e) {
				return
			}
		default:
			p.expected(`"entry"`, p.r.hint(p.tok.raw, "entry", "@description"))
			p.skipToTop()
		}
	}
}

func (p *parser) describe() {
	keyword := p.next()
	if p.tok.kind != tokString {
		p.expected("a description in double quotes", "")
		p.skipToTop()
		return
	}
	if p.description != "" {
		p.r.warnf(keyword.at, "this description replaces an earlier one")
	}
	p.description = p.next().text()
}

// entry returns nil if too little is left of the entry to tell its kind.
func (p *parser) entry() *entry {
	p.damaged = false
	if !p.tok.is("entry") {
		p.expected(`"entry"`, p.r.hint(p.tok.raw, "entry"))
	}
	start := p.next()
	if !p.tok.isName() || p.tok.text() == "" {
		p.expected("the name of the entry", "")
		p.skipToTop()
		return nil
	}
	e := &entry{name: p.next()}
	p.match(e)
	p.open("the name of the entry")
	if !p.section("if") {
		p.skipped[e.name.text()] = true
		p.skipToTop()
		return nil
	}
	if !p.body(e) {
		p.skipToTop()
	}
	e.source = p.lexer.src[start.off : p.prev.off+p.prev.size]
	e.damaged = p.damaged
	return e
}

// body reads what follows "if", and reports whether it reached the end.
func (p *parser) body(e *entry) bool {
	p.match(e)
	if !p.block("if", &e.conditions) || !p.section("then") || !p.block("then", &e.then) {
		return false
	}
	if p.tok.is("else") || p.tok.kind == tokWord && p.ahead[0].kind == tokOpen {
		e.elseWord = p.tok
		if !p.section("else") || !p.block("else", &e.els) {
			return false
		}
	}
	switch {
	case p.tok.kind == tokClose:
		p.next()
	case !p.atTop():
		p.expected(`"}" to close the entry`, "")
		return false
	case !p.damaged: // as printed in the vendor's own examples
		p.r.warnf(p.prev.end, `entry %q lacks its final "}"`, e.name.text())
	}
	return true
}

func (p *parser) match(e *entry) {
	isType := func(t token) bool { return t.is("all") || t.is("any") }
	if !p.tok.is("match") {
		if p.tok.kind != tokWord || !isType(p.ahead[0]) {
			return
		}
		p.expected(`"match"`, p.r.hint(p.tok.raw, "match"))
	}
	p.next()
	if !isType(p.tok) {
		p.expected(`"all" or "any" after "match"`, p.r.hint(p.tok.raw, "all", "any"))
	}
	if p.tok.kind == tokWord {
		e.matchAny = p.next().is("any")
	}
}

// section reads a section's keyword, and reports whether its block is next.
// That may be so although the keyword is misspelt or missing.
func (p *parser) section(keyword string) bool {
	if p.tok.is(keyword) {
		p.next()
		return true
	}
	misspelt := p.tok.kind == tokWord && startsBlock(p.ahead[0]) && !p.atSection()
	hint := ""
	if misspelt {
		hint = p.r.hint(p.tok.raw, keyword)
	}
	p.expected(`"`+keyword+`"`, hint)
	if misspelt {
		p.next()
	}
	return startsBlock(p.tok)
}

// open reads a "{", or carries on as if it had.
func (p *parser) open(after string) {
	if p.tok.kind != tokOpen {
		p.expected(`"{" after `+after, "")
		if p.atSection() || p.ahead[0].kind != tokOpen {
			return
		}
		p.next() // one stray word
	}
	p.next()
}

// block reads statements in braces, and reports whether the entry goes on.
func (p *parser) block(section string, list *[]statement) bool {
	p.open(`"` + section + `"`)
	for p.tok.kind != tokClose {
		if p.atStop() {
			p.expected(`"}" to close the `+section+` block`, "")
			return p.atSection()
		}
		if s, ok := p.statement(); ok {
			if p.tok.kind == tokClose && !s.damaged {
				p.r.errorf(p.prev.end, `missing ";" before "}"`)
			}
			s.damaged = s.damaged || p.tok.kind == tokEOF || p.tok.kind == tokOpen
			*list = append(*list, s)
		}
		p.skipSemicolons()
	}
	p.next()
	p.skipSemicolons()
	return true
}

// list reads statements up to the end of the text.
func (p *parser) list() (list []statement) {
	for p.tok.kind != tokEOF {
		if p.atStop() {
			p.expected("an action", "")
			for p.tok.kind != tokEOF && p.tok.kind != tokSemicolon {
				p.next()
			}
		} else if s, ok := p.statement(); ok {
			list = append(list, s)
		}
		p.skipSemicolons()
	}
	return list
}

// atStop reports whether the current token cannot be part of a statement.
func (p *parser) atStop() bool {
	return p.tok.kind == tokOpen || p.tok.kind == tokClose || p.atSection() || p.atTop()
}

func (p *parser) skipSemicolons() {
	for p.tok.kind == tokSemicolon {
		p.next()
	}
}

// statement reads up to a semicolon, and reports whether it found a statement.
func (p *parser) statement() (s statement, ok bool) {
	if ok = p.tok.kind == tokWord; !ok && p.tok.kind != tokSemicolon {
		p.expected("a keyword", "")
	}
	var tokens []token
	damaged := false
	for p.tok.kind != tokSemicolon && !p.atStop() {
		damaged = damaged || p.tok.kind == tokUnclosed
		tokens = append(tokens, p.next())
	}
	if ok {
		s = statement{keyword: strings.ToLower(tokens[0].raw), tokens: tokens, damaged: damaged}
	}
	return s, ok
}
