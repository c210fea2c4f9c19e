package main

import (
	"path/filepath"
	"strings"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
	"github.com/cfagent/cfagent/rules/composite"
)

// ruleFile is a file in either language; one of its fields is set.
type ruleFile struct {
	path      string
	policy    *clearflow.Policy
	composite *composite.Rule
}

// loadRuleFile reads a .pol or .rule file. The counters are known to exist
// even if a policy does not declare them.
func loadRuleFile(path string, counters []string) (ruleFile, rules.Diagnostics) {
	f := ruleFile{path: path}
	src, diags := readFile(path, textfile.MaxSize)
	if diags != nil {
		return f, diags
	}
	switch language, ext := config.LanguageOf(path), strings.ToLower(filepath.Ext(path)); {
	case language == config.PolicyLanguage:
		f.policy, diags = clearflow.Parse(path, src, counters...)
	case language == config.CompositeLanguage:
		f.composite, diags = composite.Parse(path, src)
	case ext == ".yaml" || ext == ".yml":
		diags.Errorf(rules.Pos{File: path}, "this is not a rule file; give a configuration with -c")
	default:
		diags.Errorf(rules.Pos{File: path}, "a rule file's name ends in .pol for CLEAR-Flow, or .rule for a composite rule")
	}
	return f, diags
}

func loadSamples(path string) (*samples.File, rules.Diagnostics) {
	src, diags := readFile(path, samples.MaxSize)
	if diags != nil {
		return nil, diags
	}
	return samples.Parse(path, src)
}

// readFile returns a file's contents, or else says why not.
func readFile(path string, limit int64) ([]byte, rules.Diagnostics) {
	src, err := textfile.Read(path, limit)
	if err != nil {
		return nil, rules.Diagnostics{{Pos: rules.Pos{File: path}, Message: err.Error()}}
	}
	return src, nil
}
