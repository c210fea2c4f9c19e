package config

import (
	"encoding/json"
	"errors"
	"strings"

	"github.com/cfagent/cfagent/internal/yamlfile"
)

// AdHoc makes a target from the keys of one protocol's block, checking them
// as if they stood in a file. The target is named after its address.
func AdHoc(protocol string, keys map[string]string) (*Target, error) {
	block, err := json.Marshal(keys) // JSON is YAML
	if err != nil {
		return nil, err
	}
	l := newLoader(".")
	var raw rawTarget
	decoder := yamlfile.Decoder{Diags: &l.diags}
	if decoder.Decode([]byte(`{"name": "adhoc", "`+protocol+`": `+string(block)+"}"), &raw) {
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
