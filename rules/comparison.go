package rules

// Test is the outcome of one comparison within a rule.
type Test struct {
	Name      string `json:"name"` // of what was compared, such as "delta dnsPkts"
	Value     Number `json:"value"`
	Op        string `json:"op"`        // >, >=, < or <=
	Threshold Number `json:"threshold"` // the one in force, hysteresis included
	Result    Truth  `json:"result"`
}
