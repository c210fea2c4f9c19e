package clearflow

import (
	"cmp"
	"slices"

	"github.com/cfagent/cfagent/rules"
)

// Values lists the numbers behind v, which Eval made from in: the value of
// each Test and, after a ratio, its two operands. No name is repeated.
func (r *Rule) Values(in []Input, v *Verdict) rules.Values {
	var values rules.Values
	seen := map[string]bool{}
	add := func(name string, n rules.Number) {
		if !seen[name] {
			seen[name] = true
			values = append(values, rules.Value{Name: name, Number: n})
		}
	}
	for i, t := range v.Tests {
		add(t.Name, t.Value)
		if e := &r.exprs[i]; e.isRatio() {
			for _, j := range e.operands {
				prefix := "count "
				if r.Operands[j].Measure == Delta {
					prefix = "delta "
				}
				add(prefix+r.Operands[j].Name, in[j].number())
			}
		}
	}
	return values
}

// Place is where an instance of a rule runs. An empty Port or VLAN is
// substituted as "all".
type Place struct{ Policy, Port, VLAN string }

// Expand returns a copy of v.Actions with their $keywords replaced, where v
// is what Eval made from in. A value that is absent becomes "unknown".
func (r *Rule) Expand(v *Verdict, in []Input, at Place) []rules.Action {
	lookup := func(keyword string) (string, bool) {
		switch keyword {
		case "policyName":
			return at.Policy, true
		case "ruleName":
			return r.Name, true
		case "ruleValue":
			return v.Tests[0].Value.String(), true
		case "ruleThreshold":
			return r.exprs[0].threshold.exact.String(), true
		case "ruleInterval":
			return rules.Real(r.Period.Seconds()).String(), true
		case "vlanName":
			return cmp.Or(at.VLAN, "all"), true
		case "port":
			return cmp.Or(at.Port, "all"), true
		}
		if i, ok := r.shown[keyword]; ok {
			return in[i].number().String(), true
		}
		return "", false
	}
	actions := slices.Clone(v.Actions)
	for i := range actions {
		actions[i].Text = rules.Expand(actions[i].Text, lookup)
	}
	return actions
}
