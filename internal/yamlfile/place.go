package yamlfile

import (
	"fmt"
	"reflect"

	"github.com/cfagent/cfagent/rules"
)

// Place is embedded in a struct to remember where the struct's mapping and its
// values stood, so that checks made after decoding can name the key and line.
type Place struct {
	pos   rules.Pos
	path  string
	keys  map[string]keyPlace
	diags *rules.Diagnostics
}

type keyPlace struct {
	pos       rules.Pos
	path      string
	quoted    bool
	failed    bool // already reported; a second message would only mislead
	inherited bool
}

func (p *Place) place() *Place { return p }

type placed interface{ place() *Place }

// Has reports whether the key was given, here or in inherited defaults.
func (p *Place) Has(key string) bool {
	_, ok := p.keys[key]
	return ok
}

// Inherited reports whether the key's value came from defaults.
func (p *Place) Inherited(key string) bool { return p.keys[key].inherited }

// Pos returns where the key's value stands, or the mapping if it has no such key.
func (p *Place) Pos(key string) rules.Pos {
	if k, ok := p.keys[key]; ok {
		return k.pos
	}
	return p.pos
}

// TextPos is like Pos, but points inside a quoted value, for text that
// another parser will read.
func (p *Place) TextPos(key string) rules.Pos {
	pos := p.Pos(key)
	if p.keys[key].quoted {
		pos.Col++
	}
	return pos
}

// Errorf reports an error about a key, or about the mapping if key is "".
func (p *Place) Errorf(key, format string, args ...any) {
	if !p.keys[key].failed {
		p.diags.Errorf(p.Pos(key), "%s", about(p.pathOf(key), fmt.Sprintf(format, args...)))
	}
}

// Warnf is like Errorf, for a warning.
func (p *Place) Warnf(key, format string, args ...any) {
	p.diags.Warnf(p.Pos(key), "%s", about(p.pathOf(key), fmt.Sprintf(format, args...)))
}

func (p *Place) pathOf(key string) string {
	if k, ok := p.keys[key]; ok {
		return k.path
	}
	return join(p.path, key)
}

// Inherit copies into dst each key that only defaults has, and does the same
// within nested blocks. Either may be nil.
func Inherit[T any, P interface {
	*T
	placed
}](dst, defaults P) {
	if dst != nil && defaults != nil {
		inherit(reflect.ValueOf(dst), reflect.ValueOf(defaults))
	}
}

func inherit(dst, defaults reflect.Value) {
	if dst.Kind() == reflect.Struct {
		dst, defaults = dst.Addr(), defaults.Addr()
	}
	to, isBlock := reflect.TypeAssert[placed](dst)
	from, _ := reflect.TypeAssert[placed](defaults)
	if !isBlock || dst.IsNil() || defaults.IsNil() {
		return
	}
	for _, f := range fieldsOf(dst.Type().Elem()) {
		k, given := from.place().keys[f.key]
		own, fallback := dst.Elem().FieldByIndex(f.index), defaults.Elem().FieldByIndex(f.index)
		switch {
		case given && to.place().Has(f.key):
			inherit(own, fallback)
		case given:
			own.Set(fallback)
			k.inherited = true
			to.place().keys[f.key] = k
		}
	}
}

func join(path, key string) string {
	if path == "" || key == "" {
		return path + key
	}
	return path + "." + key
}

func about(path, message string) string {
	if path == "" {
		return message
	}
	return path + ": " + message
}
