package config

import (
	"path/filepath"
	"strings"
)

// Language is what a rule file is written in.
type Language string

// The languages, by the extension of their files.
const (
	PolicyLanguage    Language = ".pol"
	CompositeLanguage Language = ".rule"
)

// LanguageOf tells a rule file's language by its name, or is "" for any other file.
func LanguageOf(file string) Language {
	// Windows likes to add ".txt".
	l := Language(filepath.Ext(strings.TrimSuffix(strings.ToLower(file), ".txt")))
	if l != PolicyLanguage && l != CompositeLanguage {
		return ""
	}
	return l
}
