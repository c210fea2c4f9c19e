package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/collectors"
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
		Use:   "discover (-c FILE [TARGET...] | --snmp ADDRESS | --gnmi ADDRESS)",
		Short: "List the counters, interfaces and probes of a switch, by the names that rules use",
		Example: "  cfagent discover -c cfagent.yaml edge1\n" +
			"  CFAGENT_COMMUNITY=... cfagent discover --snmp 192.0.2.1\n" +
			"  cfagent discover --snmp 192.0.2.1 --username cf --auth-protocol SHA256 --auth-password-file auth.secret\n" +
			"  CFAGENT_PASSWORD=... cfagent discover --gnmi 192.0.2.2:6030 --username cf --ca-file ca.pem",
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
	cmd.MarkFlagsMutuallyExclusive("config", "snmp", "gnmi")
	return cmd
}

func configuredTargets(out *output, file *configFlag, names []string) ([]*config.Target, error) {
	cfg, err := file.load(out)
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
		out.printf("%s over %s  %s\n", out.paint(bold, r.Target), r.Protocol, plain.Text(strings.TrimSpace(description)))
		if len(r.Profiles) > 0 {
			out.printf("profiles: %s\n", plain.Text(strings.Join(r.Profiles, ", ")))
		}
		printItems(out, r.Items)
	}
	return err
}

func printItems(out *output, items []discover.Item) {
	rows := map[collectors.Kind][][]string{}
	for _, it := range items {
		writeJSON(out, it)
		rows[it.Kind] = append(rows[it.Kind], itemRow(it))
	}
	if len(rows[collectors.KindCounter]) == 0 {
		out.printf("\nNo ACL counters. Is an ACL with counters applied, and may these credentials read them?\n")
	}
	for _, kind := range []collectors.Kind{collectors.KindCounter, collectors.KindInterface, collectors.KindProbe} {
		if len(rows[kind]) > 0 {
			out.printf("\n")
			out.table(itemHeaders[kind], rows[kind])
		}
	}
}

var itemHeaders = map[collectors.Kind][]string{
	collectors.KindCounter:   {"COUNTER", "ACL", "TYPE", "SEQUENCE", "INTERFACE", "DIRECTION", "PACKETS", "BYTES", "VALUE", "NOTE"},
	collectors.KindInterface: {"INTERFACE", "STATUS", "MBIT/S", "BYTES IN", "BYTES OUT", "NOTE"},
	collectors.KindProbe:     {"PROBE", "TYPE", "RTT MS", "JITTER MS", "LOSS %", "NOTE"},
}

func itemRow(it discover.Item) []string {
	switch it.Kind {
	case collectors.KindInterface:
		speed := ""
		if it.Speed != nil {
			speed = rules.Real(*it.Speed / 1e6).String()
		}
		return []string{it.Name, it.Status, speed, whole(it.InBytes), whole(it.OutBytes), it.Note}
	case collectors.KindProbe:
		return []string{it.Name, it.Type, decimal(it.RTT), decimal(it.Jitter), decimal(it.Loss), it.Note}
	default:
		return []string{it.Name, it.ACL, it.Type, it.Sequence, it.Interface, it.Direction, whole(it.Packets), whole(it.Bytes), decimal(it.Value), it.Note}
	}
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
