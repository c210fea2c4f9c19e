package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/offline"
	"github.com/cfagent/cfagent/internal/plain"
)

func revertCommand() *cobra.Command {
	var (
		file configFlag
		what api.Reversion
	)
	cmd := &cobra.Command{
		Use:   "revert -c FILE {ID... | --all}",
		Short: "Undo changes to switches, whether or not the agent is running",
		Long: "Undo changes to switches, whether or not the agent is running.\n" +
			"A rule does not make its change again until it has cleared.",
		RunE: action(func(ctx context.Context, out *output, ids []string) error {
			if what.IDs = ids; what.All == (len(ids) > 0) {
				return usagef("give either --all or the IDs that 'cfagent changes' lists")
			}
			return file.withJournal(ctx, out, offline.Reverting, func(j journal, dryRun bool) error {
				if dryRun {
					return errors.New("the agent is a dry run, which changes no switch; stop it to revert what a real run has left in place")
				}
				return revert(ctx, out, j, what)
			})
		}),
	}
	file.register(cmd)
	cmd.Flags().BoolVar(&what.All, "all", false, "every live change")
	cmd.Flags().BoolVar(&what.Forget, "forget", false, "drop the record of an orphaned change, and touch no switch")
	return cmd
}

func revert(ctx context.Context, out *output, j journal, what api.Reversion) error {
	outcomes, err := j.Revert(ctx, what)
	if err != nil {
		return err
	}
	verb, done := "revert", "reverted"
	if what.Forget {
		verb, done = "forget", "forgotten"
	}
	if len(outcomes) == 0 {
		out.printf("Nothing to %s.\n", verb)
	}
	failed := 0
	for _, o := range outcomes {
		writeJSON(out, o)
		change := fmt.Sprintf("%s  %s: %s", o.ID, o.Target, o.Summary)
		if o.ID == "" { // it stands for a part of a cluster that could not be asked
			change = o.Summary
		} else if o.Owner != "" {
			change += " (agent " + o.Owner + ")"
		}
		if o.Reverted {
			out.printf("%s  %s\n", out.paint(green, done), plain.Text(change))
			continue
		}
		failed++
		out.printf("%s  %s\n", out.paint(red, fmt.Sprintf("%-*s", len(done), "failed")), plain.Text(change+": "+o.Error))
	}
	if failed > 0 {
		return fmt.Errorf("could not %s %d of %s", verb, failed, count(len(outcomes), "change", "changes"))
	}
	return nil
}
