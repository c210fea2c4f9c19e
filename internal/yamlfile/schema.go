package yamlfile

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"time"
)

// Schema is a JSON Schema, of draft 7 because every editor reads that.
type Schema struct {
	Dialect     string             `json:"$schema,omitempty"`
	Title       string             `json:"title,omitempty"`
	Ref         string             `json:"$ref,omitempty"`
	Type        []string           `json:"type,omitempty"`
	Enum        []string           `json:"enum,omitempty"`
	Pattern     string             `json:"pattern,omitempty"`
	Minimum     *int               `json:"minimum,omitempty"`
	Maximum     *int               `json:"maximum,omitempty"`
	AnyOf       []*Schema          `json:"anyOf,omitempty"`
	Items       *Schema            `json:"items,omitempty"`
	Required    []string           `json:"required,omitempty"`
	Properties  map[string]*Schema `json:"properties,omitempty"`
	Others      *Schema            `json:"additionalProperties,omitempty"`
	Definitions map[string]*Schema `json:"definitions,omitempty"`

	never bool // nothing is valid
}

// MarshalJSON writes a schema that allows nothing as false, which validators
// report as an unknown key.
func (s *Schema) MarshalJSON() ([]byte, error) {
	if s.never {
		return []byte("false"), nil
	}
	type fields Schema
	return json.Marshal((*fields)(s))
}

// Variants lists the structs that a [Later] block may be decoded into.
type Variants struct {
	Key   string                  // the key that chooses among them
	Types map[string]reflect.Type // by its value
}

// SchemaOf describes the files that a [Decoder] with an Env reads into a T:
// their keys, in lower case, and the kind of each value. It gets the variants
// of a [Later] block from later, by the block's key.
func SchemaOf[T any](title string, later map[string]Variants) *Schema {
	s := describer{later}.value(reflect.TypeFor[T](), "")
	s.Dialect, s.Title, s.Definitions = "http://json-schema.org/draft-07/schema#", title, scalarSchemas()
	return s
}

type describer struct{ later map[string]Variants }

// value takes the same turns as [Decoder.value].
func (d describer) value(t reflect.Type, key string) *Schema {
	switch v := reflect.New(t).Elem(); {
	case t.Kind() == reflect.Pointer:
		return d.value(t.Elem(), key)
	case t == reflect.TypeFor[Later]():
		return d.variants(d.later[key])
	case isText(v), t.Kind() == reflect.String:
		return ref("text")
	case t.Kind() == reflect.Struct:
		return d.block(t)
	case t.Kind() == reflect.Slice:
		return &Schema{Type: []string{"array", "null"}, Items: d.value(t.Elem(), key)}
	case t.Kind() == reflect.Map:
		return &Schema{Type: []string{"object", "null"}, Others: d.value(t.Elem(), key)}
	case t == reflect.TypeFor[time.Duration]():
		return ref("duration")
	case t.Kind() == reflect.Bool:
		return ref("boolean")
	case v.CanInt(), v.CanUint():
		return ref("integer")
	}
	return ref("number")
}

func (d describer) block(t reflect.Type) *Schema {
	s := &Schema{Type: []string{"object"}, Properties: map[string]*Schema{}, Others: &Schema{never: true}}
	var short *Schema
	for _, f := range fieldsOf(t) {
		if s.Properties[f.key] != nil {
			continue // the decoder fills the first
		}
		s.Properties[f.key] = d.value(t.FieldByIndex(f.index).Type, f.key)
		if f.required {
			s.Required = append(s.Required, f.key)
		}
		if f.short {
			short = s.Properties[f.key]
		}
	}
	if len(s.Required) == 0 {
		s.Type = append(s.Type, "null")
	}
	if short != nil {
		return &Schema{AnyOf: []*Schema{s, short}}
	}
	return s
}

// variants lets a block fit any variant if the choice is made elsewhere: in
// defaults, or by a variable.
func (d describer) variants(v Variants) *Schema {
	s := &Schema{}
	for _, name := range slices.Sorted(maps.Keys(v.Types)) {
		variant := d.value(v.Types[name], "")
		variant.Properties[v.Key] = orVariable(&Schema{Enum: []string{name}})
		s.AnyOf = append(s.AnyOf, variant)
	}
	return s
}

// scalarSchemas allow for quotes, since the decoder reads every scalar as text.
func scalarSchemas() map[string]*Schema {
	of := func(types ...string) *Schema { return &Schema{Type: types} }
	like := func(pattern string) *Schema { return &Schema{Type: []string{"string"}, Pattern: pattern} }
	const decimal = `([0-9]+(\.[0-9]+)?|\.[0-9]+)`
	return map[string]*Schema{
		"variable": like(`\$\{[A-Za-z_][A-Za-z0-9_]*\}`),
		"text":     of("string", "number", "boolean"),
		"boolean":  orVariable(of("boolean"), &Schema{Enum: slices.Sorted(maps.Keys(booleans))}),
		"integer":  orVariable(of("integer"), like(`^[-+]?[0-9]+$`)),
		"number":   orVariable(of("number"), like(`^[-+]?`+decimal+`([eE][-+]?[0-9]+)?$`)),
		"duration": orVariable(
			like(`^(0|(`+decimal+` *(ns|us|µs|ms|s|m|h|d|w) *)+)$`),
			&Schema{Type: []string{"integer"}, Minimum: new(0), Maximum: new(0)},
		),
	}
}

func orVariable(forms ...*Schema) *Schema { return &Schema{AnyOf: append(forms, ref("variable"))} }

func ref(name string) *Schema { return &Schema{Ref: "#/definitions/" + name} }
