package gnmipath

import (
	"slices"
	"strings"
)

// The wildcards.
const (
	Any      = "*"   // any one element, or any value of a key
	AnyDepth = "..." // any number of elements
)

// Bare returns name without its "module:", if it has one.
func Bare(name string) string {
	if module, rest, ok := strings.Cut(name, ":"); ok && isIdentifier(module) && isIdentifier(rest) {
		return rest
	}
	return name
}

func isIdentifier(s string) bool {
	for i, c := range []byte(s) {
		starts := c == '_' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
		follows := c == '-' || c == '.' || '0' <= c && c <= '9'
		if !starts && (i == 0 || !follows) {
			return false
		}
	}
	return s != ""
}

// SameName reports whether two names are equal but for a module on one of
// them. A colon in both may be no module at all, as in SONiC's TABLE:RULE.
func SameName(a, b string) bool {
	if len(a) < len(b) {
		a, b = b, a
	}
	return a == b || strings.HasSuffix(a, b) && Bare(a) == b
}

// sameValue is SameName for the values of keys. Those are mostly free text,
// so a module is only what looks like one: with a hyphen.
func sameValue(a, b string) bool {
	if len(a) < len(b) {
		a, b = b, a
	}
	return a == b || SameName(a, b) && strings.Contains(a[:len(a)-len(b)], "-")
}

// Match reports whether path is one of those that pattern stands for. A key
// that the pattern leaves out may have any value.
func Match(pattern, path []Elem) bool {
	// As for a glob, only the last AnyDepth ever needs to take more.
	p, i, retryP, retryI := 0, 0, -1, 0
	for i < len(path) {
		switch {
		case p < len(pattern) && pattern[p].Name == AnyDepth:
			p++
			retryP, retryI = p, i
		case p < len(pattern) && pattern[p].matches(path[i]):
			p, i = p+1, i+1
		case retryP >= 0:
			retryI++
			p, i = retryP, retryI
		default:
			return false
		}
	}
	return !slices.ContainsFunc(pattern[p:], func(e Elem) bool { return e.Name != AnyDepth })
}

// Covers reports whether pattern matches path or one of its ancestors.
func Covers(pattern, path []Elem) bool {
	for n := len(path); n >= 0; n-- {
		if Match(pattern, path[:n]) {
			return true
		}
	}
	return false
}

func (e Elem) matches(other Elem) bool {
	if e.Name != Any && !SameName(e.Name, other.Name) {
		return false
	}
	for _, k := range e.Keys {
		if value, ok := other.Key(k.Name); k.Value != Any && (!ok || !sameValue(k.Value, value)) {
			return false
		}
	}
	return true
}

// Wild reports whether path spells out a wildcard.
func Wild(path []Elem) bool {
	return slices.ContainsFunc(path, func(e Elem) bool {
		return e.Name == Any || e.Name == AnyDepth || slices.ContainsFunc(e.Keys, func(k Key) bool { return k.Value == Any })
	})
}
