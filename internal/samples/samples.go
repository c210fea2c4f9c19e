// Package samples reads and writes tables of samples: a header, then one row
// an instant. It takes what spreadsheets and people make of such a table, and
// refuses whatever could be read in two ways.
package samples

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/cfagent/cfagent/rules"
)

// MaxSize is the limit for a samples file, in bytes.
const MaxSize = 1 << 30

// File is a table of samples.
type File struct {
	Columns []Column // without the time
	Timed   bool     // it has a time column
	Rows    []Row    // oldest first
}

// Column is a name in the header.
type Column struct {
	Name string
	Pos  rules.Pos
}

// Row holds the samples of one instant.
type Row struct {
	Line  int
	At    time.Time // in UTC and strictly increasing; zero unless the file is Timed
	Cells []Cell    // one for each column; read only, as empty rows share them
}

// Cell is a number or, as the zero value, no sample.
type Cell struct {
	bits [8]byte // not a uint64, whose alignment would pad a cell to 16 bytes
	kind cellKind
}

type cellKind uint8

const (
	emptyCell cellKind = iota
	countCell
	realCell
	// While a file is being read, 1.234 and 1,234 are held as 1234.
	pointCell
	commaCell
)

func newCell(kind cellKind, bits uint64) Cell {
	c := Cell{kind: kind}
	binary.LittleEndian.PutUint64(c.bits[:], bits)
	return c
}

// Empty reports whether the cell holds no sample.
func (c Cell) Empty() bool { return c.kind == emptyCell }

// Count returns the exact value, unless the cell is empty, negative,
// fractional or too large for a counter.
func (c Cell) Count() (uint64, bool) {
	if c.kind != countCell {
		return 0, false
	}
	return binary.LittleEndian.Uint64(c.bits[:]), true
}

// Float returns the nearest float64, or NaN if the cell is empty.
func (c Cell) Float() float64 {
	bits := binary.LittleEndian.Uint64(c.bits[:])
	switch c.kind {
	case emptyCell:
		return math.NaN()
	case countCell:
		return float64(bits)
	default:
		return math.Float64frombits(bits)
	}
}
