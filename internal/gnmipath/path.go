// Package gnmipath reads, writes and compares gNMI paths.
package gnmipath

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Limits on a path, far above what any model needs.
const (
	MaxElems  = 64
	MaxLength = 4096 // bytes
)

// ErrTooLong is the refusal of a path that is over the limits.
var ErrTooLong = fmt.Errorf("a path may have at most %d elements and %d bytes", MaxElems, MaxLength)

// Path is a place in a device's data.
type Path struct {
	Origin string
	Elems  []Elem
}

// Elem is one step of a path. Some devices send one with keys and no name.
type Elem struct {
	Name string
	Keys []Key // in order of name
}

// Key picks an entry of a list.
type Key struct{ Name, Value string }

// Key returns the value of the key with that name.
func (e Elem) Key(name string) (string, bool) {
	for _, k := range e.Keys {
		if SameName(k.Name, name) {
			return k.Value, true
		}
	}
	return "", false
}

// SortKeys puts keys in the order that an [Elem] has them in.
func SortKeys(keys []Key) {
	slices.SortFunc(keys, func(a, b Key) int { return cmp.Compare(a.Name, b.Name) })
}

// Parse reads a path such as "origin:/a/b[k=v]/c". The origin and the first
// slash are optional. In a key's value only ']' and '\' need a '\' before them.
func Parse(text string) (Path, error) {
	if len(text) > MaxLength {
		return Path{}, ErrTooLong
	}
	if text == "" {
		return Path{}, errors.New("the path is empty")
	}
	var p Path
	rest := text
	if origin, after, ok := strings.Cut(text, ":/"); ok && origin != "" && !strings.ContainsAny(origin, "/[]") {
		p.Origin, rest = origin, after
	} else {
		rest = strings.TrimPrefix(rest, "/")
	}
	for rest != "" {
		elem, after, err := cutElem(rest)
		if err != nil {
			return Path{}, fmt.Errorf("path %q, element %d: %w", text, len(p.Elems)+1, err)
		}
		if p.Elems, rest = append(p.Elems, elem), after; len(p.Elems) > MaxElems {
			return Path{}, ErrTooLong
		}
	}
	return p, nil
}

// cutElem reads an element and the slash after it.
func cutElem(text string) (e Elem, rest string, err error) {
	end := strings.IndexAny(text, "/[]")
	if end < 0 {
		end = len(text)
	}
	if e.Name, rest = text[:end], text[end:]; strings.HasPrefix(rest, "]") {
		return e, "", errors.New("']' has no '['")
	}
	if e, rest, err = cutKeys(e, rest); err != nil {
		return e, "", err
	}
	switch {
	case e.Name == "" && e.Keys == nil:
		return e, "", errors.New("it is empty")
	case rest != "" && rest[0] != '/':
		return e, "", errors.New(`want '/' or '[' after ']' (in a value, write \])`)
	}
	return e, strings.TrimPrefix(rest, "/"), nil
}

func cutKeys(e Elem, text string) (Elem, string, error) {
	for strings.HasPrefix(text, "[") {
		end := strings.IndexAny(text, "=]")
		if end <= 1 || text[end] != '=' {
			return e, "", errors.New("write a key as [name=value]")
		}
		name := text[1:end]
		if slices.ContainsFunc(e.Keys, func(k Key) bool { return k.Name == name }) {
			return e, "", fmt.Errorf("key %q is given twice", name)
		}
		value, rest, ok := cutValue(text[end+1:])
		if !ok {
			return e, "", fmt.Errorf("key %q has no closing ']'", name)
		}
		e.Keys, text = append(e.Keys, Key{name, value}), rest
	}
	SortKeys(e.Keys)
	return e, text, nil
}

func cutValue(text string) (value, rest string, ok bool) {
	var b strings.Builder
	for i := 0; i < len(text); i++ {
		if text[i] == ']' {
			return b.String(), text[i+1:], true
		}
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		b.WriteByte(text[i])
	}
	return "", "", false
}

var escaper = strings.NewReplacer(`\`, `\\`, `]`, `\]`)

// String writes p as [Parse] reads it.
func (p Path) String() string {
	var b strings.Builder
	if p.Origin != "" {
		b.WriteString(p.Origin + ":")
	}
	if len(p.Elems) == 0 {
		b.WriteByte('/')
	}
	for _, e := range p.Elems {
		b.WriteString("/" + e.Name)
		for _, k := range e.Keys {
			b.WriteString("[" + k.Name + "=" + escaper.Replace(k.Value) + "]")
		}
	}
	return b.String()
}
