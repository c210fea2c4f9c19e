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
	flags      *pflag.FlagSet
	snmp, gnmi string
}

// adHocKeys are the keys of a protocol's block that have a flag.
var adHocKeys = map[string]string{
	"username": "SNMPv3 or gNMI user",
	"timeout":  "how long to wait for a reply",

	"version":            "SNMP version: 1, 2c or 3 (default 2c, or 3 with --username)",
	"community":          `SNMP community (default $CFAGENT_COMMUNITY, then "public")`,
	"community_file":     "file that holds the community",
	"context":            "SNMPv3 context",
	"auth_protocol":      "SNMPv3 authentication, such as SHA256; its password comes from a file or $CFAGENT_AUTH_PASSWORD",
	"auth_password_file": "file that holds the authentication password",
	"priv_protocol":      "SNMPv3 privacy, such as AES; its password comes from a file or $CFAGENT_PRIV_PASSWORD",
	"priv_password_file": "file that holds the privacy password",

	"password_file":   "file that holds the gNMI password (default $CFAGENT_PASSWORD)",
	"target":          "gNMI target name, if the device needs one",
	"origin":          "gNMI origin, in place of the profiles' own",
	"encoding":        "gNMI encoding (default: chosen from the device's capabilities)",
	"tls.ca_file":     "PEM file of the authority that signed the device's certificate",
	"tls.cert_file":   "PEM file of a client certificate",
	"tls.key_file":    "PEM file of its key",
	"tls.server_name": "the name in the device's certificate",
}

// adHocSwitches are those that take no value.
var adHocSwitches = map[string]string{
	"plaintext":                "speak gNMI without TLS",
	"tls.insecure_skip_verify": "accept any certificate",
}

var adHocSecrets = []string{"community", "auth_password", "priv_password", "password"}

func flagName(key string) string {
	if key == "version" {
		return "snmp-version"
	}
	return strings.ReplaceAll(strings.TrimPrefix(key, "tls."), "_", "-")
}

func variableOf(secret string) string { return "CFAGENT_" + strings.ToUpper(secret) }

func (a *adHocFlags) register(cmd *cobra.Command) {
	a.flags = cmd.Flags()
	a.flags.StringVar(&a.snmp, "snmp", "", "ask the switch at `ADDRESS` over SNMP")
	a.flags.StringVar(&a.gnmi, "gnmi", "", "ask the switch at `ADDRESS` over gNMI")
	for key, usage := range adHocKeys {
		a.flags.String(flagName(key), "", usage)
	}
	for key, usage := range adHocSwitches {
		a.flags.Bool(flagName(key), false, usage)
	}
}

func (a *adHocFlags) given() bool { return a.snmp != "" || a.gnmi != "" }

// settings returns the keys of the protocol's block.
func (a *adHocFlags) settings() map[string]string {
	keys := map[string]string{"address": a.snmp + a.gnmi}
	for _, key := range slices.AppendSeq(slices.Collect(maps.Keys(adHocKeys)), maps.Keys(adHocSwitches)) {
		if f := a.flags.Lookup(flagName(key)); f.Changed {
			keys[key] = f.Value.String()
		}
	}
	fallBack := func(needed bool, secret, usual string) {
		if value := cmp.Or(os.Getenv(variableOf(secret)), usual); needed && keys[secret]+keys[secret+"_file"] == "" && value != "" {
			keys[secret] = value
		}
	}
	fallBack(a.snmp != "" && keys["username"] == "", "community", "public")
	fallBack(keys["auth_protocol"] != "", "auth_password", "")
	fallBack(keys["priv_protocol"] != "", "priv_password", "")
	fallBack(a.gnmi != "" && keys["username"] != "", "password", "")
	return keys
}

func (a *adHocFlags) target() (*config.Target, error) {
	protocol := config.SNMP
	if a.gnmi != "" {
		protocol = config.GNMI
	}
	target, err := config.AdHoc(protocol, a.settings())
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
	for key, value := range keys {
		if slices.Contains(adHocSecrets, key) {
			keys[key] = "${" + variableOf(key) + "}"
		} else if abs, err := filepath.Abs(value); strings.HasSuffix(key, "_file") && err == nil {
			keys[key] = abs
		}
	}
	b.WriteString(config.AdHocBlock(keys, "      "))
	b.WriteString("    policies: []   # such as [dns-guard.pol]\n")
	if i := slices.IndexFunc(r.Items, func(it discover.Item) bool { return it.Sequence != "" }); i >= 0 {
		it := r.Items[i]
		fmt.Fprintf(&b, "    # This switch numbers its rules, so say which row each policy entry is:\n"+
			"    # entries: [{entry: my_entry, acl: %q, sequence: %q}]\n", it.ACL, it.Sequence)
	}
	return b.String()
}
