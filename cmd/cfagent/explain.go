package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/suggest"
)

// inFull is how many instances are explained at length, to fit a screen.
const inFull = 3

func explainCommand() *cobra.Command {
	var (
		file  configFlag
		q     api.Query
		event string
	)
	cmd := &cobra.Command{
		Use:   "explain -c FILE {RULE [WORD...] | --event ID}",
		Short: "Show the values behind a rule's result, now or at a past event",
		Long: "Show the values behind a rule's result, now or at a past event.\n" +
			"RULE is a name, or policy/name. Words keep only the instances that have each of them in their target, interface or direction.",
		Example: "  cfagent explain flood\n  cfagent explain dns-guard/flood edge1 1:3\n  cfagent explain --event 5f0c2a9e41d7b863",
		RunE: action(func(ctx context.Context, out *output, args []string) error {
			if len(args) > 0 {
				q.Rule, q.Words = args[0], strings.Join(args[1:], " ")
				if i := strings.LastIndex(q.Rule, "/"); i >= 0 {
					q.Policy, q.Rule = q.Rule[:i], q.Rule[i+1:]
				}
			}
			if q.Rule == "" && event == "" {
				return usagef("name a rule, or an event with --event; 'cfagent status' lists both")
			}
			if err := checkLimit(q.Limit, 1); err != nil {
				return err
			}
			client, _, err := file.connect(ctx, out)
			if err != nil {
				return err
			}
			if event != "" {
				return explainEvent(ctx, out, client, event, q)
			}
			return explainRule(ctx, out, client, q)
		}),
	}
	file.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&q.Target, "target", "", "only on the target of this `NAME`")
	flags.StringVar(&q.Interface, "interface", "", "only on the interface of this `NAME`")
	flags.StringVar(&q.Direction, "direction", "", "only in this `DIRECTION`: in or out")
	flags.StringVar(&event, "event", "", "explain the past event with this `ID`")
	flags.IntVar(&q.Limit, "limit", 20, "list at most `N` instances")
	return cmd
}

func explainEvent(ctx context.Context, out *output, client *api.Client, id string, q api.Query) error {
	why, err := client.Event(ctx, id)
	if err != nil {
		return err
	}
	if !q.Matcher()(why.Ref) {
		return fmt.Errorf("event %s is about something else: %s", id, why.Ref)
	}
	out.explanation(why)
	out.source("The rule, as it is now", why.Source)
	return nil
}

func explainRule(ctx context.Context, out *output, client *api.Client, q api.Query) error {
	found, err := client.Instances(ctx, q)
	if err != nil {
		return err
	}
	if len(found.Instances) == 0 {
		return whyNoInstance(ctx, client, q)
	}
	full := min(inFull, len(found.Instances))
	if out.json {
		full = len(found.Instances) // a program has no screen to fill
	}
	sources := map[string]bool{}
	for i, in := range found.Instances[:full] {
		why, err := client.Explain(ctx, in.Ref)
		if errors.Is(err, api.ErrNotFound) {
			why = api.Explanation{Instance: in} // it has just gone, but this much is known
		} else if err != nil {
			return err
		}
		if i > 0 {
			out.printf("\n")
		}
		out.explanation(why)
		if !sources[why.Source] && why.Tree == nil { // a tree holds the rule's text
			sources[why.Source] = true
			out.source("The rule", why.Source)
		}
	}
	if others := total(found.Tally) - full; others > 0 {
		out.heading("Elsewhere")
		out.instances(found.Instances[full:], others)
	}
	q.Limit = recentEvents
	events, err := client.Events(ctx, q)
	out.recent(events)
	return err
}

// whyNoInstance tells a wrong name from a wrong place.
func whyNoInstance(ctx context.Context, client *api.Client, q api.Query) error {
	name := strings.TrimPrefix(q.Policy+"/"+q.Rule, "/")
	elsewhere, err := client.Instances(ctx, api.Query{Ref: api.Ref{Policy: q.Policy, Rule: q.Rule}, Limit: 1})
	if err != nil {
		return err
	}
	if len(elsewhere.Instances) > 0 {
		return fmt.Errorf("rule %q does not run there; it runs in %s, such as %s", name, count(total(elsewhere.Tally), "place", "places"), elsewhere.Instances[0].Ref)
	}
	all, err := client.Instances(ctx, api.Query{Limit: api.MaxLimit})
	if err != nil {
		return err
	}
	var names []string
	for _, in := range all.Instances {
		if q.Policy != "" && in.Policy != "" {
			in.Rule = in.Policy + "/" + in.Rule
		}
		names = append(names, in.Rule)
	}
	hint := suggest.Hint(name, names)
	if hint == "" && len(names) > 0 {
		hint = " (the nearest names: " + strings.Join(suggest.Nearest(name, names, 5), ", ") + ")"
	}
	return fmt.Errorf("no rule %q is running%s", name, hint)
}
