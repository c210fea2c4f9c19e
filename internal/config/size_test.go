package config_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/internal/config"
)

// numbered repeats a format, in which § stands for the numbers from 1 to n.
func numbered(n int, format string) string {
	var out strings.Builder
	for i := range n {
		out.WriteString(strings.ReplaceAll(format, "§", fmt.Sprint(i+1)))
	}
	return out.String()
}

func policyOf(n int) string {
	return numbered(n, "entry e§ { if { protocol udp; destination-port §; } then { count c§; } }\n"+
		"entry r§ { if { delta c§ > 9; } then { deny e§; } else { permit e§; } }\n")
}

func targets(n int) string {
	return "targets:\n" + numbered(n, "- {name: sw§, snmp: {address: sw§.example, community: c}, policies: [p.pol]}\n")
}

// shapes are configurations that grow in different directions.
var shapes = []struct {
	name   string
	config func(n int) string
	policy func(n int) string
}{
	{name: "targets", config: targets},
	{name: "everything", config: func(n int) string {
		return targets(n) +
			"experiments:\n" + numbered(n, "- {id: §, name: ping§, metric: rtt, ping: h§.example}\n") +
			"composite:\n" + numbered(n, "- {file: r.rule, name: r§, experiments: {1: ping§}, target: sw§, then: deny e1}\n")
	}},
	{name: "misspelt", config: func(n int) string {
		return targets(n) + "experiments:\n" + numbered(n, "- {id: §, metric: rtt, target: ws§, probe: p}\n") +
			"composite:\n" + numbered(n, "- {file: r.rule, name: r§, experiments: {1: pign§}}\n")
	}},
	{name: "entries", policy: policyOf, config: func(n int) string {
		return "targets:\n- name: sw\n  gnmi: {address: sw.example}\n  enforce: {driver: gnmi}\n  policies: [p.pol]\n  entries:\n" +
			numbered(n, "  - {entry: e§, acl: EDGE, type: ipv4, sequence: §}\n")
	}},
}

// folder writes a configuration beside a policy and a rule, and returns its path.
func folder(tb testing.TB, yaml, policy string) string {
	tb.Helper()
	dir := tb.TempDir()
	for name, text := range map[string]string{"c.yaml": yaml, "p.pol": policy, "r.rule": "V: From 1m To 0 AVG(b) ExpID: 1\nRule: V > 1"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	return filepath.Join(dir, "c.yaml")
}

func TestDiagnosticsAreCapped(t *testing.T) {
	cfg, diags := config.Load(folder(t, targets(1)+"experiments:\n"+numbered(1000, "- {id: §, metric: rtt, target: ws1, probe: p}\n"), policyOf(1)))
	if cfg != nil || len(diags) != 201 || !strings.Contains(diags[0].Message, `did you mean "sw1"`) || diags[200].Message != "800 more errors are not shown" {
		t.Errorf("got %d diagnostics, from %q to %q", len(diags), diags[0], diags[len(diags)-1])
	}
}

func BenchmarkLoad(b *testing.B) {
	for _, shape := range shapes {
		for _, n := range []int{200, 2000, 20_000} {
			b.Run(fmt.Sprint(shape.name, "/", n), func(b *testing.B) {
				policy := policyOf(4)
				if shape.policy != nil {
					policy = shape.policy(n)
				}
				file := folder(b, shape.config(n), policy)
				b.ReportAllocs()
				for b.Loop() {
					if cfg, diags := config.Load(file); (cfg == nil) != (shape.name == "misspelt") {
						b.Fatalf("%.500s", diags.Error())
					}
				}
			})
		}
	}
}

func FuzzLoad(f *testing.F) {
	seeds, _ := filepath.Glob("testdata/*.txtar")
	for _, file := range append(seeds, "../../configs/reference.yaml", "../../configs/scenarios/cfagent.yaml") {
		src, err := os.ReadFile(file)
		if err != nil {
			f.Fatal(err)
		}
		yaml, _, _ := strings.Cut(string(src), "\n-- ")
		f.Add(yaml)
	}
	for _, shape := range shapes {
		f.Add(shape.config(2))
	}
	f.Add("targets:\n  – &a {name: “a”, snmp: {address: ‘b’, community: “c, #d”}}\n  – {<<: *a, name: b}\nlisten: >\n  “”")
	file := folder(f, "", policyOf(2))
	f.Fuzz(func(t *testing.T, yaml string) {
		// A mutated name must not lead to a file outside the folder.
		yaml = strings.NewReplacer("://", "://", "/", "_").Replace(yaml)
		if err := os.WriteFile(file, []byte(yaml), 0o600); err != nil {
			t.Fatal(err)
		}
		if cfg, diags := config.Load(file); (cfg == nil) != (diags.Err() != nil) {
			t.Errorf("config %v with diagnostics %v", cfg, diags)
		}
	})
}
