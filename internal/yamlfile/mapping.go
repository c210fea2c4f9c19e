package yamlfile

import (
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// field is a tagged struct field.
type field struct {
	key             string
	index           []int
	required, short bool
}

func fieldsOf(t reflect.Type) []field {
	var fields []field
	for _, f := range reflect.VisibleFields(t) {
		if tag, ok := f.Tag.Lookup("yaml"); ok {
			words := strings.Split(tag, ",")
			fields = append(fields, field{
				key:      words[0],
				index:    f.Index,
				required: slices.Contains(words[1:], "required"),
				short:    slices.Contains(words[1:], "short"),
			})
		}
	}
	return fields
}

// pair is a key and its value.
type pair struct {
	key, value *yaml.Node
	inFlow     bool // between { and }
}

const strayKey = "a key without a value; put a space after a colon, and quote a value that holds a comma"

// isStray reports whether the key may really be part of a value, and so of a
// secret, which must not be quoted.
func (p pair) isStray() bool { return p.inFlow && isNull(p.value) && p.value.Value == "" }

// pairs lists a mapping's own keys, then those that "<<" merges in.
func (d *Decoder) pairs(n *yaml.Node, path string) []pair {
	var pairs []pair
	lines := map[string]int{}
	seen := map[*yaml.Node]bool{}
	for queue := []*yaml.Node{n}; len(queue) > 0; queue = queue[1:] {
		m := resolve(queue[0])
		if m != n && d.exhausted(m, path) {
			return nil
		}
		if seen[m] {
			continue
		}
		seen[m] = true
		switch {
		case m != n && m.Kind == yaml.SequenceNode:
			queue = append(queue, m.Content...)
			continue
		case m != n && m.Kind != yaml.MappingNode:
			d.errorf(m, path, "<< wants a mapping to merge")
		}
		for kv := range slices.Chunk(m.Content, 2) {
			if d.exhausted(kv[0], path) {
				return nil
			}
			p, key := pair{kv[0], kv[1], m.Style&yaml.FlowStyle != 0}, strings.ToLower(kv[0].Value)
			line, repeated := lines[key]
			switch {
			case kv[0].Tag == "!!merge":
				queue = append(queue, kv[1])
			case !repeated, p.isStray():
				lines[key] = kv[0].Line
				pairs = append(pairs, p)
			case m == n:
				d.errorf(kv[0], path, "the key %q is already set on line %d", kv[0].Value, line)
			}
		}
	}
	return pairs
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }
