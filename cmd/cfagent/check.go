package main

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/plain"
	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

func checkCommand() *cobra.Command {
	var file configFlag
	cmd := &cobra.Command{
		Use:   "check [-c FILE] [RULEFILE...]",
		Short: "Report every error in a configuration and in rule files, without using the network",
		RunE: action(func(_ context.Context, out *output, ruleFiles []string) error {
			var c checker
			if file.given != "" || len(ruleFiles) == 0 {
				path, err := file.path()
				if err != nil {
					return usagef("name a configuration with -c, or rule files, or both")
				}
				c.config(path)
			}
			for _, path := range ruleFiles {
				c.ruleFile(path)
			}
			return c.report(out)
		}),
	}
	file.register(cmd)
	return cmd
}

// checker gathers the findings about several files.
type checker struct {
	counters []string // those that the configuration defines
	diags    rules.Diagnostics
	passed   []string
}

func (c *checker) add(path string, diags rules.Diagnostics, summary func() string) {
	c.diags = append(c.diags, diags...)
	if diags.Err() == nil {
		c.passed = append(c.passed, fmt.Sprintf("%s: ok (%s)", path, summary()))
	}
}

func (c *checker) config(path string) {
	cfg, diags := config.Load(path)
	c.add(path, diags, func() string {
		total := 0
		for _, t := range cfg.Targets {
			c.counters = append(c.counters, t.Counters...)
			for _, b := range t.Policies {
				total += len(b.Policy.Rules)
			}
		}
		return count(len(cfg.Targets), "target", "targets") + ", " + count(total, "rule", "rules")
	})
}

func (c *checker) ruleFile(path string) {
	policy, diags := loadPolicy(path, c.counters)
	c.add(path, diags, func() string {
		return count(len(policy.Entries), "ACL entry", "ACL entries") + ", " + count(len(policy.Rules), "rule", "rules")
	})
}

func (c *checker) report(out *output) error {
	for _, line := range c.passed {
		out.printf("%s\n", plain.Text(line))
	}
	for _, d := range c.diags.Sorted() {
		severity := "error"
		if d.Warning {
			severity = "warning"
		}
		writeJSON(out, struct {
			File     string `json:"file"`
			Line     int    `json:"line"`
			Column   int    `json:"column"`
			Severity string `json:"severity"`
			Message  string `json:"message"`
		}{d.Pos.File, d.Pos.Line, d.Pos.Col, severity, d.Message})
	}
	return out.diagnose(c.diags)
}

// readFile returns a file's contents, or else says why not.
func readFile(path string, limit int64) ([]byte, rules.Diagnostics) {
	src, err := textfile.Read(path, limit)
	if err != nil {
		return nil, rules.Diagnostics{{Pos: rules.Pos{File: path}, Message: err.Error()}}
	}
	return src, nil
}

func loadPolicy(path string, counters []string) (*clearflow.Policy, rules.Diagnostics) {
	if ext := strings.ToLower(filepath.Ext(path)); ext == ".yaml" || ext == ".yml" {
		return nil, rules.Diagnostics{{Pos: rules.Pos{File: path}, Message: "this is not a rule file; give a configuration with -c"}}
	}
	src, diags := readFile(path, textfile.MaxSize)
	if diags != nil {
		return nil, diags
	}
	return clearflow.Parse(path, src, counters...)
}
