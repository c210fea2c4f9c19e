// Command cfagent watches the counters of network switches and acts on rules.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/plain"
)

// Exit statuses.
const (
	exitFailure = 1
	exitUsage   = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	cmd, err := rootCommand().ExecuteContextC(ctx)
	if err == nil {
		return
	}
	if !errors.Is(err, errReported) {
		fmt.Fprintln(os.Stderr, "cfagent:", plain.Lines(err.Error()))
	}
	if _, failed := errors.AsType[failure](err); failed {
		os.Exit(exitFailure)
	}
	fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
	os.Exit(exitUsage)
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "cfagent",
		Short:         "Watch the counters of network switches and act on rules",
		Example:       "  cfagent demo\n  cfagent discover --snmp 192.0.2.1\n  cfagent run -c cfagent.yaml",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().Bool("json", false, "print one JSON object to a line")
	root.AddCommand(
		demoCommand(), runCommand(), checkCommand(), discoverCommand(), replayCommand(), testCommand(), historyCommand(), labCommand(), versionCommand(),
		statusCommand(), explainCommand(), changesCommand(), revertCommand(), reloadCommand(), schemaCommand(),
	)
	return root
}

// failure is an error of a command that was called correctly. Any other
// error, whether cobra's or from usagef, is wrong usage.
type failure struct{ error }

func (f failure) Unwrap() error { return f.error }

type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// errReported ends a command that has already said what is wrong.
var errReported = errors.New("already reported")

// action adapts the body of a command to cobra.
func action(body func(ctx context.Context, out *output, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		out := newOutput(cmd)
		err := body(cmd.Context(), out, args)
		err = cmp.Or(err, out.flush())
		if _, usage := errors.AsType[usageError](err); usage || err == nil {
			return err
		}
		return failure{err}
	}
}
