package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/discover"
	"github.com/cfagent/cfagent/internal/plain"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/rules"
)

func discoverCommand() *cobra.Command {
	var (
		file  configFlag
		adHoc adHocFlags
	)
	cmd := &cobra.Command{
		Use:   "discover (-c FILE [TARGET...] | --snmp ADDRESS)",
		Short: "List what a switch offers, by the names that rules use",
		Example: "  cfagent discover -c cfagent.yaml edge1\n" +
			"  CFAGENT_COMMUNITY=... cfagent discover --snmp 192.0.2.1\n" +
			"  cfagent discover --snmp 192.0.2.1 --username cf --auth-protocol SHA256 --auth-password-file auth.secret",
		RunE: action(func(ctx context.Context, out *output, names []string) error {
			if !adHoc.given() {
				targets, err := configuredTargets(out, &file, names)
				if err != nil {
					return err
				}
				return printReports(out, discover.Targets(ctx, targets))
			}
			if len(names) > 0 {
				return usagef("target names go with -c")
			}
			target, err := adHoc.target()
			if err != nil {
				return err
			}
			reports := discover.Targets(ctx, []*config.Target{target})
			if err := printReports(out, reports); err != nil {
				return err
			}
			out.printf("\nTo watch this switch, put this in cfagent.yaml and name your policy:\n\n%s", adHoc.block(reports[0]))
			return nil
		}),
	}
	file.register(cmd)
	adHoc.register(cmd)
	cmd.MarkFlagsMutuallyExclusive("config", "snmp")
	return cmd
}

// loadConfig loads the configuration for a command to which its warnings are noise.
func loadConfig(out *output, file *configFlag) (*config.Config, error) {
	path, err := file.path()
	if err != nil {
		return nil, err
	}
	cfg, diags := config.Load(path)
	if cfg == nil {
		return nil, out.diagnose(diags)
	}
	return cfg, nil
}

func configuredTargets(out *output, file *configFlag, names []string) ([]*config.Target, error) {
	cfg, err := loadConfig(out, file)
	if err != nil {
		return nil, err
	}
	if len(names) == 0 {
		return cfg.Targets, nil
	}
	targets := make([]*config.Target, len(names))
	for i, name := range names {
		if targets[i] = cfg.Target(name); targets[i] == nil {
			return nil, fmt.Errorf("%s has no target %q%s", cfg.File, name, suggest.Hint(name, cfg.TargetNames()))
		}
	}
	return targets, nil
}

func printReports(out *output, reports []discover.Report) (err error) {
	for i, r := range reports {
		if r.Err != nil {
			fmt.Fprintln(out.stderr, plain.Text(fmt.Sprintf("%s: %v", r.Target, r.Err)))
			err = errReported
			continue
		}
		for _, w := range r.Warnings {
			fmt.Fprintln(out.stderr, plain.Text(fmt.Sprintf("%s: warning: %s", r.Target, w)))
		}
		if i > 0 {
			out.printf("\n")
		}
		description, _, _ := strings.Cut(r.Description, "\n")
		out.printf("%s  %s\n", out.paint(bold, r.Target), plain.Text(strings.TrimSpace(description)))
		if len(r.Profiles) > 0 {
			out.printf("profiles: %s\n", plain.Text(strings.Join(r.Profiles, ", ")))
		}
		printItems(out, r.Items)
	}
	return err
}

func printItems(out *output, items []discover.Item) {
	var counters [][]string
	for _, it := range items {
		writeJSON(out, it)
		counters = append(counters, []string{
			it.Name, it.ACL, it.Type, it.Sequence, it.Interface, it.Direction, whole(it.Packets), whole(it.Bytes), decimal(it.Value), it.Note,
		})
	}
	out.printf("\n")
	if len(counters) == 0 {
		out.printf("No ACL counters. Is an ACL with counters applied, and may these credentials read its table?\n")
		return
	}
	out.table([]string{"COUNTER", "ACL", "TYPE", "SEQUENCE", "INTERFACE", "DIRECTION", "PACKETS", "BYTES", "VALUE", "NOTE"}, counters)
}

func whole(n *uint64) string {
	if n == nil {
		return ""
	}
	return strconv.FormatUint(*n, 10)
}

func decimal(f *float64) string {
	if f == nil {
		return ""
	}
	return rules.Real(*f).String()
}
