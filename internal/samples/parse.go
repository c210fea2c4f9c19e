package samples

import (
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/rules"
)

const maxErrors = 20

// What a header cell stands for, other than an index into File.Columns.
const (
	timeSlot    = -1
	unnamedSlot = -2
	notesSlot   = -3
)

type parser struct {
	name   string
	diags  rules.Diagnostics
	errors int

	file      File
	separator byte  // 0 in a file of one column
	slots     []int // for each header cell
	notation  notation
	doubts    map[cellKind][]field // the first few numbers that could be read in two ways
	times     []field              // for each row
	rounded   bool                 // already warned of
}

// Parse reads a samples file. The File is nil if there are errors; it may
// come with warnings.
func Parse(file string, src []byte) (*File, rules.Diagnostics) {
	p := &parser{name: file, doubts: map[cellKind][]field{}}
	if len(src) > MaxSize {
		p.diags.Errorf(rules.Pos{File: file}, "the file is larger than the limit of %d MiB", MaxSize>>20)
		return nil, p.diags
	}
	text, ok := textfile.Decode(file, src, &p.diags)
	if !ok {
		return nil, p.diags
	}
	if body, ok := p.header(lines{rest: text}); ok {
		p.rows(body)
		p.settleNumbers()
		p.settleTimes()
	}
	if p.errors > 0 {
		return nil, p.diags.Sorted()
	}
	if len(p.file.Rows) == 0 {
		p.diags.Warnf(rules.Pos{File: file}, "the file has a header but no samples")
	}
	table := p.file // a copy, so that the parser and the text can be freed
	return &table, p.diags.Sorted()
}

func (p *parser) rows(body lines) {
	var (
		fields []field
		gaps   []int // the empty rows since the last sample
		warned bool
	)
	noSamples := make([]Cell, len(p.file.Columns))
	for l, more := body.next(); more && p.errors <= maxErrors; l, more = body.next() {
		if l.isComment() {
			continue
		}
		var closed bool
		if fields, closed = l.split(p.separator, fields[:0]); !closed {
			p.errorf(fields[len(fields)-1], "the quotes around this cell do not pair up; close them just before the next separator")
			continue
		}
		if width(fields) == 0 {
			// Without times, a row's place is its time, so an empty one counts.
			if !p.file.Timed && len(p.file.Rows) > 0 && len(fields) >= len(p.slots) {
				gaps = append(gaps, l.number)
			}
			continue
		}
		if len(gaps) > 0 && len(p.file.Columns) > 1 && !warned {
			warned = true
			p.diags.Warnf(rules.Pos{File: p.name, Line: gaps[0], Col: 1}, "a row of empty cells counts as a period with no samples; delete it if it is only a spacer")
		}
		for _, number := range gaps {
			p.file.Rows = append(p.file.Rows, Row{Line: number, Cells: noSamples})
		}
		gaps = gaps[:0]
		p.row(l, fields)
	}
}

func (p *parser) row(l line, fields []field) {
	if len(fields) < len(p.slots) {
		p.errorf(field{line: l, offset: len(l.text)}, "the row has %d of the header's %d cells; give each column a cell, empty if there is no sample, with %q between them",
			len(fields), len(p.slots), p.separator)
		return
	}
	if n := width(fields); n > len(p.slots) {
		p.errorf(fields[n-1], "the row has %d cells but the header has %d; remove %s, name its column, or quote a value that holds %q",
			n, len(p.slots), fields[n-1], p.separator)
		return
	}
	cells := make([]Cell, len(p.file.Columns))
	for i, slot := range p.slots {
		switch f := fields[i]; {
		case slot == timeSlot:
			p.times = append(p.times, f)
		case slot == notesSlot, f.value == "":
		case slot == unnamedSlot:
			p.errorf(f, "%s is in a column with no name; name the column in the header, or delete it", f)
		default:
			cells[slot] = p.cell(f, p.file.Columns[slot].Name)
		}
	}
	p.file.Rows = append(p.file.Rows, Row{Line: l.number, Cells: cells})
}

func (p *parser) cell(f field, column string) Cell {
	c, ok := p.notation.read(f.value)
	switch {
	case !ok && isMissing(f.value):
	case !ok && !p.file.Timed && isDate(f.value):
		p.errorf(f, "%s is not a number; if the column %s holds the times, name it time", f, excerpt(column))
	case !ok:
		p.errorf(f, "%s in the column %s is not a number; write a number without a unit, or leave the cell empty", f, excerpt(column))
	case c.kind == pointCell, c.kind == commaCell:
		if len(p.doubts[c.kind]) <= maxErrors {
			p.doubts[c.kind] = append(p.doubts[c.kind], f)
		}
	case !p.rounded && c.Float() >= 1e11 && strings.Contains(f.value, "E+"):
		p.rounded = true
		p.diags.Warnf(f.pos(p.name), "%s looks rounded by a spreadsheet, which spoils deltas; format the column as a number and export it again", f)
	}
	return c
}

// settleNumbers gives 1.234 and 1,234 their values, now that the whole file
// has shown which mark starts its decimals.
func (p *parser) settleNumbers() {
	if len(p.doubts) == 0 {
		return
	}
	for _, kind := range []cellKind{pointCell, commaCell} {
		if _, ok := p.decimalMark(p.notation, kind); !ok {
			for _, f := range p.doubts[kind] {
				p.ambiguousNumber(f)
			}
		}
	}
	for _, row := range p.file.Rows {
		for i, c := range row.Cells {
			if c.kind == pointCell || c.kind == commaCell {
				mark, _ := p.decimalMark(p.notation, c.kind)
				row.Cells[i] = c.settled(mark)
			}
		}
	}
}

// decimalMark returns the mark by which to read a number of a doubtful kind.
func (p *parser) decimalMark(n notation, kind cellKind) (mark byte, ok bool) {
	switch {
	case n.point && n.comma:
		return 0, false
	case n.point:
		return '.', true
	case n.comma:
		// Between commas 1.234 is a decimal, so decimal commas contradict it.
		return ',', kind == commaCell || p.separator != ','
	}
	return '.', kind == pointCell && (p.separator == ',' || p.separator == 0)
}

func (p *parser) ambiguousNumber(f field) {
	whole := strings.NewReplacer(".", "", ",", "").Replace(f.value)
	p.errorf(f, "%s could be a whole number or a decimal, and the file does not settle which; write %s or %s0, with one decimal mark throughout", f, whole, f.value)
}

func (p *parser) errorf(f field, format string, args ...any) {
	switch p.errors++; {
	case p.errors <= maxErrors:
		p.diags.Errorf(f.pos(p.name), format, args...)
	case p.errors == maxErrors+1:
		p.diags.Errorf(rules.Pos{File: p.name}, "only %d of the errors are shown", maxErrors)
	}
}

var missingWords = []string{"-", "--", "–", "—", "n/a", "na", "#n/a", "null", "nan", "none"}

func isMissing(s string) bool {
	return slices.ContainsFunc(missingWords, func(word string) bool { return strings.EqualFold(s, word) })
}
