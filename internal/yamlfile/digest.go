package yamlfile

import (
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
)

// Dump writes what a decoded value holds, secrets included, but not where it
// stood. It is meant for a hash, to tell whether a block has changed.
func Dump[T any](w io.Writer, decoded T) { DumpExcept(w, decoded, nil) }

// DumpExcept is like Dump, but leaves out the values of some fields.
func DumpExcept[T any](w io.Writer, decoded T, omit func(reflect.StructField) bool) {
	dump(dumper{w, omit}, reflect.ValueOf(decoded))
}

type dumper struct {
	io.Writer
	omit func(reflect.StructField) bool // may be nil
}

func dump(w dumper, v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		if fmt.Fprint(w, "*"); !v.IsNil() {
			dump(w, v.Elem())
		}
	case reflect.Struct:
		if v.Type() == reflect.TypeFor[Later]() {
			return // what it is decoded into is dumped in its turn
		}
		if v.Type() == reflect.TypeFor[Place]() {
			dumpKeys(w, v.FieldByName("keys"), false) // a key set to zero is not one left out
			return
		}
		for i := range v.NumField() {
			if w.omit == nil || !w.omit(v.Type().Field(i)) {
				dump(w, v.Field(i))
			}
		}
	case reflect.Slice, reflect.Array:
		fmt.Fprint(w, "[", v.Len())
		for i := range v.Len() {
			dump(w, v.Index(i))
		}
	case reflect.Map:
		dumpKeys(w, v, true)
	case reflect.String:
		fmt.Fprintf(w, "%q", v.String())
	default:
		fmt.Fprint(w, " ", v)
	}
}

func dumpKeys(w dumper, m reflect.Value, withValues bool) {
	keys := m.MapKeys()
	slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
	fmt.Fprint(w, "{", len(keys))
	for _, key := range keys {
		if dump(w, key); withValues {
			dump(w, m.MapIndex(key))
		}
	}
}
