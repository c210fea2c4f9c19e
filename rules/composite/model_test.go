package composite_test

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/composite"
)

// term is a random expression with a naive model of it, in exact fractions.
// Unknown is nil, and true and false are 1 and 0.
type term struct {
	text  string
	binds int // how tightly: the index of its operator in levels
	eval  func() *big.Rat
}

var levels = [][]string{{"||"}, {"&&"}, {"!"}, {">", ">=", "<", "<="}, {"+", "-"}, {"*", "/"}, nil}

const (
	orLevel = iota
	andLevel
	notLevel
	compareLevel
	sumLevel
	productLevel
	atomLevel
)

// within returns t as the operand of an operator, bracketed only if it must be.
func (t term) within(level int) string {
	if t.binds < level {
		return "(" + t.text + ")"
	}
	return t.text
}

type model struct {
	*rand.Rand
	lines   []string
	samples [3][3][]int64 // by experiment, less one, and field
}

// named sometimes moves t to a definition of its own.
func (m *model) named(t term) term {
	if m.IntN(3) == 0 {
		name := fmt.Sprint("n", len(m.lines))
		m.lines = append(m.lines, name+": "+t.text)
		t.text, t.binds = name, atomLevel
	}
	return t
}

func (m *model) number(depth int) term {
	switch choice := m.IntN(8); {
	case depth > 0 && choice < 4:
		return m.binary(sumLevel+m.IntN(2), m.number(depth-1), m.number(depth-1))
	case depth > 0 && choice == 4:
		t := m.number(depth - 1)
		return term{"-" + t.within(atomLevel), atomLevel, func() *big.Rat { return apply("-", new(big.Rat), t.eval()) }}
	case choice%2 == 0:
		tenths := m.Int64N(30)
		return term{fmt.Sprint(float64(tenths) / 10), atomLevel, func() *big.Rat { return big.NewRat(tenths, 10) }}
	}
	id, field, function, op := m.IntN(3), m.IntN(3), m.IntN(3), string("+-*/"[m.IntN(4)])
	text := fmt.Sprintf("From 1m To 0 %s(%c) %s 2 ExpID: %d", []string{"MIN", "AVG", "MAX"}[function], 'a'+field, op, id+1)
	return m.named(term{text, atomLevel, func() *big.Rat {
		s := m.samples[id][field]
		if s == nil {
			return nil
		}
		twice := []int64{2 * s[0], s[0] + s[1], 2 * s[1]}[function]
		return apply(op, big.NewRat(twice, 2), big.NewRat(2, 1))
	}})
}

func (m *model) condition(depth int) term {
	switch choice := m.IntN(5); {
	case depth == 0 || choice == 0:
		return m.binary(compareLevel, m.number(m.IntN(4)), m.number(m.IntN(2)))
	case choice == 1:
		t := m.condition(depth - 1)
		return term{"!" + t.within(notLevel), notLevel, func() *big.Rat { return apply("-", truth(true), t.eval()) }}
	}
	return m.binary(m.IntN(2), m.condition(depth-1), m.condition(depth-1))
}

func (m *model) binary(level int, a, b term) term {
	op := levels[level][m.IntN(len(levels[level]))]
	text := a.within(level) + " " + op + []string{"", " ", "\n", " [ note ] ", " # note\n"}[m.IntN(5)] + b.within(level+1)
	return m.named(term{text, level, func() *big.Rat { return apply(op, a.eval(), b.eval()) }})
}

func truth(b bool) *big.Rat {
	if b {
		return big.NewRat(1, 1)
	}
	return new(big.Rat)
}

func apply(op string, a, b *big.Rat) *big.Rat {
	either := func(sign int) bool { return a != nil && a.Sign() == sign || b != nil && b.Sign() == sign }
	switch {
	case op == "||" && either(1), op == "&&" && either(0):
		return truth(op == "||")
	case a == nil || b == nil || op == "/" && b.Sign() == 0:
		return nil
	case op == "/":
		return new(big.Rat).Quo(a, b)
	}
	return map[string]*big.Rat{
		"||": a, "&&": a,
		">": truth(a.Cmp(b) > 0), ">=": truth(a.Cmp(b) >= 0), "<": truth(a.Cmp(b) < 0), "<=": truth(a.Cmp(b) <= 0),
		"+": new(big.Rat).Add(a, b), "-": new(big.Rat).Sub(a, b), "*": new(big.Rat).Mul(a, b),
	}[op]
}

// draw gives each field two new samples, or none, and summarises the windows.
func (m *model) draw(windows []composite.Window) []composite.Summary {
	for i := range 9 {
		low := m.Int64N(6) - 2
		if m.samples[i/3][i%3] = []int64{low, low + m.Int64N(4)}; m.IntN(6) == 0 {
			m.samples[i/3][i%3] = nil
		}
	}
	in := make([]composite.Summary, len(windows))
	for i, w := range windows {
		id, _ := strconv.Atoi(w.Experiment)
		if s := m.samples[id-1][w.Field]; s != nil {
			in[i] = composite.Summary{Count: 2, Min: float64(s[0]), Max: float64(s[1]), Mean: float64(s[0]+s[1]) / 2, Coverage: 1}
		}
	}
	return in
}

func TestAgainstModel(t *testing.T) {
	seen := map[rules.Truth]int{}
	var v composite.Verdict
	for seed := range uint64(1000) {
		m := &model{Rand: rand.New(rand.NewPCG(seed, 1))}
		top := m.condition(3)
		m.lines = append(m.lines, "Rule: "+top.text)
		m.Shuffle(len(m.lines), func(i, j int) { m.lines[i], m.lines[j] = m.lines[j], m.lines[i] })
		r := mustParse(t, strings.Join(m.lines, "\n"))
		for range 5 {
			in, want := m.draw(r.Windows), rules.Unknown
			if n := top.eval(); n != nil {
				want = rules.TruthOf(n.Sign() > 0)
			}
			r.Eval(epoch, in, composite.Settings{}, new(composite.State), &v)
			if why := r.Why(&v); v.Result != want || (why != "") != (want == rules.Unknown) {
				t.Fatalf("seed %d: got %v (%s), want %v, with %v:\n%s", seed, v.Result, why, want, m.samples, r.Source)
			}
			seen[want]++
		}
	}
	if min(seen[rules.True], seen[rules.False], seen[rules.Unknown]) < 500 {
		t.Errorf("the results are too one-sided to prove much: %v", seen)
	}
}
