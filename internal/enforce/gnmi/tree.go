package gnmi

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

// A node is decoded JSON: an object, a list, a string, a json.Number or a
// bool. Nil means that there is none. Names are kept as the switch spelt them.
type (
	node   = any
	object = map[string]node
	list   = []node
)

func decode(text []byte) (n node, err error) {
	if err := json.Unmarshal(text, new(json.RawMessage)); err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	err = decoder.Decode(&n)
	return n, err
}

// encode writes a node on one line, with its members in order.
func encode(n node) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(n) // every node has a JSON form
	return strings.TrimSuffix(text.String(), "\n")
}

func isEmpty(n node) bool {
	o, isObject := n.(object)
	return n == nil || isObject && len(o) == 0
}

// spelling returns the name under which o has a member, or else name itself.
func spelling(o object, name string) string {
	if _, exact := o[name]; exact {
		return name
	}
	for _, known := range slices.Sorted(maps.Keys(o)) {
		if gnmipath.SameName(known, name) {
			return known
		}
	}
	return name
}

// member follows names through objects, with or without their modules.
func member(n node, names ...string) node {
	for _, name := range names {
		o, _ := n.(object)
		n = o[spelling(o, name)]
	}
	return n
}

// leafText returns a leaf as text, without the module of an identity. Other
// text may hold a colon too, so a module is only what looks like one.
func leafText(n node) string {
	text := fmt.Sprint(n)
	if module, _, _ := strings.Cut(text, ":"); strings.Contains(module, "-") {
		return gnmipath.Bare(text)
	}
	return text
}

func hasKeys(item node, keys []gnmipath.Key) bool {
	return !slices.ContainsFunc(keys, func(k gnmipath.Key) bool {
		value := member(item, k.Name)
		return value == nil || !sameLeaf(value, k.Value)
	})
}

// sameLeaf allows for quotes around a number, and a module on one of the two.
func sameLeaf(a, b node) bool {
	return fmt.Sprint(a) == fmt.Sprint(b) || leafText(a) == fmt.Sprint(b) || fmt.Sprint(a) == leafText(b)
}

var errMissingKey = errors.New("the path lacks a key, so it stands for many things")

// descend returns what lies at a path below n, or nil.
func descend(n node, path []gnmipath.Elem) (node, error) {
	for _, e := range path {
		if _, isObject := n.(object); !isObject && n != nil {
			return nil, fmt.Errorf("the reply has no container around %s", e.Name)
		}
		var err error
		if n, err = pick(member(n, e.Name), e); err != nil {
			return nil, err
		}
	}
	return n, nil
}

// pick returns the item of a list that e's keys name, or n if it is no list.
func pick(n node, e gnmipath.Elem) (picked node, err error) {
	items, isList := n.(list)
	if !isList || len(e.Keys) == 0 && !slices.ContainsFunc(items, isObject) { // or a leaf-list
		for _, k := range e.Keys {
			if value := member(n, k.Name); value != nil && !sameLeaf(value, k.Value) {
				return nil, fmt.Errorf("the reply is about another %s", e.Name)
			}
		}
		return n, nil
	}
	for _, item := range items {
		switch {
		case len(e.Keys) == 0, picked != nil && hasKeys(item, e.Keys):
			return nil, errMissingKey
		case hasKeys(item, e.Keys):
			picked = item
		case slices.ContainsFunc(e.Keys, func(k gnmipath.Key) bool { return member(item, k.Name) == nil }):
			return nil, fmt.Errorf("the reply has an item of %s without its keys", e.Name)
		}
	}
	return picked, nil
}

func isObject(n node) bool {
	_, ok := n.(object)
	return ok
}

// merge returns n with more laid over it.
func merge(n, more node) node {
	into, _ := n.(object)
	from, isObject := more.(object)
	if into == nil || !isObject {
		return more
	}
	for name, value := range from {
		name = spelling(into, name)
		into[name] = merge(into[name], value)
	}
	return into
}

// graft returns n with a value merged in at a path below it.
func graft(n node, path []gnmipath.Elem, value node) node {
	if len(path) == 0 {
		return merge(n, value)
	}
	o, ok := n.(object)
	if !ok {
		o = object{}
	}
	name, keys := spelling(o, path[0].Name), path[0].Keys
	if len(keys) == 0 {
		o[name] = graft(o[name], path[1:], value)
		return o
	}
	items, _ := o[name].(list)
	i := slices.IndexFunc(items, func(item node) bool { return hasKeys(item, keys) })
	if i < 0 {
		item := object{}
		for _, k := range keys { // a guess at each type, until the key comes as a leaf
			item[k.Name] = scalar(k.Value)
		}
		i, items = len(items), append(items, item)
	}
	items[i] = graft(items[i], path[1:], value)
	o[name] = items
	return o
}

// scalar returns text as a number if it is a whole one, and else as a string.
func scalar(text string) node {
	if strings.Trim(text, "0123456789") == "" && json.Valid([]byte(text)) {
		return json.Number(text)
	}
	return text
}

// contains reports whether n has all that want has, however it is spelt.
func contains(n, want node) bool {
	switch want := want.(type) {
	case object:
		for name, value := range want {
			if !contains(member(n, name), value) {
				return false
			}
		}
		return isObject(n)
	case list:
		items, isList := n.(list)
		return isList && !slices.ContainsFunc(want, func(wanted node) bool {
			return !slices.ContainsFunc(items, func(item node) bool { return contains(item, wanted) })
		})
	}
	return n == nil && want == nil || n != nil && sameLeaf(n, want)
}

// canonical returns n without modules, types, order, state or empty containers.
func canonical(n node) node {
	switch n := n.(type) {
	case nil:
		return nil
	case object:
		o := object{}
		for name, value := range n {
			if name, value = gnmipath.Bare(name), canonical(value); name != "state" && !isEmpty(value) {
				o[name] = value
			}
		}
		return o
	case list:
		items := make(list, len(n))
		for i, item := range n {
			items[i] = canonical(item)
		}
		slices.SortFunc(items, func(a, b node) int { return strings.Compare(encode(a), encode(b)) })
		return items
	}
	return leafText(n)
}
