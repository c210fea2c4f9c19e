package gnmi

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

// fields are the named parts of a row's path.
type fields map[string]string

// shape is a path in a profile: a {field} may stand for the value of a key, or
// for some of an element's name.
type shape struct {
	elems    []gnmipath.Elem
	names    []*regexp.Regexp // for each element; nil if its name has no field
	relative bool
}

func (s *shape) UnmarshalText(text []byte) error {
	path, err := Path(text).parse()
	if err != nil {
		return err
	}
	if path.Origin != "" {
		return errors.New("give the origin at the top of the profile")
	}
	*s = shape{elems: path.Elems, names: make([]*regexp.Regexp, len(path.Elems)), relative: text[0] != '/'}
	for i, e := range s.elems {
		var name template
		if err := name.UnmarshalText([]byte(e.Name)); err != nil {
			return err
		}
		if e.Name == gnmipath.AnyDepth || e.Name == gnmipath.Any {
			return errors.New("write a {field} in place of a wildcard")
		}
		if name.fields() != nil {
			s.names[i] = name.regexp(`(.+?)`)
		}
		for _, k := range e.Keys {
			if _, isField := soleField(k.Value); !isField && strings.ContainsAny(k.Value, "{}*") {
				return errors.New("the value of a key is either one {field} or plain text")
			}
		}
	}
	return nil
}

// soleField returns the name in a text that is one {field} and nothing else.
func soleField(text string) (string, bool) {
	if len(text) < 3 || text[0] != '{' || text[len(text)-1] != '}' {
		return "", false
	}
	name := text[1 : len(text)-1]
	return name, !strings.ContainsAny(name, "{}")
}

func (s shape) join(below shape) shape {
	return shape{elems: slices.Concat(s.elems, below.elems), names: slices.Concat(s.names, below.names)}
}

func (s shape) fields() []string {
	var names []string
	for _, e := range s.elems {
		names = append(names, template(e.Name).fields()...)
		for _, k := range e.Keys {
			if name, ok := soleField(k.Value); ok {
				names = append(names, name)
			}
		}
	}
	return names
}

// bind compares s and path as far as both go, and returns the fields that path
// gives. A key that it leaves out, or has a wildcard for, gives none.
func (s shape) bind(path []gnmipath.Elem) (fields, bool) {
	path = path[:min(len(path), len(s.elems))]
	for i, e := range path {
		if s.names[i] == nil && e.Name != gnmipath.Any && !gnmipath.SameName(s.elems[i].Name, e.Name) {
			return nil, false
		}
	}
	f := fields{}
	for i, e := range path {
		if s.names[i] != nil && e.Name != gnmipath.Any {
			texts := s.names[i].FindStringSubmatch(e.Name)
			if texts == nil {
				return nil, false
			}
			for j, name := range template(s.elems[i].Name).fields() {
				f[name] = texts[j+1]
			}
		}
		for _, k := range s.elems[i].Keys {
			value, given := e.Key(k.Name)
			name, isField := soleField(k.Value)
			switch {
			case !given || value == gnmipath.Any:
			case isField:
				f[name] = value
			case !gnmipath.SameName(k.Value, value):
				return nil, false
			}
		}
	}
	return f, true
}

// fill returns paths that cover the rows of t with the known fields. There are
// none if a field in part of a name is unknown and the table lists no values
// for it, as gNMI has no wildcard for that.
func (s shape) fill(t *table, known fields) [][]gnmipath.Elem {
	paths := [][]gnmipath.Elem{nil}
	for _, e := range s.elems {
		keys := slices.Clone(e.Keys)
		for i, k := range keys {
			if name, ok := soleField(k.Value); ok {
				keys[i].Value = gnmipath.Any
				if texts := t.spellings(name, known[name]); known[name] != "" && len(texts) == 1 {
					keys[i].Value = texts[0]
				}
			}
		}
		var longer [][]gnmipath.Elem
		for _, name := range fillName(t, e.Name, known) {
			for _, path := range paths {
				longer = append(longer, append(slices.Clip(path), gnmipath.Elem{Name: name, Keys: keys}))
			}
		}
		paths = longer
	}
	return paths
}

func fillName(t *table, name string, known fields) []string {
	if field, ok := soleField(name); ok && known[field] == "" {
		return []string{gnmipath.Any}
	}
	names := []string{name}
	for _, field := range template(name).fields() {
		var filled []string
		for _, text := range t.spellings(field, known[field]) {
			for _, n := range names {
				filled = append(filled, strings.Replace(n, "{"+field+"}", text, 1))
			}
		}
		names = filled
	}
	return names
}
