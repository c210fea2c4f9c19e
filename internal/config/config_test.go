package config_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/rogpeppe/go-internal/txtar"

	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/rules"
)

// load reads c.yaml, which is the text before the archive's first file.
func load(t *testing.T, archive string) (*config.Config, rules.Diagnostics) {
	t.Helper()
	t.Chdir(t.TempDir())
	a := txtar.Parse([]byte(archive))
	a.Files = append(a.Files, txtar.File{Name: "c.yaml", Data: a.Comment})
	if err := txtar.Write(a, "."); err != nil {
		t.Fatal(err)
	}
	return config.Load("c.yaml")
}

func mustLoad(t *testing.T, archive string) *config.Config {
	t.Helper()
	cfg, diags := load(t, archive)
	if cfg == nil {
		t.Fatal(diags)
	}
	return cfg
}

var marker = regexp.MustCompile(`# (ERROR|WARNING) (.*)`)

// TestDiagnostics loads each file of testdata, in which a line that must draw
// a diagnostic ends in "# ERROR text" or "# WARNING text".
func TestDiagnostics(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.txtar")
	if len(files) == 0 {
		t.Fatal("no fixtures")
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			src, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			want := map[int][]string{}
			for i, line := range strings.Split(string(src), "\n") {
				if m := marker.FindStringSubmatch(line); m != nil {
					want[i+1] = m
				}
			}
			_, diags := load(t, string(src))
			for _, d := range diags {
				m := want[d.Pos.Line]
				if d.Pos.File != "c.yaml" || m == nil || d.Warning != (m[1] == "WARNING") || !strings.Contains(d.Message, m[2]) {
					t.Errorf("unexpected: %s", d)
					continue
				}
				delete(want, d.Pos.Line)
			}
			for line, m := range want {
				t.Errorf("line %d lacks: %s", line, m[0])
			}
		})
	}
}

func TestSNMP(t *testing.T) {
	t.Setenv("COMMUNITY", "a: b # not YAML")
	cfg := mustLoad(t, `
defaults:
  snmp: {timeout: 3s, community: "${COMMUNITY}"}
targets:
  - {name: plain, snmp: {address: 192.0.2.1}}
  - {name: six, snmp: {address: "2001:db8::1", community_file: secret, retries: 0, timeout: 500ms, min_interval: 1m}}
  - name: three
    snmp: {address: "sw:1161", username: cf, context: blue, auth_protocol: sha-256, auth_password_file: secret, priv_protocol: aes256c, priv_password: 12345678}
-- secret --
from a file
`)
	want := []*snmp.Options{
		{Address: "192.0.2.1:161", Version: snmp.V2c, Community: "a: b # not YAML", Timeout: 3 * time.Second, Retries: 1},
		{Address: "[2001:db8::1]:161", Version: snmp.V2c, Community: "from a file", Timeout: 500 * time.Millisecond, MinInterval: time.Minute},
		{
			Address: "sw:1161", Version: snmp.V3, User: "cf", Context: "blue", Timeout: 3 * time.Second, Retries: 1,
			Auth: "SHA256", AuthPassword: "from a file", Priv: "AES256C", PrivPassword: "12345678",
		},
	}
	for i, target := range cfg.Targets {
		if diff := cmp.Diff(want[i], target.SNMP); diff != "" {
			t.Errorf("%s (-want +got):\n%s", target.Name, diff)
		}
		if text := fmt.Sprintf("%+v %#[1]v", *target.SNMP); strings.Contains(text, "from a file") || strings.Contains(text, "not YAML") {
			t.Errorf("%s prints a secret: %s", target.Name, text)
		}
	}
}

func TestWhereCountersAreFound(t *testing.T) {
	cfg := mustLoad(t, `
targets:
  - name: sw
    snmp: {address: sw, community: c}
    policies: [{file: p.pol, acl: edge}]
    counters: [{name: crc, oid: 1.3.6.1.2.1.16.1.1.1.8.1}]
    entries:
      - {entry: web4, acl: IN, type: IPv4, sequence: 10}
      - {entry: web6, acl: IN, type: ipv6, sequence: 20}
      - {entry: policed, acl: other, type: policer}
-- p.pol --
entry dns_in { if { protocol udp; } then { byte-count dns; } }
entry web4 { if { protocol tcp; } then { count web; } }
entry web6 { if { protocol ipv6; } then { count web; } }
entry a { if { delta dns > 1; delta web > 1; delta crc > 1; } then { } }
entry b { if { delta sys_IpInReceives > 1; count policed > 1; } then { } }
`)
	got := map[string]string{}
	for name, rows := range cfg.Targets[0].Policies[0].Counters {
		got[name] = fmt.Sprint(rows[0].Metric, " ", rows)
	}
	want := map[string]string{
		"dns":              `bytes [counter "dns" in ACL "edge"]`,
		"web":              `packets [row 10 in ACL "IN" of type ipv4 row 20 in ACL "IN" of type ipv6]`,
		"crc":              `packets [counter "crc"]`,
		"sys_IpInReceives": `packets [counter "sys_IpInReceives"]`,
		"policed":          `packets [counter "policed" in ACL "other" of type policer]`,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("counters (-want +got):\n%s", diff)
	}
}

// TestExamples checks the shipped configurations, which are never run.
func TestExamples(t *testing.T) {
	files, _ := filepath.Glob("../../configs/*.yaml")
	if len(files) < 2 {
		t.Fatalf("found only %v", files)
	}
	for _, file := range files {
		src, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range regexp.MustCompile(`\$\{(\w+)\}`).FindAllSubmatch(src, -1) {
			t.Setenv(string(name[1]), "long enough")
		}
		if _, diags := config.Load(file); len(diags) > 0 {
			t.Error(diags)
		}
	}
}
