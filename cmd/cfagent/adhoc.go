package main

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/discover"
)

// adHocFlags describe a switch that is in no configuration yet. Each flag
// stands for the key of the same name, and the configuration's own code
// checks it, so the block that is printed to paste is the one that worked.
type adHocFlags struct {
	flags *pflag.FlagSet
	snmp  string
}

// adHocKeys are the keys of a protocol's block that have a flag.
var adHocKeys = map[string]string{
	"version":            "SNMP version: 1, 2c or 3 (default 2c, or 3 with --username)",
	"community":          `SNMP community (default $CFAGENT_COMMUNITY, then "public")`,
	"community_file":     "file that holds the community",
	"username":           "SNMPv3 user",
	"context":            "SNMPv3 context",
	"auth_protocol":      "SNMPv3 authentication, such as SHA256; its password comes from a file or $CFAGENT_AUTH_PASSWORD",
	"auth_password_file": "file that holds the authentication password",
	"priv_protocol":      "SNMPv3 privacy, such as AES; its password comes from a file or $CFAGENT_PRIV_PASSWORD",
	"priv_password_file": "file that holds the privacy password",
	"timeout":            "how long to wait for a reply (default 2s)",
}

// adHocSecrets maps each secret key to the one that calls for it.
var adHocSecrets = map[string]string{"auth_password": "auth_protocol", "priv_password": "priv_protocol"}

func flagName(key string) string {
	if key == "version" {
		return "snmp-version"
	}
	return strings.ReplaceAll(key, "_", "-")
}

func (a *adHocFlags) register(cmd *cobra.Command) {
	a.flags = cmd.Flags()
	a.flags.StringVar(&a.snmp, "snmp", "", "ask the switch at `ADDRESS` over SNMP")
	for key, usage := range adHocKeys {
		a.flags.String(flagName(key), "", usage)
	}
}

func (a *adHocFlags) given() bool { return a.snmp != "" }

// settings returns the keys of the protocol's block.
func (a *adHocFlags) settings() map[string]string {
	keys := map[string]string{"address": a.snmp}
	for key := range adHocKeys {
		if f := a.flags.Lookup(flagName(key)); f.Changed {
			keys[key] = f.Value.String()
		}
	}
	fallBack := func(key, value string) {
		if keys[key] == "" && keys[key+"_file"] == "" && value != "" {
			keys[key] = value
		}
	}
	if keys["username"] == "" {
		fallBack("community", cmp.Or(os.Getenv("CFAGENT_COMMUNITY"), "public"))
	}
	for secret, cause := range adHocSecrets {
		if keys[cause] != "" {
			fallBack(secret, os.Getenv("CFAGENT_"+strings.ToUpper(secret)))
		}
	}
	return keys
}

func (a *adHocFlags) target() (*config.Target, error) {
	target, err := config.AdHoc("snmp", a.settings())
	if err != nil {
		return nil, usageError{err}
	}
	return target, nil
}

var notInName = regexp.MustCompile(`[^A-Za-z0-9]+`)

// block returns the target as YAML, with a variable in place of each secret.
func (a *adHocFlags) block(r discover.Report) string {
	name := cmp.Or(strings.Trim(notInName.ReplaceAllString(r.Name, "-"), "-"), "switch1")
	var b strings.Builder
	fmt.Fprintf(&b, "targets:\n  - name: %s\n    %s:\n", name, r.Protocol)
	keys := a.settings()
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		value := keys[key]
		if _, secret := adHocSecrets[key]; secret || key == "community" {
			value = "${CFAGENT_" + strings.ToUpper(key) + "}"
		} else if abs, err := filepath.Abs(value); strings.HasSuffix(key, "_file") && err == nil {
			value = abs
		}
		fmt.Fprintf(&b, "      %s: %q\n", key, value)
	}
	b.WriteString("    policies: []   # such as [dns-guard.pol]\n")
	if i := slices.IndexFunc(r.Items, func(it discover.Item) bool { return it.Sequence != "" }); i >= 0 {
		it := r.Items[i]
		fmt.Fprintf(&b, "    # This switch numbers its rules, so say which row each policy entry is:\n"+
			"    # entries: [{entry: my_entry, acl: %q, sequence: %q}]\n", it.ACL, it.Sequence)
	}
	return b.String()
}
