package main

import (
	"context"
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/config"
)

func schemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print a JSON Schema of the configuration, for editors",
		Args:  cobra.NoArgs,
		RunE: action(func(_ context.Context, out *output, _ []string) error {
			schema := config.Schema()
			writeJSON(out, schema)
			encoder := json.NewEncoder(out)
			encoder.SetIndent("", "  ")
			return encoder.Encode(schema)
		}),
	}
}
