package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/plain"
	"github.com/cfagent/cfagent/rules"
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
	cfg    *config.Config // nil unless one was given, and is valid
	diags  rules.Diagnostics
	passed []string
}

func (c *checker) add(path string, diags rules.Diagnostics, summary func() string) {
	c.diags = append(c.diags, diags...)
	if diags.Err() == nil {
		c.passed = append(c.passed, fmt.Sprintf("%s: ok (%s)", path, summary()))
	}
}

func (c *checker) config(path string) {
	var diags rules.Diagnostics
	c.cfg, diags = config.Load(path)
	c.add(path, diags, func() string {
		total := len(c.cfg.Composite)
		for _, t := range c.cfg.Targets {
			for _, b := range t.Policies {
				total += len(b.Policy.Rules)
			}
		}
		return count(len(c.cfg.Targets), "target", "targets") + ", " + count(total, "rule", "rules")
	})
}

func (c *checker) ruleFile(path string) {
	var counters []string
	if c.cfg != nil {
		counters = c.cfg.CounterNames()
	}
	f, diags := loadRuleFile(path, counters)
	if f.composite != nil && c.cfg != nil {
		_, unbound := c.cfg.CompositesOf(path, f.composite)
		diags = append(diags, unbound...)
	}
	c.add(path, diags, func() string {
		if f.composite != nil {
			return count(len(f.composite.Experiments), "experiment", "experiments") + ", " + count(len(f.composite.Windows), "window", "windows")
		}
		return count(len(f.policy.Entries), "ACL entry", "ACL entries") + ", " + count(len(f.policy.Rules), "rule", "rules")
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
