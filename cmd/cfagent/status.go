package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/plain"
)

// recentEvents is how many events status and explain end with.
const recentEvents = 10

func statusCommand() *cobra.Command {
	var (
		file  configFlag
		limit int
	)
	cmd := &cobra.Command{
		Use:     "status -c FILE [WORD...]",
		Short:   "Show what the running agent sees: rules, changes, targets and events",
		Long:    "Show what the running agent sees: rules, changes, targets and events.\nWords keep only what has each of them in its target, policy, rule, interface or direction.",
		Example: "  cfagent status\n  cfagent status edge1 dns",
		RunE: action(func(ctx context.Context, out *output, words []string) error {
			if err := checkLimit(limit, 1); err != nil {
				return err
			}
			client, whole, err := file.connect(ctx, out)
			if err != nil {
				return err
			}
			v, err := survey(ctx, client, api.Query{Words: strings.Join(words, " "), Limit: limit})
			if err != nil {
				return err
			}
			out.agentStatus(whole)
			out.members(whole.Cluster)
			out.overview(v)
			return nil
		}),
	}
	file.register(cmd)
	cmd.Flags().IntVar(&limit, "limit", 20, "list at most `N` rule instances")
	return cmd
}

// overview is the part of an agent that some words pick.
type overview struct {
	rules   api.Instances
	changes []api.Change
	down    []api.Target
	events  []api.Event
}

func survey(ctx context.Context, client *api.Client, q api.Query) (v overview, err error) {
	if v.rules, err = client.Instances(ctx, q); err != nil {
		return v, err
	}
	if v.changes, err = client.Changes(ctx); err != nil {
		return v, err
	}
	if v.down, err = client.Targets(ctx); err != nil {
		return v, err
	}
	picks := q.Matcher()
	v.changes = slices.DeleteFunc(v.changes, func(c api.Change) bool {
		return !picks(api.Ref{Target: c.Target, Rule: c.Entry, Interface: c.Interface}) &&
			!slices.ContainsFunc(c.Causes, func(cause api.Cause) bool { return picks(cause.Ref) })
	})
	v.down = slices.DeleteFunc(v.down, func(t api.Target) bool {
		// A target is why its rules are stale, so it is shown with them.
		shown := picks(api.Ref{Target: t.Name}) || slices.ContainsFunc(v.rules.Instances, func(in api.Instance) bool { return in.Target == t.Name })
		return !shown || !slices.ContainsFunc(t.Links, func(l api.Link) bool { return l.Down })
	})
	v.events, err = client.Events(ctx, api.Query{Words: q.Words, Limit: recentEvents})
	return v, err
}

func (o *output) agentStatus(s api.Status) {
	writeJSON(o, struct {
		Type string `json:"type"`
		api.Status
	}{"status", s})
	o.printf("cfagent %s, up %s: %s, %d down; %s\n", plain.Text(s.Version), seconds(time.Since(s.Started).Seconds()),
		count(s.Targets, "target", "targets"), s.TargetsDown, count(s.Changes, "live change", "live changes"))
	if s.DryRun {
		o.printf("%s\n", o.paint(yellow, "This is a dry run: no switch is changed."))
	}
	if !s.Ready {
		o.printf("%s\n", o.paint(yellow, "It is still starting."))
	}
	for _, r := range s.Receivers {
		if r.Dropped > 0 || r.Queued > 0 && r.Failures > 0 {
			o.printf("%s\n", o.paint(yellow, fmt.Sprintf("Notifications to %s: %d waiting, %d dropped.", plain.Text(r.Name), r.Queued, r.Dropped)))
		}
	}
}

func (o *output) overview(v overview) {
	o.heading("Rules: " + tallyText(v.rules.Tally))
	o.instances(v.rules.Instances, total(v.rules.Tally))
	if len(v.changes) > 0 {
		o.printf("\n")
		o.changes(v.changes)
	}
	var rows [][]string
	for _, t := range v.down {
		writeJSON(o, struct {
			Type string `json:"type"`
			api.Target
		}{"target", t})
		for _, l := range t.Links {
			if l.Down {
				rows = append(rows, []string{t.Name, t.Owner, l.Protocol, l.Address, cmp.Or(ago(l.Answered), "never"), l.LastError})
			}
		}
	}
	if len(rows) > 0 {
		o.heading("Targets that are down")
		o.table([]string{"TARGET", "AGENT", "PROTOCOL", "ADDRESS", "ANSWERED", "ERROR"}, rows)
	}
	o.recent(v.events)
}

// instances prints a line for each, and says how many of all are left out.
func (o *output) instances(list []api.Instance, all int) {
	var rows [][]string
	for _, in := range list {
		writeJSON(o, struct {
			Type string `json:"type"`
			api.Instance
		}{"rule", in})
		why := in.Summary
		if in.Reason != "" && (in.Stale || in.State == api.Unknown) {
			why = in.Reason
		}
		rows = append(rows, []string{stateText(in), in.String(), in.Owner, ago(in.Since), why})
	}
	if len(rows) > 0 {
		o.table([]string{"STATE", "RULE", "AGENT", "CHANGED", "WHY"}, rows)
	}
	if more := all - len(list); more > 0 {
		o.printf("... and %d more; narrow them down with words, or raise --limit\n", more)
	}
}

func (o *output) recent(events []api.Event) {
	if len(events) > 0 {
		o.heading("Recent events")
	}
	for _, e := range slices.Backward(events) {
		writeJSON(o, eventRecord{"event", e})
		o.pastEvent(e)
	}
}

func stateText(in api.Instance) string {
	if in.Triggered && in.Stale {
		return "triggered, stale"
	}
	return string(in.State)
}

func tallyText(t api.Tally) string {
	var parts []string
	for _, state := range api.States() {
		if t[state] > 0 {
			parts = append(parts, fmt.Sprint(t[state], " ", state))
		}
	}
	return cmp.Or(strings.Join(parts, ", "), "none")
}

func total(t api.Tally) (n int) {
	for _, some := range t {
		n += some
	}
	return n
}
