package clearflow_test

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

// modelExpr is an expression as the manuals describe it, in exact fractions.
type modelExpr struct {
	keyword, op                     string
	names                           []string
	threshold, hysteresis, minValue string
	wasTrue                         bool
}

func rat(s string) *big.Rat {
	r, _ := new(big.Rat).SetString(s)
	return r
}

func whole(n uint64) *big.Rat { return new(big.Rat).SetUint64(n) }

func (e *modelExpr) String() string {
	s := fmt.Sprintf("%s %s %s %s; hysteresis %s;", e.keyword, strings.Join(e.names, " "), e.op, e.threshold, e.hysteresis)
	if len(e.names) == 2 {
		s += " min-value " + e.minValue + ";"
	}
	return s
}

func (e *modelExpr) inForce() *big.Rat {
	t, h := rat(e.threshold), rat(e.hysteresis)
	switch {
	case !e.wasTrue || h.Cmp(t) > 0:
		return t
	case e.op == ">" || e.op == ">=":
		return t.Sub(t, h)
	}
	return t.Add(t, h)
}

func (e *modelExpr) test(value *big.Rat) rules.Truth {
	c := value.Cmp(e.inForce())
	return rules.TruthOf(map[string]bool{">": c > 0, ">=": c >= 0, "<": c < 0, "<=": c <= 0}[e.op])
}

func (e *modelExpr) eval(in []clearflow.Input) rules.Truth {
	if len(in) == 1 {
		// A lower bound decides if the answer is the same for any larger value.
		result := e.test(whole(in[0].N))
		if in[0].Quality == clearflow.Exact || in[0].Quality == clearflow.AtLeast && result == e.test(rat("1e30")) {
			return result
		}
		return rules.Unknown
	}
	for _, x := range in {
		if x.Quality == clearflow.Exact && whole(x.N).Cmp(rat(e.minValue)) < 0 {
			return rules.False
		}
	}
	switch {
	case in[0].Quality != clearflow.Exact || in[1].Quality != clearflow.Exact:
		return rules.Unknown
	case in[1].N == 0:
		return rules.False
	}
	return e.test(new(big.Rat).Quo(whole(in[0].N), whole(in[1].N)))
}

func (e *modelExpr) inputs(rule *clearflow.Rule, all []clearflow.Input) (in []clearflow.Input) {
	for _, name := range e.names {
		in = append(in, all[slices.IndexFunc(rule.Operands, func(o clearflow.Operand) bool {
			return o.Name == name && (o.Measure == clearflow.Delta) == strings.HasPrefix(e.keyword, "delta")
		})])
	}
	return in
}

func modelMatch(matchAny bool, results []rules.Truth) rules.Truth {
	decisive, otherwise := rules.False, rules.True
	if matchAny {
		decisive, otherwise = otherwise, decisive
	}
	switch {
	case slices.Contains(results, decisive):
		return decisive
	case slices.Contains(results, rules.Unknown):
		return rules.Unknown
	}
	return otherwise
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// Few and close numbers make values land on thresholds often.
func randomCount(r *rand.Rand) uint64 {
	return pick[uint64](r, 0, 0, 0, 0, 0, 1<<53-5, 1<<64-11) + r.Uint64N(11)
}

func randomDecimal(r *rand.Rand) string {
	if r.IntN(2) == 0 {
		return pick(r, "0", "0.1", "0.2", "0.3", "0.7", "1", "1.5", "0.333333333333333333", "0.999999999999999999")
	}
	return fmt.Sprint(randomCount(r), pick(r, "", "", ".5", ".9"))
}

func randomExpr(r *rand.Rand) *modelExpr {
	e := &modelExpr{
		keyword: pick(r, "count", "delta", "ratio", "delta-ratio"), op: pick(r, ">", ">=", "<", "<="),
		names:     []string{pick(r, "a", "b")},
		threshold: randomDecimal(r), hysteresis: randomDecimal(r), minValue: pick(r, "0", "1", "2.5", "3"),
	}
	if strings.HasSuffix(e.keyword, "ratio") {
		e.names = append(e.names, pick(r, "a", "b", "c"))
	}
	return e
}

func TestEvalMatchesModel(t *testing.T) {
	for seed := range uint64(1000) {
		r := rand.New(rand.NewPCG(seed, 0))
		match := pick(r, "all", "any")
		exprs := make([]*modelExpr, pick(r, 1, 1, 1, 2, 2, 3, 4, 20))
		body := "if match " + match + " { "
		for i := range exprs {
			exprs[i] = randomExpr(r)
			body += exprs[i].String() + "\n"
		}
		body += `} then { cli "true"; } else { cli "false"; }`
		x := newInstance(t, body)
		_, diags := clearflow.Parse("test.pol", []byte(x.Source))
		saidNever := strings.Contains(diags.Error(), "can never fire")

		triggered, trueCount := false, uint64(0)
		for step := range 25 {
			in := make([]clearflow.Input, len(x.Operands))
			for i := range in {
				n := randomCount(r)
				in[i] = pick(r, exact(n), exact(n), exact(n), exact(n), atLeast(n), clearflow.Input{N: n})
			}
			x.step(in...)
			check := func(what string, got, want any) {
				t.Helper()
				if got != want {
					t.Fatalf("seed %d, step %d: %s is %v, want %v\n%s\n%v", seed, step, what, got, want, body, in)
				}
			}

			var results []rules.Truth
			for i, e := range exprs {
				if threshold := e.inForce(); threshold.Cmp(whole(1<<64-1)) <= 0 {
					nearest, _ := threshold.Float64()
					check("a threshold", x.Tests[i].Threshold.Float(), nearest)
				}
				result := e.eval(e.inputs(x.Rule, in))
				check(e.String(), x.Tests[i].Result, result)
				e.wasTrue = result == rules.True || result == rules.Unknown && e.wasTrue
				results = append(results, result)
			}
			result, was := modelMatch(match == "any", results), triggered
			switch result {
			case rules.True:
				triggered, trueCount = true, trueCount+1
			case rules.False:
				triggered, trueCount = false, 0
			case rules.Unknown:
			}
			check("the result", x.Result, result)
			check("triggered", x.Triggered(), triggered)
			check("the true count", x.TrueCount(), trueCount)
			check("changed", x.Changed, was != triggered)
			check("having an action", len(x.Verdict.Actions) == 1, was != triggered)
			if x.Changed {
				check("the action", x.Verdict.Actions[0].Text, result.String())
			}
			check("firing despite the warning", saidNever && triggered, false)
		}
	}
}
