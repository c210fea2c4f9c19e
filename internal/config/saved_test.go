package config_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/rules"
)

func notepad(text string) string { return "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n") }

func powerShell(text string) string {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(notepad(text))
	return wide
}

// loadWith loads one target, whose keys name a file f.
func loadWith(t *testing.T, keys, f string) (*config.Config, rules.Diagnostics) {
	t.Helper()
	file := folder(t, "targets: [{name: a, "+keys+"}]", "")
	if err := os.WriteFile(filepath.Join(filepath.Dir(file), "f"), []byte(f), 0o600); err != nil {
		t.Fatal(err)
	}
	return config.Load(file)
}

func TestSecretFilesAsEditorsSaveThem(t *testing.T) {
	for _, tt := range []struct {
		src  string
		want collectors.Secret
		diag string
	}{
		{notepad("hunter2é\n"), "hunter2é", ""},
		{powerShell("hunter2é\n"), "hunter2é", ""},
		{"\nhunter2\u00a0ﬁ\n  \n", "hunter2\u00a0ﬁ", ""},
		{"hunter2 \r\n", "hunter2 ", "starts or ends with a space"},
		{"user\nhunter2\n", "", "on one line"},
		{notepad("\n"), "", "on one line"},
	} {
		cfg, diags := loadWith(t, "snmp: {address: sw, community_file: f}", tt.src)
		var got collectors.Secret
		if cfg != nil {
			got = cfg.Targets[0].SNMP.Community
		}
		if said := diags.Error(); got != tt.want || !strings.Contains(said, tt.diag) || (said == "") != (tt.diag == "") || strings.Contains(said, "hunter2") {
			t.Errorf("%q: got %q with %q, want %q with %q", tt.src, string(got), said, string(tt.want), tt.diag)
		}
	}
}

func TestPEMFilesAsEditorsSaveThem(t *testing.T) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	cert, err := x509.CreateCertificate(rand.Reader, new(x509.Certificate), new(x509.Certificate), key.Public(), key)
	if err != nil {
		t.Fatal(err)
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		t.Fatal(err)
	}
	text := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})) + string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))
	for name, src := range map[string]string{"Notepad": notepad(text), "PowerShell": powerShell(text)} {
		if _, diags := loadWith(t, "gnmi: {address: sw, tls: {ca_file: f, cert_file: f, key_file: f}}", src); len(diags) > 0 {
			t.Errorf("%s: %v", name, diags)
		}
	}
}

func TestKnownHostsAsEditorsSaveThem(t *testing.T) {
	const (
		line = "sw ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAB\n"
		keys = "snmp: {address: sw, community: c}, enforce: {driver: ssh, address: sw, username: u, password: p, known_hosts: f}"
	)
	for src, want := range map[string]string{
		strings.ReplaceAll(line, "\n", "\r\n"): "",
		notepad(line):                          "has a byte-order mark",
		powerShell(line):                       "is in UTF-16",
	} {
		if _, diags := loadWith(t, keys, src); !strings.Contains(diags.Error(), want) || (diags.Err() == nil) != (want == "") {
			t.Errorf("%q: got %q, want %q", src, diags.Error(), want)
		}
	}
}
