package main

import (
	"bufio"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/lab"
	"github.com/cfagent/cfagent/internal/plain"
)

func labCommands() string {
	return "Type a command, optionally after a switch's name (default: the first):\n  " + strings.Join(lab.Commands(), "\n  ") + "\n"
}

func labCommand() *cobra.Command {
	var (
		spec     lab.Spec
		switches int
		listen   netip.AddrPort
		overGNMI bool
	)
	cmd := &cobra.Command{
		Use:   "lab",
		Short: "Run simulated switches to try rules on",
		Long:  "Run simulated switches to try rules on. They answer SNMP to the community \"public\",\nand gNMI in plaintext.\n\n" + labCommands(),
		Args:  cobra.NoArgs,
		RunE: action(func(ctx context.Context, out *output, _ []string) error {
			if switches < 1 {
				return usagef("--switches must be at least 1")
			}
			if err := spec.Check(); err != nil {
				return usageError{err}
			}
			specs := make([]lab.Spec, switches)
			for i := range specs {
				specs[i] = spec
				specs[i].Name = fmt.Sprintf("lab%d", i+1)
			}
			fleet, err := lab.Listen(listen, specs)
			if err != nil {
				return err
			}
			printFleet(out, fleet, spec, overGNMI || spec.Vendor == lab.OpenConfig)
			go takeCommands(out, fleet) // it ends with the process: a read of stdin cannot be cancelled
			return fleet.Serve(ctx)
		}),
	}
	flags := cmd.Flags()
	flags.IntVar(&switches, "switches", 1, "how many switches")
	flags.IntVar(&spec.Ports, "ports", 4, "ports on each switch")
	flags.TextVar(&spec.Vendor, "vendor", lab.Extreme, "whose ACL table to serve: extreme, juniper, cisco, or openconfig for gNMI alone")
	flags.BoolVar(&overGNMI, "gnmi", false, "print targets that use gNMI, not SNMP")
	flags.StringSliceVar(&spec.Counters, "counters", []string{"dnsPkts", "ntpPkts"}, "the counters on each port")
	flags.Float64Var(&spec.Rate, "rate", 200, "packets a second on each counter when calm")
	flags.TextVar(&listen, "listen", netip.MustParseAddrPort("127.0.0.1:16100"), "`ADDRESS` of the first switch; the others take the next ports, or free ones after port 0")
	return cmd
}

func printFleet(out *output, fleet *lab.Fleet, spec lab.Spec, overGNMI bool) {
	ports := fleet.Members[0].Ports()
	counters := slices.Clone(spec.Counters)
	if overGNMI { // where a counter has no name
		for i := range counters {
			counters[i] += fmt.Sprintf(" (sequence %d)", lab.Sequence(i))
		}
	}
	out.printf("# Ports %s to %s count %s. For cfagent.yaml:\ntargets:\n", ports[0], ports[len(ports)-1], plain.Text(strings.Join(counters, ", ")))
	dnsRow := lab.Sequence(max(slices.Index(spec.Counters, "dnsPkts"), 0))
	for _, m := range fleet.Members {
		if overGNMI {
			out.printf("  - {name: %s, gnmi: {address: %q, plaintext: true}, policies: [dns-guard.pol],\n", m.Name, m.GNMI)
			out.printf("     entries: [{entry: dns_in, acl: %s, type: ipv4, sequence: %d}]}\n", lab.ACL, dnsRow)
		} else {
			out.printf("  - {name: %s, snmp: {address: %q, community: public}, policies: [dns-guard.pol]}\n", m.Name, m.SNMP)
		}
		writeJSON(out, struct {
			Name string `json:"name"`
			SNMP string `json:"snmp"`
			GNMI string `json:"gnmi"`
		}{m.Name, m.SNMP.String(), m.GNMI.String()})
	}
	out.printf("\n%s", labCommands())
	_ = out.flush() // the error stays, and is reported when the command ends
}

func takeCommands(out *output, fleet *lab.Fleet) {
	for lines := bufio.NewScanner(out.stdin); lines.Scan(); {
		if strings.TrimSpace(lines.Text()) == "" {
			continue
		}
		done, err := fleet.Do(lines.Text())
		if err != nil {
			done = err.Error()
		}
		fmt.Fprintln(out.stderr, plain.Text(done))
	}
}
