package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/offline"
	"github.com/cfagent/cfagent/internal/plain"
	"github.com/cfagent/cfagent/internal/units"
)

func changesCommand() *cobra.Command {
	var (
		file  configFlag
		limit int
	)
	cmd := &cobra.Command{
		Use:   "changes -c FILE",
		Short: "List the live changes to switches, and the audit trail",
		Args:  cobra.NoArgs,
		RunE: action(func(ctx context.Context, out *output, _ []string) error {
			if err := checkLimit(limit, 0); err != nil {
				return err
			}
			return file.withJournal(ctx, out, offline.Reading, func(j journal, dryRun bool) error {
				if dryRun {
					fmt.Fprintln(out.stderr, "The agent is a dry run: nothing below was done to a switch. Stop it to see what a real run has left in place.")
				}
				return listChanges(ctx, out, j, limit)
			})
		}),
	}
	file.register(cmd)
	cmd.Flags().IntVar(&limit, "limit", 20, "show the last `N` records of the audit trail")
	return cmd
}

func checkLimit(limit, least int) error {
	if limit < least || limit > api.MaxLimit {
		return usagef("--limit must be from %d to %d", least, api.MaxLimit)
	}
	return nil
}

func listChanges(ctx context.Context, out *output, j journal, limit int) error {
	changes, err := j.Changes(ctx)
	if err != nil {
		return err
	}
	out.changes(changes)
	if limit == 0 {
		return nil
	}
	trail, err := j.Audit(ctx, limit)
	if err != nil || len(trail) == 0 {
		return err
	}
	out.heading("Audit trail")
	for _, e := range slices.Backward(trail) {
		writeJSON(out, eventRecord{"audit", e})
		out.pastEvent(e)
		if e.Change != "" {
			out.detail("change " + e.Change)
		}
		if len(e.Values) > 0 {
			out.detail("with " + e.Values.String())
		}
		for _, command := range e.Commands {
			out.detail("> " + command)
		}
	}
	return nil
}

// Where a command prints objects of several types, each says which it is.
type (
	changeRecord struct {
		Type string `json:"type"`
		api.Change
	}
	eventRecord struct {
		Type string `json:"type"`
		api.Event
	}
)

func (o *output) changes(changes []api.Change) {
	if len(changes) == 0 {
		o.printf("No live changes.\n")
		return
	}
	var rows [][]string
	for _, c := range changes {
		writeJSON(o, changeRecord{"change", c})
		var causes []string
		for _, cause := range c.Causes {
			cause.Target = "" // it has a column
			causes = append(causes, strings.TrimSuffix(cause.String()+": "+cause.Values.String(), ": "))
		}
		if most := 2; len(causes) > most {
			causes = append(causes[:most], fmt.Sprintf("and %d more", len(causes)-most))
		}
		expires := ""
		if c.ExpiresSeconds > 0 {
			expires = "in " + seconds(c.ExpiresSeconds)
		}
		rows = append(rows, []string{c.ID, c.Target, c.Owner, c.Summary, c.Status, ago(c.Since), expires, strings.Join(causes, "; "), c.Error})
	}
	o.printf("%s\n", o.paint(bold, "Live changes"))
	o.table([]string{"ID", "TARGET", "AGENT", "CHANGE", "STATUS", "SINCE", "EXPIRES", "WHY", "ERROR"}, rows)
}

func (o *output) heading(text string) { o.printf("\n%s\n", o.paint(bold, text)) }
func (o *output) detail(text string)  { o.printf("    %s\n", o.paint(faint, plain.Text(text))) }

func (o *output) pastEvent(e api.Event) {
	o.printf("%s  %s  %s\n", o.paint(faint, e.Time.Local().Format(time.DateTime)+"  "+plain.Text(e.ID)),
		o.paint(eventStyles[agent.Kind(e.Kind)], fmt.Sprintf("%-9s", plain.Text(e.Kind))), plain.Text(strings.TrimPrefix(e.String()+": "+e.Message, ": ")))
}

// ago says how long ago an instant was, or nothing if there was none.
func ago(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	if time.Since(t) < time.Second {
		return "just now"
	}
	return seconds(time.Since(t).Seconds()) + " ago"
}

func seconds(s float64) string {
	return units.FormatDuration(time.Duration(s * float64(time.Second)).Round(time.Second))
}
