package config_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/internal/config"
)

func TestListen(t *testing.T) {
	for _, tt := range []struct {
		file, listen string
		optional     bool
		says         string
	}{
		{"{}", "127.0.0.1:9750", true, ""},
		{`listen: ""`, "", false, ""},
		{`listen: "[::1]:1"`, "[::1]:1", false, ""},
		{"listen: localhost:9750", "localhost:9750", false, ""},
		{`listen: ":9750"`, ":9750", false, "warning: listen: other hosts can reach this address, and without web.tls"},
		{"{listen: 192.0.2.1:80, web: {token: hunter2}}", "192.0.2.1:80", false, "warning: web.token: other hosts can reach the API"},
		{"listen: localhost:97500", "", false, "want host:port"},
		{"web: {token: hunter2 too}", "", false, "web.token: a token goes in an HTTP header"},
		{"web: {tls: {}}", "", false, `the key "cert_file" is missing`},
		{"web: {tls: {cert_file: c, key_file: c}}\n-- c --\nhunter2", "", false, "failed to find any PEM data"},
	} {
		t.Run(tt.file, func(t *testing.T) {
			cfg, diags := load(t, tt.file)
			if said := diags.Error(); !strings.Contains(said, tt.says) || tt.says == "" && len(diags) > 0 {
				t.Errorf("it says %q, want %q", said, tt.says)
			}
			if cfg != nil && (cfg.Listen != tt.listen || cfg.Web.Optional != tt.optional) {
				t.Errorf("listen %q, optional %v", cfg.Listen, cfg.Web.Optional)
			}
			if shown := fmt.Sprintf("%+v %v", cfg, diags); strings.Contains(shown, "hunter2") {
				t.Errorf("a secret shows in %s", shown)
			}
		})
	}
}

func TestServingNeedsRestart(t *testing.T) {
	earlier := mustLoad(t, "web: {token: a}")
	for file, want := range map[string]string{
		"web: {token_file: t}\n-- t --\na":       "",
		"web: {token_file: t}\n-- t --\nb":       "web",
		"web: {token: a, export_counters: true}": "web",
		`{listen: "", web: {token: a}}`:          "listen",
	} {
		if got := mustLoad(t, file).NeedsRestart(earlier); got != want {
			t.Errorf("%q: got %q, want %q", file, got, want)
		}
	}
}

func TestDataDirOf(t *testing.T) {
	t.Setenv("CFAGENT_TEST_DIR", "/srv")
	for file, want := range map[string]string{
		"":                                       "data",
		"targets: [{name: '${CFAGENT_UNSET}'}]":  "data",
		"nonsense: 1\ndata_dir: here":            "here",
		"data_dir: ${CFAGENT_TEST_DIR}/cf":       "/srv/cf",
		"targets: [\ndata_dir: a,b # why\n\t":    "a,b",
		`{listen: "", data_dir: "x, y", targets`: "x, y",
		"# {data_dir: old}\ntargets: [":          "data",
		"data_dir: ${CFAGENT_UNSET}":             "c.yaml:1:11: data_dir: the environment variable ${CFAGENT_UNSET} is not set",
		"a: [\ndata_dir: ${CFAGENT_UNSET}":       "c.yaml:2:11: data_dir: the environment variable ${CFAGENT_UNSET} is not set",
	} {
		_, _ = load(t, file) // for the files that it writes
		dir, err := config.DataDirOf("c.yaml")
		got := string(dir)
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", file, got, want)
		}
	}
}
