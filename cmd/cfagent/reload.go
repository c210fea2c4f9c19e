package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/plain"
)

func reloadCommand() *cobra.Command {
	var file configFlag
	cmd := &cobra.Command{
		Use:   "reload -c FILE",
		Short: "Have the running agent read its configuration again",
		Args:  cobra.NoArgs,
		RunE: action(func(ctx context.Context, out *output, _ []string) error {
			client, _, err := file.connect(ctx, out)
			if err != nil {
				return err
			}
			result, err := client.Reload(ctx)
			if err != nil {
				return err
			}
			writeJSON(out, result)
			for _, line := range result.Diagnostics {
				fmt.Fprintln(out.stderr, plain.Text(line))
			}
			if !result.OK {
				return errors.New("the old configuration stays in force")
			}
			out.printf("The new configuration is in force.\n")
			return nil
		}),
	}
	file.register(cmd)
	return cmd
}
