// Package yamlfile decodes YAML strictly into structs, and reports every
// fault in one run, each with its key, line and column.
//
// A field takes part if it has a tag: `yaml:"key"`, optionally followed by
// ",required", or by ",short" for the field that a lone scalar fills in place
// of the whole mapping. Fields may be structs, pointers, slices, maps, strings,
// numbers, booleans, durations or any [encoding.TextUnmarshaler].
package yamlfile

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/rules"
)

const (
	// maxNodes stops aliases of aliases from multiplying without bound.
	maxNodes = 5_000_000
	// nodeSize is how many bytes of text count as one more node.
	nodeSize = 64
	// maxDepth stops an alias that contains itself.
	maxDepth = 100
	// maxErrors stops the reading of what is plainly some other kind of file.
	maxErrors = 200
)

// Decoder reads one file.
type Decoder struct {
	File  string
	Diags *rules.Diagnostics
	// Env, if set, gives the value of each ${NAME} in a scalar.
	Env func(name string) (string, bool)

	nodes, depth int
	stopped      bool // a limit was passed
	reported     map[fault]bool
}

// fault is reported once, however many aliases lead to it.
type fault struct {
	node    *yaml.Node
	message string
}

// Decode fills the struct that into points to. It returns false if src is
// not YAML at all or expands past the limits; after lesser faults the rest is
// decoded all the same.
func (d *Decoder) Decode(src []byte, into any) bool {
	text, ok := textfile.Decode(d.File, src, d.Diags)
	if !ok {
		return false
	}
	var doc, extra yaml.Node
	text = straighten(text)
	stream := yaml.NewDecoder(strings.NewReader(text))
	if err := stream.Decode(&doc); err != nil {
		d.syntaxError(err)
		if line := halfCurly(text); line > 0 {
			d.Diags.Warnf(rules.Pos{File: d.File, Line: line}, "a straight quote seems to be closed by a curly one")
		}
		return false
	}
	switch err := stream.Decode(&extra); {
	case errors.Is(err, io.EOF):
	case err != nil:
		d.syntaxError(err)
		return false
	case !isNull(extra.Content[0]):
		d.errorf(&extra, "", "the file holds a second YAML document; remove the --- line")
	}
	return d.value(doc.Content[0], reflect.ValueOf(into).Elem(), "") && !d.stopped
}

var syntaxMessage = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)

func (d *Decoder) syntaxError(err error) {
	parts := syntaxMessage.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1])
	pos, message := rules.Pos{File: d.File, Line: max(line, 1), Col: 1}, parts[2]
	switch {
	case errors.Is(err, io.EOF):
		message = "the file is empty"
	case strings.HasPrefix(message, "unknown anchor"):
		// The library quotes the name, which may be a password that starts with '*'.
		message = "a value starts with * but names no anchor; put it in quotes"
	case strings.Contains(message, "cannot start any token"):
		message += "; indent with spaces, not tabs, and quote a value that starts with @, % or `"
	case strings.HasPrefix(message, "exceeded max depth"):
		message = "values are nested too deeply"
	case strings.Contains(message, "expected ',' or"):
		message += "; inside { } or [ ], quote a value that holds ${...} or brackets"
	}
	d.Diags.Errorf(pos, "%s", message)
}

// value decodes n into v, and reports whether n was of the right kind.
func (d *Decoder) value(n *yaml.Node, v reflect.Value, path string) bool {
	if d.exhausted(n, path) {
		return false
	}
	d.depth++
	defer func() { d.depth-- }()
	n = resolve(n)
	switch {
	case v.Kind() == reflect.Pointer:
		target := reflect.New(v.Type().Elem())
		ok := d.value(n, target.Elem(), path)
		if ok {
			v.Set(target)
		}
		return ok
	case v.Type() == reflect.TypeFor[Later]():
		v.Set(reflect.ValueOf(Later{d, n, path}))
		return true
	case isText(v):
		return d.scalar(n, v, path)
	case v.Kind() == reflect.Struct:
		return d.block(n, v, path)
	case v.Kind() == reflect.Slice:
		return d.list(n, v, path)
	case v.Kind() == reflect.Map:
		return d.table(n, v, path)
	}
	return d.scalar(n, v, path)
}

// exhausted charges for a visit to n, and reports whether decoding must stop.
func (d *Decoder) exhausted(n *yaml.Node, path string) bool {
	d.nodes += 1 + (len(resolve(n).Value)+len(path))/nodeSize
	switch {
	case d.nodes > maxNodes:
		d.errorf(n, "", "the file expands to more than %d values", maxNodes)
		d.stopped = true
	case d.depth > maxDepth:
		d.errorf(n, "", "values are nested too deeply; does an alias refer to a block that holds it?")
		d.stopped = true
	}
	return d.stopped
}

