package rules

// Test is the outcome of one comparison within a rule.
type Test struct {
	Name      string // of what was compared, such as "delta dnsPkts"
	Value     Number
	Op        string // >, >=, < or <=
	Threshold Number // the one in force, hysteresis included
	Result    Truth
}
