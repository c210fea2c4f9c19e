package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/replay"
	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/rules"
)

type replayFlags struct {
	file        configFlag
	span        spanFlags
	samples     string
	period      durationFlag
	changesOnly bool
}

func replayCommand() *cobra.Command {
	var f replayFlags
	cmd := &cobra.Command{
		Use:   "replay RULEFILE (--samples FILE.csv | -c FILE --since 7d)",
		Short: "Show every evaluation of a rule over past samples, and the actions it would take",
		Example: "  cfagent replay dns-guard.pol --samples dns.csv\n" +
			"  cfagent replay link-saturation.rule -c cfagent.yaml --since 7d --changes",
		Args: cobra.ExactArgs(1),
		RunE: action(func(ctx context.Context, out *output, args []string) error {
			if f.period.Duration != 0 && config.LanguageOf(args[0]) == config.PolicyLanguage {
				return usagef("--period is for composite rules; each rule of a policy has its own period")
			}
			if f.samples != "" {
				return f.overSamples(ctx, out, args[0])
			}
			return f.overHistory(ctx, out, args[0])
		}),
	}
	f.file.register(cmd)
	f.span.register(cmd)
	cmd.Flags().StringVar(&f.samples, "samples", "", "a CSV `FILE` with a column for each counter or experiment")
	cmd.Flags().Var(&f.period, "period", "how often to evaluate a composite rule (default: as configured, or 1m)")
	cmd.Flags().BoolVar(&f.changesOnly, "changes", false, "show only evaluations that trigger, clear or act")
	cmd.MarkFlagsOneRequired("samples", "since")
	cmd.MarkFlagsMutuallyExclusive("samples", "since")
	cmd.MarkFlagsMutuallyExclusive("samples", "until")
	return cmd
}

func (f *replayFlags) overSamples(ctx context.Context, out *output, path string) error {
	table, diags := loadSamples(f.samples)
	var columns []string
	if table != nil {
		columns = replay.ColumnNames(table)
	}
	file, more := loadRuleFile(path, columns)
	if err := out.diagnose(append(diags, more...)); err != nil {
		return err
	}
	var runs []*replay.Run
	if file.policy != nil {
		run, diags := replay.Policy(file.policy, f.samples, table)
		if err := out.diagnose(diags); err != nil {
			return err
		}
		runs = append(runs, run)
	} else {
		var err error
		if runs, err = f.compositeOverSamples(out, file, table); err != nil {
			return err
		}
	}
	return printReplay(ctx, out, runs, f.changesOnly)
}

// compositeOverSamples uses the rule's settings and actions if -c is given.
func (f *replayFlags) compositeOverSamples(out *output, file ruleFile, table *samples.File) ([]*replay.Run, error) {
	uses := []*config.Composite{{CompositeSpec: engine.CompositeSpec{Name: config.RuleName(file.path), Rule: file.composite}}}
	if f.file.given != "" {
		cfg, err := f.file.load(out)
		if err != nil {
			return nil, err
		}
		uses, _ = cfg.CompositesOf(file.path, file.composite) // the columns may bind what the configuration does not
	}
	var runs []*replay.Run
	for _, use := range uses {
		use.Period = cmp.Or(f.period.Duration, use.Period, config.CompositePeriod)
		run, diags := replay.Composite(&use.CompositeSpec, use.ColumnsOf, f.samples, table)
		if err := out.diagnose(diags); err != nil {
			return nil, err
		}
		runs = append(runs, run)
	}
	return runs, nil
}

func (f *replayFlags) overHistory(ctx context.Context, out *output, path string) error {
	cfg, err := f.file.load(out)
	if err != nil {
		return err
	}
	file, diags := loadRuleFile(path, cfg.CounterNames())
	var uses []*config.Composite
	if file.composite != nil {
		var unbound rules.Diagnostics
		uses, unbound = cfg.CompositesOf(path, file.composite)
		diags = append(diags, unbound...)
	}
	if err := out.diagnose(diags); err != nil {
		return err
	}
	if file.policy != nil && len(file.policy.Rules) == 0 {
		return fmt.Errorf("%s has no CLEAR-Flow rule", path)
	}
	past, err := openPast(out, cfg, &f.span)
	if err != nil {
		return cmp.Or(unrecorded(file, cfg), err)
	}
	defer past.Close()

	var runs []*replay.Run
	for _, use := range uses {
		use.Period = cmp.Or(f.period.Duration, use.Period)
		runs = append(runs, past.Composite(use))
	}
	if file.policy != nil {
		if runs, err = past.Policies(cfg.BindingsOf(file.policy)); err != nil || len(runs) == 0 {
			return cmp.Or(err, unrecorded(file, cfg), errors.New("no counters of this policy's targets were recorded in that time"))
		}
	}
	return printReplay(ctx, out, runs, f.changesOnly)
}

// unrecorded explains why a policy has no history, if the configuration is why.
func unrecorded(file ruleFile, cfg *config.Config) error {
	if file.policy == nil || cfg.History.Counters {
		return nil
	}
	return fmt.Errorf("ACL counters are not being recorded: set history: {counters: true} in %s", cfg.File)
}
