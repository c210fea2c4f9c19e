package config

import (
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
)

// rawProfile is the name of a built-in profile, or the file of one's own.
type rawProfile struct {
	yamlfile.Place
	Name string `yaml:"name,required,short"`
}

type profile interface {
	comparable
	Name() string
}

// library finds the profiles of one protocol.
type library[P profile] struct {
	builtin func() []P
	parse   func(file string, src []byte) (P, rules.Diagnostics)
	parsed  map[string]P
}

// find returns the profiles listed, without repeats.
func (lib *library[P]) find(l *loader, list []rawProfile) []P {
	builtin := lib.builtin()
	names := namesOf(builtin, P.Name)
	var profiles []P
	for _, raw := range list {
		var p, none P
		switch i := slices.Index(names, strings.ToLower(raw.Name)); {
		case i >= 0:
			p = builtin[i]
		case strings.ContainsAny(raw.Name, "./"):
			p = lib.load(l, raw)
		default:
			raw.Errorf("name", "unknown profile %q%s; give a .yaml file or one of %s", raw.Name, suggest.Hint(raw.Name, names), strings.Join(names, ", "))
		}
		if p != none && !slices.Contains(profiles, p) {
			profiles = append(profiles, p)
		}
	}
	return profiles
}

func (lib *library[P]) load(l *loader, raw rawProfile) P {
	path := l.path(raw.Name)
	src, ok := l.read(&raw.Place, "name", raw.Name)
	if _, seen := lib.parsed[path]; ok && !seen {
		p, diags := lib.parse(path, src)
		l.diags, lib.parsed[path] = append(l.diags, diags...), p
	}
	return lib.parsed[path]
}
