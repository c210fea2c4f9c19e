package yamlfile_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
)

type host struct {
	yamlfile.Place
	Name     string            `yaml:"name"`
	Password string            `yaml:"password"`
	Port     uint16            `yaml:"port"`
	Offset   int               `yaml:"offset"`
	Share    float64           `yaml:"share"`
	Enabled  bool              `yaml:"enabled"`
	Timeout  time.Duration     `yaml:"timeout"`
	Address  netip.Addr        `yaml:"address"`
	Headers  map[string]string `yaml:"headers"`
	Policy   policy            `yaml:"policy"`
	Backup   *host             `yaml:"backup"`
	Peers    []host            `yaml:"peers"`
}

type policy struct {
	yamlfile.Place
	File string `yaml:"file,required,short"`
	ACL  string `yaml:"acl"`
}

const secret = "hunter2hunter2"

var sameHost = cmp.Options{cmpopts.IgnoreTypes(yamlfile.Place{}), cmpopts.EquateComparable(netip.Addr{})}

func decode(src string) (h host, diags *rules.Diagnostics, ok bool) {
	env := map[string]string{"PORT": "161", "TRICK": "a, port: 1 ${PORT}", "SECRET": secret}
	d := yamlfile.Decoder{File: "f", Diags: new(rules.Diagnostics), Env: func(name string) (string, bool) {
		value, set := env[name]
		return value, set
	}}
	ok = d.Decode([]byte(src), &h)
	return h, d.Diags, ok
}

func TestDecode(t *testing.T) {
	for src, want := range map[string]host{
		"{name: 007, port: 010, offset: -2, share: .5, enabled: Yes, timeout: 1d, address: 192.0.2.1}": {
			Name: "007", Port: 10, Offset: -2, Share: 0.5, Enabled: true, Timeout: 24 * time.Hour, Address: netip.MustParseAddr("192.0.2.1"),
		},
		"\ufeffNAME: “edge”\r\n---\r\n":                       {Name: "edge"},
		"policy: a.pol\nheaders: {X-A.b: c}":                  {Policy: policy{File: "a.pol"}, Headers: map[string]string{"X-A.b": "c"}},
		"port: ${PORT}\nname: ${TRICK}\npassword: $${x}":      {Port: 161, Name: "a, port: 1 ${PORT}", Password: "${x}"},
		"peers: [&a {name: a, port: 1}, {<<: [*a], name: b}]": {Peers: []host{{Name: "a", Port: 1}, {Name: "b", Port: 1}}},
		"&a {name: a, <<: *a}":                                {Name: "a"},
	} {
		got, diags, ok := decode(src)
		if diff := cmp.Diff(want, got, sameHost); diff != "" || !ok || len(*diags) > 0 {
			t.Errorf("%q: %v (-want +got):\n%s", src, diags, diff)
		}
	}
}

func TestErrors(t *testing.T) {
	for src, want := range map[string]string{
		"":                                "f:1:1: the file is empty",
		"name: a\n---\nname: b":           "f:2:1: the file holds a second YAML document",
		"backup:\n\tname: a":              "indent with spaces",
		"prot: 1":                         `f:1:1: unknown key "prot" (did you mean "port"?)`,
		"policy: {file: a, colour: red}":  `f:1:19: policy: unknown key "colour" (known here: file, acl)`,
		"policy: {acl: a}":                `f:1:9: policy: the key "file" is missing`,
		"name: a\nName: b":                `f:2:1: the key "Name" is already set on line 1`,
		"peers: [{name: a, port: 65536}]": "f:1:25: peers[a].port: want a whole number from 0 to 65535",
		"peers: [{}, {timeout: 5}]":       `f:1:23: peers[2].timeout: "5" needs a unit`,
		"peers: a":                        "f:1:8: peers: want a list",
		"name: [a]":                       "f:1:7: name: want a single value",
		"name:":                           "name: the value is missing",
		"name: ${UNSET}":                  "f:1:7: name: the environment variable ${UNSET} is not set",
		"port: ${TRICK}":                  `not the value of "${TRICK}"`,
		"share: NaN\nenabled: 2":          "f:1:8: share: want a number, not \"NaN\"\nf:2:10: enabled: want true or false",
		"<<: 3":                           "f:1:5: << wants a mapping",
	} {
		if _, diags, _ := decode(src); !strings.Contains(diags.Error(), want) {
			t.Errorf("%q:\n got %s\nwant %s", src, diags, want)
		}
	}
}

