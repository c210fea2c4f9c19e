package gnmi

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/gnmipath"
	"github.com/cfagent/cfagent/internal/suggest"
)

// variables are what a template may use. Each ends up within the value of one
// key or one leaf, whatever it holds.
type variables map[string]string

func (r row) variables(scope collectors.Scope) variables {
	return variables{
		"acl": r.ACL, "type": r.model.types[r.Type], "sequence": r.Sequence, "entry": r.Name, "policy": r.Policy,
		"port": scope.Port, "vlan": scope.VLAN, "direction": string(scope.Direction),
	}
}

var (
	variable = regexp.MustCompile(`\$(\$|[A-Za-z]*)`)
	// jsonToken is a string, with its colon if it names a member, or a bare variable.
	jsonToken = regexp.MustCompile(`"(?:[^"\\]|\\.)*"(\s*:)?|\$[A-Za-z]*(\s*:)?`)
)

func variablesIn(text string) []string {
	var names []string
	for _, match := range variable.FindAllStringSubmatch(text, -1) {
		if match[1] != "$" {
			names = append(names, match[1])
		}
	}
	return names
}

func (vars variables) expand(text string) (expanded string, err error) {
	expanded = variable.ReplaceAllStringFunc(text, func(match string) string {
		if match == "$$" {
			return "$"
		}
		value, known := vars[match[1:]]
		if !known && err == nil {
			names := slices.Sorted(maps.Keys(vars))
			err = fmt.Errorf("unknown variable %s%s; use $%s, or $$ for a dollar sign", match, suggest.Hint(match[1:], names), strings.Join(names, ", $"))
		}
		return value
	})
	return expanded, err
}

// expandPath parses a path first, and then fills in the values of its keys.
func (vars variables) expandPath(text string) (gnmipath.Path, error) {
	path, err := gnmipath.Parse(text)
	if err != nil {
		return path, err
	}
	names := []string{path.Origin}
	for _, e := range path.Elems {
		names = append(names, e.Name)
		for i, k := range e.Keys {
			names = append(names, k.Name)
			if e.Keys[i].Value, err = vars.expand(k.Value); err != nil {
				return path, err
			}
		}
	}
	if strings.Contains(strings.Join(names, ""), "$") {
		return path, errors.New("a variable can stand only in the value of a key, as in [name=$acl]")
	}
	return path, nil
}

// expandJSON fills in strings. A variable outside quotes is a number if it can be.
func (vars variables) expandJSON(text string) (string, error) {
	var failure error
	text = jsonToken.ReplaceAllStringFunc(text, func(token string) string {
		expanded, err := vars.expandToken(token)
		failure = cmp.Or(failure, err)
		return expanded
	})
	if failure != nil {
		return "", failure
	}
	value, err := decode([]byte(text))
	switch {
	case err != nil:
		return "", fmt.Errorf(`want JSON, in which text has double quotes, as in '"on"': %w`, err)
	case value == nil:
		return "", errors.New("null cannot be written")
	}
	return encode(value), nil
}

func (vars variables) expandToken(token string) (string, error) {
	switch {
	case !strings.Contains(token, "$"):
		return token, nil
	case strings.HasSuffix(token, ":"):
		return "", errors.New("a variable cannot stand in the name of a member")
	case token[0] == '$':
		text, err := vars.expand(token)
		return encode(scalar(text)), err
	}
	quoted, err := decode([]byte(token))
	if err != nil {
		return "", err
	}
	text, err := vars.expand(fmt.Sprint(quoted))
	return encode(text), err
}
