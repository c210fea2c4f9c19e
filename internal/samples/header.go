package samples

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/cfagent/cfagent/rules"
)

const (
	// separators are in order of preference: a tab may be only padding.
	separators = ";,|\t"
	// maxTitleLines is how far down the header is looked for, comments aside.
	maxTitleLines = 50
	// textMark makes a spreadsheet, and Parse, take what follows as mere text.
	textMark = "'"
)

var (
	separatorLine = regexp.MustCompile(`(?i)^ *"?sep=([,;|\t])"?[,;\t ]*$`)
	notesName     = regexp.MustCompile(`(?i)^(notes?|comments?|remarks|description)$`)
	timeName      = regexp.MustCompile(`(?i)^[_@]?(time|time[ _]?stamp|date|date[ _/-]?time|unix[ _]?time|epoch)( ?[(\[](s|utc)[)\]])?$`)
)

// candidate is a line near the top of the file: a title, the header or a row.
type candidate struct {
	fields        []field // without the empty ones at the end
	separator     byte
	closed        bool
	names, values int
	timed, prose  bool
	below         lines
}

func newCandidate(l line, separator byte, below lines) candidate {
	if separator == 0 {
		separator = commonestSeparator(l.text)
	}
	fields, closed := l.split(separator, nil)
	c := candidate{fields: fields, separator: separator, closed: closed, below: below}
	if closed {
		c.fields = fields[:width(fields)]
	}
	for _, f := range c.fields {
		switch {
		case f.value == "":
		case isValue(f.value):
			c.values++
		default:
			c.names++
			c.timed = c.timed || timeName.MatchString(f.value)
			c.prose = c.prose || strings.ContainsAny(f.value, " :")
		}
	}
	return c
}

func isValue(s string) bool {
	_, isNumber := new(notation).read(s)
	return isNumber || isMissing(s) || isDate(s)
}

func commonestSeparator(text string) byte {
	var counts [256]int
	quoted := false
	for _, c := range []byte(text) {
		if quoted = quoted != (c == '"'); !quoted {
			counts[c]++
		}
	}
	var best byte // text holds no zero bytes
	for _, c := range []byte(separators) {
		if counts[c] > counts[best] {
			best = c
		}
	}
	return best
}

// top returns the lines down to the first row of values.
func top(text lines) []candidate {
	var found []candidate
	var declared byte
	for l, more := text.next(); more && len(found) < maxTitleLines; l, more = text.next() {
		if m := separatorLine.FindStringSubmatch(l.text); m != nil {
			declared = m[1][0]
			continue
		}
		if c := newCandidate(l, declared, text); len(c.fields) > 0 && !l.isComment() {
			found = append(found, c)
			dateline := len(c.fields) == 1 && isDate(c.fields[0].value)
			if c.names == 0 && len(found) > 1 && !dateline {
				break
			}
		}
	}
	return found
}

// pickHeader tells the header from the titles above it. In doubt it takes the
// higher line, for then a mistake shows as text in a row and loses no samples.
func pickHeader(found []candidate) (best candidate, ok bool) {
	for _, c := range found {
		switch {
		case c.names == 0 || c.values > 0 && (!c.timed || ok && best.values == 0 && !best.prose):
		case !ok, c.timed && (!best.timed || best.values > 0):
			best, ok = c, true
		case best.timed && !c.timed:
		case len(c.fields) > len(best.fields), best.prose && !c.prose:
			best = c
		}
	}
	return best, ok
}

// header reads the column names and returns the lines below them.
func (p *parser) header(text lines) (body lines, ok bool) {
	found := top(text)
	if len(found) == 0 {
		p.errors++
		p.diags.Errorf(rules.Pos{File: p.name}, "the file is empty; it needs a header such as time,dnsPkts and a row for each instant")
		return lines{}, false
	}
	h, ok := pickHeader(found)
	if !ok {
		p.errorf(found[0].fields[0], "the file has no header; start it with a line of column names, such as time,dnsPkts (a line that starts with # is a comment)")
		return lines{}, false
	}
	if !h.closed {
		p.errorf(h.fields[len(h.fields)-1], "the quotes around this name do not pair up; close them on the same line")
		return lines{}, false
	}
	if c := found[0]; c.names == 0 && len(c.fields) == len(h.fields) {
		p.errorf(c.fields[0], "%s is above the header on line %d; move the header to the top, or start this line with #", c.fields[0], h.below.number)
	}
	if words := strings.Fields(h.fields[0].value); len(h.fields) == 1 && !h.timed && len(words) > 1 && timeName.MatchString(words[0]) {
		p.errorf(h.fields[0], "the header %s is one column; separate columns with commas, semicolons or tabs", h.fields[0])
	}
	p.separator = h.separator
	p.columns(h.fields)
	return h.below, p.errors == 0
}

func (p *parser) columns(fields []field) {
	taken := map[string]int{}
	pos, offset := fields[0].pos(p.name), fields[0].offset
	for i, f := range fields {
		pos.Col += utf8.RuneCountInString(f.line.text[offset:f.offset])
		offset = f.offset
		name := strings.Clone(strings.TrimPrefix(f.value, textMark))
		switch {
		case name == "":
			p.slots = append(p.slots, unnamedSlot)
		case notesName.MatchString(f.value):
			p.diags.Warnf(pos, "the column %s is skipped as notes; if it holds samples, write its name as %s", f, textMark+f.value)
			p.slots = append(p.slots, notesSlot)
		case timeName.MatchString(f.value) && p.file.Timed:
			p.errorf(f, "both %s and %s are time columns; keep one, with the date and the time of day together", fields[slices.Index(p.slots, timeSlot)], f)
			return
		case timeName.MatchString(f.value):
			p.file.Timed = true
			p.slots = append(p.slots, timeSlot)
		default:
			if first, repeated := taken[name]; repeated {
				p.errorf(f, "%s names both column %d and column %d; rename or delete one", f, first+1, i+1)
			}
			taken[name] = i
			p.slots = append(p.slots, len(p.file.Columns))
			p.file.Columns = append(p.file.Columns, Column{Name: name, Pos: pos})
		}
	}
	if len(p.file.Columns) == 0 {
		p.errorf(fields[0], "the header names no column of samples; add one for each counter or experiment")
	}
}
