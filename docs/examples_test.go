package docs_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
	"golang.org/x/crypto/ssh"

	"github.com/cfagent/cfagent/collectors/gnmi"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/ruletest"
	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
	"github.com/cfagent/cfagent/rules/composite"
)

var (
	firstKey = regexp.MustCompile(`(?m)^(\w+):`)
	fileName = regexp.MustCompile(`^# (\S+\.rule)\n`)
	variable = regexp.MustCompile(`\$\{(\w+)\}`)
)

func TestExamples(t *testing.T) {
	dir := standIns(t)
	for _, p := range manual(t) {
		for _, b := range p.blocks {
			t.Run(fmt.Sprintf("%s:%d", filepath.Base(p.file), b.line), func(t *testing.T) {
				var diags rules.Diagnostics
				switch src := []byte(b.text); b.lang {
				case "pol":
					_, diags = clearflow.Parse("example.pol", src)
				case "rule":
					_, diags = composite.Parse("example.rule", src)
				case "csv":
					_, diags = samples.Parse("example.csv", src)
				case "yaml":
					diags = loadYAML(t, dir, p, b.text)
				case "json":
					if err := json.Unmarshal(src, new(any)); err != nil {
						t.Error(err)
					}
				case "sh", "console", "text": // nothing of ours reads these
				default:
					t.Errorf("unknown language %q", b.lang)
				}
				if len(diags) > 0 {
					t.Error(diags)
				}
			})
		}
	}
}

// A new user has only what the page gives, so there are no stand-ins here.
func TestFirstRule(t *testing.T) {
	dir, names := t.TempDir(), map[string]string{"pol": "dns.pol", "yaml": "cfagent.yaml"}
	for _, b := range readPage(t, "first-rule.md").blocks {
		if name, ok := names[b.lang]; ok {
			write(t, dir, name, b.text)
		}
	}
	if _, diags := config.Load(filepath.Join(dir, "cfagent.yaml")); len(diags) > 0 {
		t.Error(diags)
	}
}

// loadYAML gives an example to the loader that its first key calls for.
func loadYAML(t *testing.T, dir string, p page, text string) (diags rules.Diagnostics) {
	t.Helper()
	for _, m := range variable.FindAllStringSubmatch(text, -1) {
		t.Setenv(m[1], "stand-in")
	}
	switch key := firstKey.FindStringSubmatch(text); {
	case key == nil:
		t.Error("no top-level key")
	case key[1] == "name" && p.file == "snmp.md":
		_, diags = snmp.ParseProfile("example.yaml", []byte(text))
	case key[1] == "name" && p.file == "gnmi.md":
		_, diags = gnmi.ParseProfile("example.yaml", []byte(text))
	case key[1] == "file":
		for _, b := range p.blocks {
			if m := fileName.FindStringSubmatch(b.text); m != nil {
				write(t, dir, m[1], b.text)
			}
		}
		_, diags = ruletest.Load(write(t, dir, "example.test.yaml", text))
	case key[1] == "storage": // Prometheus's own
		if err := yaml.Unmarshal([]byte(text), new(any)); err != nil {
			t.Error(err)
		}
	default:
		_, diags = config.Load(write(t, dir, "example.yaml", complete(key[1], text)))
	}
	return diags
}

// A fragment's surroundings. What follows targets can add keys to edge1.
const (
	targets = `targets:
  - {name: core1, snmp: {address: 192.0.2.2, community: c}}
  - name: edge1
    snmp: {address: 192.0.2.1, community: c}
    gnmi: {address: "192.0.2.1:6030"}
`
	forComposite = `    entries: [{entry: bulk_in, acl: EDGE-IN, type: ipv4, sequence: 30}]
    enforce: {driver: gnmi}
experiments: [{id: 3, metric: loss, ping: 192.0.2.9}]
`
)

// complete makes a whole configuration of a fragment that starts with key.
func complete(key, text string) string {
	indent := func(by string) string { return by + strings.ReplaceAll(text, "\n", "\n"+by) }
	switch key {
	case "targets":
		return text
	case "enforce":
		return targets + indent("    ")
	case "body":
		return targets + "notify:\n  webhooks:\n    - url: https://192.0.2.9\n" + indent("      ")
	case "composite":
		return targets + forComposite + text
	}
	return targets + text
}

// standIns returns a folder with the files that the examples name.
func standIns(t *testing.T) string {
	t.Helper()
	dir, key := t.TempDir(), ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	encode := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	cert := must(x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, key.Public(), key))
	for names, text := range map[string]string{
		"ca.pem etcd-ca.pem agent.pem": encode("CERTIFICATE", cert),
		"agent.key id_ed25519":         encode("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))),
		"known_hosts":                  "192.0.2.7 " + string(ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(key.Public())))),
		"chat.url":                     "https://192.0.2.9/hook",
		"dns-guard.pol dns.pol":        string(must(os.ReadFile("../configs/dns-guard.pol"))),
		"loss.rule":                    "loss: From 1m To 0 AVG(b) ExpID: wan_loss\nyesterday: From 25h To 1d MAX(b) ExpID: wan_loss\nRule: loss > yesterday",

		"edge1.secret leaf1.secret sw1.secret etcd.secret metrics.secret": "stand-in",
	} {
		for name := range strings.FieldsSeq(names) {
			write(t, dir, name, text)
		}
	}
	return dir
}

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	file := filepath.Join(dir, name)
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return file
}
