package yamlfile

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/cfagent/cfagent/internal/units"
)

func isText(v reflect.Value) bool {
	return v.Addr().Type().Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func (d *Decoder) scalar(n *yaml.Node, v reflect.Value, path string) bool {
	switch {
	case n.Kind != yaml.ScalarNode:
		return d.errorf(n, path, "want a single value, not a list or keys")
	case n.Style&yaml.TaggedStyle != 0 && !slices.Contains(scalarTags, n.Tag):
		return d.errorf(n, path, "put a value that starts with ! in quotes")
	case isNull(n):
		return d.errorf(n, path, "the value is missing")
	}
	text := n.Value
	if quoted := curlyQuoted.FindStringSubmatch(text); n.Style == 0 && quoted != nil {
		text = quoted[1]
	} else if n.Style == 0 && curlyUnclosed.MatchString(text) {
		return d.errorf(n, path, `the value opens a curly quote and does not close it; put it in straight quotes (")`)
	}
	expanded, err := d.expand(text)
	if err != nil {
		return d.errorf(n, path, "%v", err)
	}
	if err := parse(expanded, v); err != nil {
		return d.errorf(n, path, "%s", unexpand(err.Error(), expanded, text))
	}
	return true
}

// unexpand keeps what the environment holds, which may be secret, out of a
// message about a value.
func unexpand(message, expanded, written string) string {
	if expanded == written || expanded == "" {
		return message
	}
	if whole := strconv.Quote(expanded); strings.Contains(message, whole) {
		return strings.ReplaceAll(message, whole, "the value of "+strconv.Quote(written))
	}
	return fmt.Sprintf("the value of %q is not valid here", written)
}

var scalarTags = []string{"!!str", "!!int", "!!float", "!!bool", "!!null"}

var (
	// curlyQuoted is a value whose quotes a word processor has improved, and
	// that straighten left alone because it runs over several lines.
	curlyQuoted   = regexp.MustCompile(`^[“„‘](.*)[”“’]$`)
	curlyUnclosed = regexp.MustCompile(`^[“„‘][^”“’]*$`)
	variable      = regexp.MustCompile(`\$\$\{|\$\{(?:([A-Za-z_]\w*)\})?`)
)

// expand replaces each ${NAME}. It runs after parsing, so that a variable's
// value is never read as YAML.
func (d *Decoder) expand(text string) (string, error) {
	if d.Env == nil {
		return text, nil
	}
	var err error
	text = variable.ReplaceAllStringFunc(text, func(match string) string {
		switch match {
		case "$${":
			return "${"
		case "${":
			err = errors.New("write a variable as ${NAME}, and a literal ${ as $${")
			return ""
		}
		value, ok := d.Env(match[2 : len(match)-1])
		if !ok {
			err = fmt.Errorf("the environment variable %s is not set", match)
		}
		return value
	})
	return text, err
}

func parse(text string, v reflect.Value) error {
	if u, ok := reflect.TypeAssert[encoding.TextUnmarshaler](v.Addr()); ok {
		return u.UnmarshalText([]byte(text))
	}
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		d, err := units.ParseDuration(text)
		v.SetInt(int64(d))
		return err
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		b, ok := booleans[strings.ToLower(text)]
		if !ok {
			return fmt.Errorf("want true or false, not %q", text)
		}
		v.SetBool(b)
	case v.CanInt():
		n, err := strconv.ParseInt(text, 10, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("want a whole number, not %q", text)
		}
		v.SetInt(n)
	case v.CanUint():
		n, err := strconv.ParseUint(text, 10, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("want a whole number from 0 to %d, not %q", uint64(math.MaxUint64)>>(64-v.Type().Bits()), text)
		}
		v.SetUint(n)
	default:
		f, err := strconv.ParseFloat(text, 64)
		if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
			return fmt.Errorf("want a number, not %q", text)
		}
		v.SetFloat(f)
	}
	return nil
}

var booleans = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}
