package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cfagent/cfagent/internal/yamlfile"
)

// AdHoc makes a target from the keys of one protocol's block, checking them
// as if they stood in a file. The target is named after its address.
func AdHoc(protocol Protocol, keys map[string]string) (*Target, error) {
	block := AdHocBlock(keys, "    ")
	l := newLoader(".")
	var raw rawTarget
	decoder := yamlfile.Decoder{Diags: &l.diags}
	if decoder.Decode(fmt.Appendf(nil, "name: adhoc\n%s:\n%s", protocol, block), &raw) {
		if t := l.target(&raw, rawDefaults{}); l.diags.Err() == nil {
			t.Name = keys["address"]
			return t, nil
		}
	}
	var messages []string
	for _, d := range l.diags {
		messages = append(messages, d.Message)
	}
	return nil, errors.New(strings.Join(messages, "\n"))
}

// AdHocBlock writes keys as YAML. One such as "tls.ca_file" is nested.
func AdHocBlock(keys map[string]string, indent string) string {
	var b strings.Builder
	inside := ""
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		value := strconv.Quote(keys[key])
		if keys[key] == "true" {
			value = "true"
		}
		parent, child, nested := strings.Cut(key, ".")
		switch {
		case !nested:
			fmt.Fprintf(&b, "%s%s: %s\n", indent, key, value)
			continue
		case parent != inside:
			fmt.Fprintf(&b, "%s%s:\n", indent, parent)
		}
		inside = parent
		fmt.Fprintf(&b, "%s  %s: %s\n", indent, child, value)
	}
	return b.String()
}
