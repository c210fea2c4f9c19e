package main

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/demo"
	"github.com/cfagent/cfagent/internal/plain"
)

func demoCommand() *cobra.Command {
	var opts demo.Options
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a flood being blocked on simulated switches; needs no set-up or network",
		Args:  cobra.NoArgs,
		RunE: action(func(ctx context.Context, out *output, _ []string) error {
			opts.Agent = agent.Options{Log: out.logger(slog.LevelWarn), Version: version()}
			return demo.Run(ctx, demoAudience{out}, opts)
		}),
	}
	cmd.Flags().BoolVar(&opts.Once, "once", false, "stop after the first flood")
	cmd.Flags().StringVar(&opts.Listen, "listen", "", "`ADDRESS` of the page (default: a free port on loopback)")
	return cmd
}

type demoAudience struct{ out *output }

func (d demoAudience) Event(e agent.Event) { d.out.event(e, time.TimeOnly) }

// Page prints a token, but one that was made for this demo and ends with it.
func (d demoAudience) Page(url string) {
	if d.out.json {
		fmt.Fprintln(d.out.stderr, "The page is at", url)
	}
	d.Say("The page is at " + url + "\n ")
}

func (d demoAudience) Say(text string) {
	d.out.printf("%s\n", plain.Lines(text))
	_ = d.out.flush() // the error stays, and is reported when the command ends
}

func (d demoAudience) Note(who, text string) {
	d.out.printf("%s\n", d.out.paint(faint, time.Now().Format(time.TimeOnly)+"  "+(who + "         ")[:9]+"  "+plain.Text(text)))
	_ = d.out.flush()
}
