package main

import (
	"context"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/demo"
	"github.com/cfagent/cfagent/internal/plain"
)

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Watch a rule catch a flood on simulated switches; needs no set-up or network",
		Args:  cobra.NoArgs,
		RunE: action(func(ctx context.Context, out *output, _ []string) error {
			return demo.Run(ctx, demoAudience{out}, out.logger(slog.LevelWarn))
		}),
	}
}

type demoAudience struct{ out *output }

func (d demoAudience) Event(e agent.Event) { d.out.event(e, time.TimeOnly) }

func (d demoAudience) Say(text string) {
	d.out.printf("%s\n", plain.Lines(text))
	_ = d.out.flush() // the error stays, and is reported when the command ends
}

func (d demoAudience) Note(who, text string) {
	d.out.printf("%s\n", d.out.paint(faint, time.Now().Format(time.TimeOnly)+"  "+(who + "         ")[:9]+"  "+plain.Text(text)))
	_ = d.out.flush()
}
