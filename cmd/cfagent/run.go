package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/plain"
)

const gcPercent = 25

func runCommand() *cobra.Command {
	var (
		file     configFlag
		logLevel slog.Level
		dryRun   bool
	)
	cmd := &cobra.Command{
		Use:   "run -c FILE",
		Short: "Run the agent: events on standard output, logs on standard error",
		Args:  cobra.NoArgs,
		RunE: action(func(ctx context.Context, out *output, _ []string) error {
			path, err := file.path()
			if err != nil {
				return err
			}
			if os.Getenv("GOGC") == "" {
				// The heap is nearly all long-lived state, and polling makes
				// little garbage, so Go's usual doubling would be waste.
				debug.SetGCPercent(gcPercent)
			}
			// The rules go on if whatever reads the events goes away.
			signal.Ignore(syscall.SIGPIPE)
			hangups := make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			a, diags := agent.Load(path, agent.Options{
				DryRun:  dryRun,
				Version: version(),
				Log:     out.logger(logLevel),
				OnEvent: func(e agent.Event) { out.event(e, time.RFC3339) },
			})
			if err := out.diagnose(diags); err != nil {
				return err
			}
			dir, err := config.DataDirOf(path)
			if err != nil {
				return err
			}
			if err := becomeOwner(out, dir); err != nil {
				return err
			}
			go func() {
				for range hangups {
					_ = out.diagnose(a.Reload()) // the agent goes on either way, and says so in an event
				}
			}()
			return a.Run(ctx)
		}),
	}
	file.register(cmd)
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "change no switch; print the exact commands instead")
	cmd.Flags().TextVar(&logLevel, "log-level", slog.LevelInfo, "log at `LEVEL` and above: debug, info, warn or error")
	return cmd
}

func (o *output) logger(level slog.Level) *slog.Logger {
	opts := &slog.HandlerOptions{Level: level}
	if o.json {
		return slog.New(slog.NewJSONHandler(o.stderr, opts))
	}
	return slog.New(slog.NewTextHandler(o.stderr, opts))
}

var eventStyles = map[agent.Kind]style{
	agent.Triggered: red, agent.Down: red, agent.Missing: red, agent.Ambiguous: red,
	agent.Applied: red, agent.Failed: red, agent.Orphaned: red,
	agent.Refused: yellow, agent.Conflict: yellow, agent.Expired: yellow, agent.Held: yellow,
	agent.Restored: green, agent.Cleared: green, agent.Up: green, agent.Fresh: green,
	agent.Stale: yellow, agent.Warning: yellow, agent.Restarted: yellow,
}

func (o *output) event(e agent.Event, timeLayout string) {
	writeJSON(o, e)
	o.printf("%s  %s  %s\n", o.paint(faint, e.Time.Format(timeLayout)),
		o.paint(eventStyles[e.Kind], fmt.Sprintf("%-9s", e.Kind)), plain.Text(strings.TrimPrefix(e.Subject()+": "+e.Message, ": ")))
	for _, command := range e.Commands {
		o.printf("    %s\n", o.paint(faint, plain.Text(command)))
	}
	_ = o.flush() // the error stays, and is reported when the command ends
}
