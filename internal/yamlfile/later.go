package yamlfile

import (
	"reflect"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Later is a block whose keys depend on one of its values, and so is decoded
// in two steps.
type Later struct {
	d    *Decoder
	node *yaml.Node
	path string
}

// Peek returns the text of a key's value, or "" if it has none.
func (l *Later) Peek(key string) string {
	if l.node.Kind != yaml.MappingNode {
		return ""
	}
	for _, p := range l.d.pairs(l.node, l.path) {
		if strings.EqualFold(p.key.Value, key) {
			text, _ := l.d.expand(resolve(p.value).Value) // Decode reports an unset variable
			return text
		}
	}
	return ""
}

// Decode fills the struct that into points to, and reports whether the block
// was a mapping.
func (l *Later) Decode(into any) bool {
	return l.d.value(l.node, reflect.ValueOf(into).Elem(), l.path)
}

// setPlaces gives a struct its Place, and each struct that it embeds too.
func setPlaces(v reflect.Value, place Place) {
	if v.Type() == reflect.TypeFor[Place]() {
		v.Set(reflect.ValueOf(place))
		return
	}
	for i := range v.NumField() {
		if f := v.Type().Field(i); f.Anonymous && f.Type.Kind() == reflect.Struct {
			setPlaces(v.Field(i), place)
		}
	}
}
