package gnmi

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

const maxJSONDepth = 32

var errTooDeep = fmt.Errorf("JSON may be nested at most %d deep", maxJSONDepth)

func decodeJSON(raw []byte) (decoded any, err error) {
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.UseNumber()
	if err := decoder.Decode(&decoded); err != nil {
		return nil, err
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("text follows the JSON value")
	}
	return decoded, nil
}

func deeperThan(node any, depth int) bool {
	switch node := node.(type) {
	case map[string]any:
		for _, member := range node {
			if depth == 0 || deeperThan(member, depth-1) {
				return true
			}
		}
	case []any:
		return slices.ContainsFunc(node, func(entry any) bool { return depth == 0 || deeperThan(entry, depth-1) })
	}
	return false
}

// listKeys gives the names of each list's keys, which JSON does not tell from
// other members.
type listKeys map[string][]string

// usualKeys are tried for a list whose keys no path names.
var usualKeys = []string{"name", "id", "index", "sequence-id"}

func (lists listKeys) learn(path []gnmipath.Elem) {
	for _, e := range path {
		for _, k := range e.Keys {
			if name := gnmipath.Bare(e.Name); !slices.Contains(lists[name], k.Name) {
				lists[name] = append(lists[name], k.Name)
			}
		}
	}
}

// leaves calls visit for each leaf in a JSON container at path. The path that
// visit gets is valid only until it returns.
func (lists listKeys) leaves(path []gnmipath.Elem, raw []byte, visit func([]gnmipath.Elem, value)) error {
	node, err := decodeJSON(raw)
	if err != nil {
		return err
	}
	if deeperThan(node, maxJSONDepth) {
		return errTooDeep
	}
	// Some devices wrap a node in its own name.
	if members, _ := node.(map[string]any); len(members) == 1 && len(path) > 0 {
		if inner := member(members, gnmipath.Bare(path[len(path)-1].Name)); inner != nil {
			node = inner
		}
	}
	lists.walk(path, node, visit)
	return nil
}

func (lists listKeys) walk(path []gnmipath.Elem, node any, visit func([]gnmipath.Elem, value)) {
	switch node := node.(type) {
	case map[string]any:
		for name, child := range node {
			if len(name) <= gnmipath.MaxLength {
				lists.walk(append(path, gnmipath.Elem{Name: name}), child, visit)
			}
		}
	case []any:
		for _, entry := range node {
			if members, ok := entry.(map[string]any); ok && len(path) > 0 {
				list := &path[len(path)-1]
				given := list.Keys
				if keys := lists.keysOf(list.Name, members); keys != nil {
					list.Keys = keys
				}
				if list.Keys != nil || len(node) == 1 { // else the entries would pass for one
					lists.walk(slices.Clip(path), members, visit)
				}
				list.Keys = given
			}
		}
	default:
		visit(path, scalarOf(node))
	}
}

func (lists listKeys) keysOf(list string, entry map[string]any) []gnmipath.Key {
	names, known := lists[gnmipath.Bare(list)]
	if !known {
		names = usualKeys
	}
	state, _ := member(entry, "state").(map[string]any)
	var keys []gnmipath.Key
	for _, name := range names {
		found := member(entry, name)
		if found == nil {
			found = member(state, name)
		}
		if text, ok := scalarOf(found).label(); ok {
			keys = append(keys, gnmipath.Key{Name: name, Value: text})
		}
	}
	gnmipath.SortKeys(keys)
	return keys
}

// member returns the member with a name, whether or not it has a module.
func member(members map[string]any, name string) any {
	if found, ok := members[name]; ok {
		return found
	}
	for qualified, found := range members {
		if gnmipath.SameName(qualified, name) {
			return found
		}
	}
	return nil
}
