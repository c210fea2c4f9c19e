package replay_test

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The oracle evaluates the numbered form of the composite language in the most
// obvious way, from the text at every step. It imports nothing of the product.
// A condition is 1 or 0, and whatever is unknown is NaN.

// A trace is the samples of one experiment, oldest first.
type trace struct {
	at     []int64      // seconds
	fields [3][]float64 // a, b, c
}

// A world is the samples of experiments, by number.
type world struct {
	traces map[int]*trace
	known  map[scan][3]float64 // rule files share their longest windows
}

type scan struct {
	experiment, field int
	after, through    int64
}

// summarise returns the MIN, AVG and MAX of a window by looking at all its
// samples. The race detector would make that take minutes.
//
//go:norace
func (w *world) summarise(s scan) [3]float64 {
	if s.experiment == 0 {
		return [3]float64{}
	}
	if result, ok := w.known[s]; ok {
		return result
	}
	tr := w.traces[s.experiment]
	first, _ := slices.BinarySearch(tr.at, s.after+1)
	end, _ := slices.BinarySearch(tr.at, s.through+1)
	if first == end {
		return [3]float64{math.NaN(), math.NaN(), math.NaN()}
	}
	low, sum, high := math.Inf(1), 0.0, math.Inf(-1)
	for _, v := range tr.fields[s.field][first:end] {
		if sum += v; v < low {
			low = v
		}
		if v > high {
			high = v
		}
	}
	w.known[s] = [3]float64{low, sum / float64(end-first), high}
	return w.known[s]
}

// An oracle is the words of each line of a rule file, by the line's name.
type oracle map[string][]string

var (
	comment = regexp.MustCompile(`\[[^]]*]|[():]`)
	seconds = map[string]float64{"Sec": 1, "Min": 60, "Hour": 3600, "Day": 86400, "Week": 7 * 86400}
	// levels are the operators, loosest first.
	levels = [][]string{{"||"}, {"&&"}, {">", "<="}, {"+", "-"}, {"*", "/"}}
)

func newOracle(text string) oracle {
	o := oracle{}
	for line := range strings.Lines(comment.ReplaceAllString(text, " ")) {
		if words := strings.Fields(line); len(words) > 0 {
			o[words[0]] = words[1:]
		}
	}
	return o
}

func number(word string) float64 {
	n, err := strconv.ParseFloat(word, 64)
	if err != nil {
		panic(err)
	}
	return n
}

func (o oracle) duration(name string) (total int64) {
	for term := range slices.Chunk(o[name], 2) {
		total += int64(number(term[0]) * seconds[strings.TrimSuffix(term[1], "s")])
	}
	return total
}

func (o oracle) eval(words []string, w *world, now int64) float64 {
	if len(words) == 1 {
		return o.eval(o[words[0]], w, now)
	}
	if words[0] == "From" { // From D0 To D1 AVG b + 0.00 ExpID 1
		summary := w.summarise(scan{int(number(words[9])), strings.Index("abc", words[5]), now - o.duration(words[1]), now - o.duration(words[3])})
		return apply(summary[slices.Index([]string{"MIN", "AVG", "MAX"}, words[4])], words[6], number(words[7]))
	}
	for _, level := range levels {
		for i, word := range slices.Backward(words) {
			if slices.Contains(level, word) {
				return apply(o.eval(words[:i], w, now), word, o.eval(words[i+1:], w, now))
			}
		}
	}
	panic("no operator in " + strings.Join(words, " "))
}

func apply(x float64, op string, y float64) float64 {
	switch {
	case op == "||" && (x == 1 || y == 1):
		return 1
	case op == "&&" && (x == 0 || y == 0):
		return 0
	case math.IsNaN(x) || math.IsNaN(y) || op == "/" && y == 0:
		return math.NaN()
	case op == "+":
		return x + y
	case op == "-":
		return x - y
	case op == "*":
		return x * y
	case op == "/":
		return x / y
	case op == "&&", op == ">" && x > y, op == "<=" && x <= y:
		return 1
	}
	return 0
}