func (d *Decoder) block(n *yaml.Node, v reflect.Value, path string) bool {
	fields := fieldsOf(v.Type())
	place := Place{pos: d.pos(n), path: path, keys: map[string]keyPlace{}, diags: d.Diags}
	set := func(f field, value *yaml.Node, path string) {
		ok := d.value(value, v.FieldByIndex(f.index), path)
		quoted := value.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0
		place.keys[f.key] = keyPlace{pos: d.pos(value), path: path, quoted: quoted, failed: !ok}
	}

	short := slices.IndexFunc(fields, func(f field) bool { return f.short })
	switch {
	case n.Kind == yaml.ScalarNode && !isNull(n) && short >= 0:
		set(fields[short], n, path)
	case n.Kind != yaml.MappingNode && !isNull(n):
		return d.errorf(n, path, "want keys and values, such as %s: ...", fields[0].key)
	}
	for _, pair := range d.pairs(n, path) {
		i := slices.IndexFunc(fields, func(f field) bool { return strings.EqualFold(f.key, pair.key.Value) })
		if i < 0 {
			d.unknownKey(pair, fields, &place)
			continue
		}
		set(fields[i], pair.value, join(path, fields[i].key))
	}
	for _, f := range fields {
		if f.required && !place.Has(f.key) {
			d.errorf(n, path, "the key %q is missing", f.key)
			place.keys[f.key] = keyPlace{pos: place.pos, path: join(path, f.key), failed: true}
		}
	}
	setPlaces(v, place)
	return true
}

func (d *Decoder) unknownKey(p pair, fields []field, place *Place) {
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.key
	}
	// With no space after the colon, or a stray comma, a secret reads as a key.
	name, _, glued := strings.Cut(p.key.Value, ":")
	meant, isSlip := suggest.Closest(name, keys)
	switch {
	case glued && isSlip:
		d.errorf(p.key, place.path, "put a space after %q", name+":")
	case isSlip:
		d.errorf(p.key, place.path, "unknown key %q (did you mean %q?)", name, meant)
	case p.isStray():
		d.errorf(p.key, place.path, strayKey)
	default:
		d.errorf(p.key, place.path, "unknown key %q (known here: %s)", name, strings.Join(keys, ", "))
	}
	if isSlip && !place.Has(meant) {
		place.keys[meant] = keyPlace{pos: d.pos(p.key), path: join(place.path, meant), failed: true}
	}
}

func (d *Decoder) list(n *yaml.Node, v reflect.Value, path string) bool {
	if n.Kind != yaml.SequenceNode && !isNull(n) {
		return d.errorf(n, path, "want a list: [a, b], or one item to a line after a dash")
	}
	v.Set(reflect.MakeSlice(v.Type(), 0, len(n.Content)))
	for i, item := range n.Content {
		elem := reflect.New(v.Type().Elem()).Elem()
		if d.value(item, elem, fmt.Sprintf("%s[%s]", path, label(item, i))) {
			v.Set(reflect.Append(v, elem))
		}
	}
	return v.Len() == len(n.Content)
}

// label names a list item by its name key, or else by its number from 1.
func label(item *yaml.Node, i int) string {
	for kv := range slices.Chunk(item.Content, 2) {
		if item.Kind == yaml.MappingNode && kv[0].Value == "name" && kv[1].Value != "" {
			return kv[1].Value
		}
	}
	return strconv.Itoa(i + 1)
}

func (d *Decoder) table(n *yaml.Node, v reflect.Value, path string) bool {
	if n.Kind != yaml.MappingNode && !isNull(n) {
		return d.errorf(n, path, "want keys and values")
	}
	v.Set(reflect.MakeMap(v.Type()))
	for _, pair := range d.pairs(n, path) {
		if pair.isStray() {
			d.errorf(pair.key, path, strayKey)
			continue
		}
		key, elem := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if d.value(pair.key, key, path) && d.value(pair.value, elem, join(path, pair.key.Value)) {
			v.SetMapIndex(key, elem)
		}
	}
	return true
}

func (d *Decoder) pos(n *yaml.Node) rules.Pos {
	return rules.Pos{File: d.File, Line: n.Line, Col: n.Column}
}

// errorf reports a fault at n and returns false.
func (d *Decoder) errorf(n *yaml.Node, path, format string, args ...any) bool {
	f := fault{n, fmt.Sprintf(format, args...)}
	if d.stopped || d.reported[f] {
		return false
	}
	if d.reported == nil {
		d.reported = map[fault]bool{}
	}
	d.reported[f] = true
	if d.stopped = len(d.reported) > maxErrors; d.stopped {
		path, f.message = "", fmt.Sprintf("too many errors; only %d are shown", maxErrors)
	}
	d.Diags.Errorf(d.pos(n), "%s", about(path, f.message))
	return false
}