func TestErrorsKeepSecrets(t *testing.T) {
	for _, form := range []string{
		"password: *§", "password: &§", "password: !§", "password: !!§", "password: !a!§", "password: @§", "password: %§",
		"password: |§", "password: >§", "password: [§]", "password: {§}", "password: {§", `password: "§`, `password: "\q§"`,
		"password: §: x", "password: a${§", "password:§", "name: a\npassword §", "§",
		"{password:§}", "{password §}", "{password=§}", "{password: a,§}", "{password:§, password:§}",
		"headers: {Authorization:§}", "headers: {Authorization: a,§}", "backup: §", "peers: [§]",
		"port: ${SECRET}", "enabled: ${SECRET}", "timeout: ${SECRET}", "address: ${SECRET}",
	} {
		src := strings.ReplaceAll(form, "§", secret)
		if _, diags, _ := decode(src); diags.Err() == nil || strings.Contains(diags.Error(), "hunter") {
			t.Errorf("%q: want an error without the secret, got %q", src, diags.Error())
		}
	}
}

func TestRunawayAliases(t *testing.T) {
	explode := func(leaf string) string {
		src := "peers:\n- &a0 " + leaf
		for i := range 12 {
			src += fmt.Sprintf("\n- &a%d {peers: [%s]}", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 10))
		}
		return src
	}
	long := strings.Repeat("x", 1<<16)
	for _, tt := range []struct {
		name, src, want string
		errors          int
	}{
		{"cycle", "&a {backup: *a}", "nested too deeply", 1},
		{"branching cycle", "&a {peers: [*a, *a]}", "nested too deeply", 1},
		{"cycle through a merge", "&a {backup: {<<: *a}}", "nested too deeply", 1},
		{"explosion of text", explode("{password: " + long + "}"), "expands to more than", 1},
		{"explosion of faults", explode("{peers: " + long + "}"), "expands to more than", 2},
		{"explosion of unknown keys", explode("{? prot:" + long + " : 1}"), "expands to more than", 2},
	} {
		t.Run(tt.name, func(t *testing.T) {
			if _, diags, ok := decode(tt.src); ok || len(*diags) != tt.errors || !strings.Contains(diags.Error(), tt.want) {
				t.Errorf("ok = %v with %d errors, want %d with %q: %.300s", ok, len(*diags), tt.errors, tt.want, diags.Error())
			}
		})
	}
}

func TestPlace(t *testing.T) {
	h, diags, _ := decode("backup:\n  name: 'a'\n  port: x")
	h.Backup.Errorf("name", "taken")
	h.Backup.Errorf("port", "a second message about a failed value")
	h.Backup.Warnf("timeout", "unset")
	want := `f:2:3: warning: backup.timeout: unset
f:2:9: backup.name: taken
f:3:9: backup.port: want a whole number from 0 to 65535, not "x"`
	if diff := cmp.Diff(want, diags.Error()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if got := h.Backup.TextPos("name").String(); got != "f:2:10" {
		t.Errorf("TextPos = %s, want f:2:10", got)
	}
}

func TestInherit(t *testing.T) {
	h, _, _ := decode(`peers:
- {port: 1, enabled: true, backup: {name: a, port: 2}, policy: {file: a, acl: edge}}
- {enabled: false, backup: {name: b}, policy: b}`)
	defaults, got := &h.Peers[0], &h.Peers[1]
	yamlfile.Inherit(got, defaults)
	yamlfile.Inherit(got, nil)
	want := &host{Port: 1, Backup: &host{Name: "b", Port: 2}, Policy: policy{File: "b", ACL: "edge"}}
	if diff := cmp.Diff(want, got, sameHost); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if !got.Inherited("port") || got.Inherited("enabled") || got.Pos("port").Line != 2 {
		t.Error("want port alone inherited, from line 2")
	}
}
