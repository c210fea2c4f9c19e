package config_test

import (
	"testing"

	"github.com/cfagent/cfagent/internal/config"
)

func TestLanguageOf(t *testing.T) {
	for file, want := range map[string]config.Language{
		"dns.pol": config.PolicyLanguage, "DNS.POL.TXT": config.PolicyLanguage, "a.pol/dos.rule": config.CompositeLanguage,
		"dos.rule.txt": config.CompositeLanguage, "notes.txt": "", "pol": "", "dos.rule.yaml": "",
	} {
		if got := config.LanguageOf(file); got != want {
			t.Errorf("LanguageOf(%q) = %q, want %q", file, got, want)
		}
	}
}
