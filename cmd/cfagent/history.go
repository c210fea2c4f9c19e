package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/replay"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/transfer"
)

func historyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history",
		Short: "Import and export the history of experiments",
		RunE:  func(*cobra.Command, []string) error { return usagef("say history import or history export") },
	}
	cmd.AddCommand(importCommand(), exportCommand())
	return cmd
}

func importCommand() *cobra.Command {
	var file configFlag
	cmd := &cobra.Command{
		Use:   "import -c FILE SAMPLES.csv",
		Short: "Add past samples, so that baselines need no waiting; stop the agent first",
		Args:  cobra.ExactArgs(1),
		RunE: action(func(ctx context.Context, out *output, args []string) error {
			cfg, err := file.load(out)
			if err != nil {
				return err
			}
			table, diags := loadSamples(args[0])
			if err := out.diagnose(diags); err != nil {
				return err
			}
			series, diags := transfer.Prepare(cfg, args[0], table)
			if err := out.diagnose(diags); err != nil {
				return err
			}
			if err := becomeOwner(out, cfg.DataDir); err != nil {
				return err
			}
			progress := out.progress("importing")
			result, err := transfer.Import(ctx, cfg, series, func(done, total int) { progress.set(float64(done) / float64(max(total, 1))) })
			if progress.clear(); err != nil {
				return err
			}
			out.warn(result.Damaged)
			writeJSON(out, struct {
				Added   int `json:"added"`
				Skipped int `json:"skipped"`
			}{result.Added, result.Skipped})
			out.printf("imported %s of %s; %d were there already\n",
				count(result.Added, "sample", "samples"), count(len(series), "experiment", "experiments"), result.Skipped)
			return nil
		}),
	}
	file.register(cmd)
	return cmd
}

func exportCommand() *cobra.Command {
	var (
		file configFlag
		span spanFlags
	)
	cmd := &cobra.Command{
		Use:   "export -c FILE [EXPERIMENT...]",
		Short: "Write recorded samples to standard output as CSV",
		RunE: action(func(ctx context.Context, out *output, names []string) error {
			if out.json {
				return usagef("history is exported as CSV, not JSON")
			}
			cfg, err := file.load(out)
			if err != nil {
				return err
			}
			if len(names) == 0 {
				names = cfg.ExperimentLabels()
			}
			experiments := make([]*config.Experiment, len(names))
			for i, name := range names {
				if experiments[i] = cfg.Experiment(name); experiments[i] == nil {
					return fmt.Errorf("%s has no experiment %q%s", cfg.File, name, suggest.Hint(name, cfg.ExperimentLabels()))
				}
			}
			past, err := openPast(out, cfg, &span)
			if err != nil {
				return err
			}
			defer past.Close()
			progress := out.progress("exporting")
			defer progress.clear()
			return transfer.Export(ctx, out, past, experiments, progress.set)
		}),
	}
	file.register(cmd)
	span.register(cmd)
	return cmd
}

func openPast(out *output, cfg *config.Config, span *spanFlags) (*replay.Past, error) {
	from, to := span.bounds()
	past, err := replay.OpenPast(cfg, from, to)
	if err != nil {
		return nil, err
	}
	out.warn(past.Damaged())
	return past, nil
}
