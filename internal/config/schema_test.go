package config_test

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/cfagent/cfagent/internal/config"
)

// validator checks YAML against the schema, as an editor would.
func validator(t *testing.T) func(src []byte) error {
	t.Helper()
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("cfagent.json", asJSON(t, config.Schema())); err != nil {
		t.Fatal(err)
	}
	schema, err := compiler.Compile("cfagent.json") // this checks it against its draft, too
	if err != nil {
		t.Fatal(err)
	}
	return func(src []byte) error {
		var doc yaml.Node
		if err := yaml.Unmarshal(src, &doc); err != nil {
			return err
		}
		quoteKeys(&doc)
		var v any
		if err := doc.Decode(&v); err != nil {
			return err
		}
		return schema.Validate(v)
	}
}

// quoteKeys makes strings of keys that are numbers, which JSON does not have.
func quoteKeys(n *yaml.Node) {
	for i, child := range n.Content {
		if n.Kind == yaml.MappingNode && i%2 == 0 && child.Tag == "!!int" {
			child.Tag = "!!str"
		}
		quoteKeys(child)
	}
}

func asJSON(t *testing.T, v any) any {
	t.Helper()
	text, err := json.Marshal(v)
	if err == nil {
		v, err = jsonschema.UnmarshalJSON(bytes.NewReader(text))
	}
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func TestSchemaAcceptsExamples(t *testing.T) {
	validate, examples, found := validator(t), os.DirFS("../../configs"), 0
	err := fs.WalkDir(examples, ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".yaml") || strings.HasSuffix(name, ".test.yaml") {
			return err
		}
		found++
		src, err := fs.ReadFile(examples, name)
		if err == nil {
			err = validate(src)
		}
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
		return nil
	})
	if err != nil || found < 4 {
		t.Errorf("found %d examples: %v", found, err)
	}
}

func TestSchemaAgreesWithLoader(t *testing.T) {
	t.Setenv("N", "5")
	t.Setenv("DRIVER", "exos")
	snmp := func(keys string) string {
		return "targets: [{name: a, snmp: {address: 192.0.2.1, community: c, " + keys + "}}]\n"
	}
	enforce := func(keys string) string {
		return "targets: [{name: a, gnmi: {address: '192.0.2.1:6030'}, enforce: {" + keys + "}}]\n"
	}
	const exos = "url: 'https://192.0.2.1', username: u, password: p"
	validate := validator(t)
	for _, tc := range []struct {
		name, src string
		fault     string // what the validator names, if the file is bad
	}{
		{"empty blocks", "targets:\nnotify:\n", ""},
		{"short form", "notify: {syslog: ['udp://192.0.2.50']}", ""},
		{"number for text", snmp("version: 2"), ""},
		{"quoted number", snmp("retries: '3'"), ""},
		{"boolean word", snmp("any_source: yes"), ""},
		{"durations", snmp("min_interval: 0, timeout: 1.5s, rescan: 1h30m"), ""},
		{"variables", snmp("retries: '${N}', timeout: '${N}s'"), ""},
		{"merged keys", "defaults: {snmp: {<<: {retries: 2}}}", ""},
		{"map", "notify: {alertmanager: [{url: 'http://192.0.2.9', labels: {site: 1}}]}", ""},
		{"driver", enforce("driver: exos, max_hold: 1h, " + exos), ""},
		{"driver in a variable", enforce("driver: '${DRIVER}', " + exos), ""},
		{"driver in defaults", "defaults: {enforce: {driver: exos}}\n" + enforce(exos), ""},
		{"keys from a driver's package", enforce("driver: gnmi, model: openconfig"), ""},

		{"unknown key", "tagrets: []", "'tagrets' not allowed"},
		{"unknown nested key", snmp("timeuot: 1s"), "'timeuot' not allowed"},
		{"missing key", "targets: [{snmp: {address: 192.0.2.1, community: c}}]", "missing property 'name'"},
		{"missing value", snmp("context: ~"), "/snmp/context"},
		{"word for number", snmp("retries: many"), "/snmp/retries"},
		{"word for boolean", snmp("any_source: maybe"), "/snmp/any_source"},
		{"duration without unit", snmp("timeout: 5"), "/snmp/timeout"},
		{"scalar for list", "targets: edge1", "want null or array"},
		{"unknown driver", enforce("driver: telnet"), "/enforce/driver"},
		{"another driver's key", enforce("driver: gnmi, " + exos), "'url' not allowed"},
		{"driver's missing key", enforce("driver: exos, username: u, password: p"), "missing property 'url'"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			if cfg, diags := load(t, tc.src); (cfg != nil) != (tc.fault == "") {
				t.Errorf("the loader disagrees: %v", diags)
			}
			switch err := validate([]byte(tc.src)); {
			case tc.fault == "" && err != nil:
				t.Error(err)
			case tc.fault != "" && (err == nil || !strings.Contains(err.Error(), tc.fault)):
				t.Errorf("got %v, want an error with %q", err, tc.fault)
			}
		})
	}
}
