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
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/gnmipath"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
)

// Templates holds the keys of an enforce block that say what to write. It has
// no Place, which would hide that of the block in which it is embedded.
type Templates struct {
	Model      Model           `yaml:"model"`
	Mirror     *MirrorTemplate `yaml:"mirror"`
	QoSProfile *QoSTemplate    `yaml:"qosprofile"`
	CLIOrigin  Origin          `yaml:"cli_origin"`
}

// MirrorTemplate says how a switch mirrors what an entry matches.
type MirrorTemplate struct {
	yamlfile.Place
	Path  string `yaml:"path,required"`
	Value string `yaml:"value,required"` // JSON
	Off   string `yaml:"off"`            // JSON for "mirror delete"; "" deletes the path
}

// QoSTemplate says how a switch queues or marks what an entry matches.
type QoSTemplate struct {
	yamlfile.Place
	Path  string `yaml:"path,required"`
	Value string `yaml:"value,required"` // JSON
	// Profiles gives $profile for each of QP1 to QP8. Nil passes them as they are.
	Profiles map[string]string `yaml:"profiles"`
}

var profileNames = []string{"QP1", "QP2", "QP3", "QP4", "QP5", "QP6", "QP7", "QP8"}

// A template is either kind, as a path and the value for each setting.
type template struct {
	key    string
	path   string
	values map[string]valueTemplate // by mirror verb or profile
}

type valueTemplate struct{ key, json, profile string }

func (m *MirrorTemplate) template() template {
	t := template{"mirror", m.Path, map[string]valueTemplate{string(rules.MirrorAdd): {key: "value", json: m.Value}}}
	if m.Off != "" {
		t.values[string(rules.MirrorDelete)] = valueTemplate{key: "off", json: m.Off}
	}
	return t
}

func (q *QoSTemplate) template() template {
	t := template{"qosprofile", q.Path, map[string]valueTemplate{}}
	for name, spelt := range q.Profiles {
		t.values[strings.ToUpper(name)] = valueTemplate{"value", q.Value, spelt}
	}
	if len(q.Profiles) == 0 {
		for _, name := range profileNames {
			t.values[name] = valueTemplate{"value", q.Value, name}
		}
	}
	return t
}

func (t *Templates) template(verb rules.Verb) (template, error) {
	switch aspect := enforce.AspectOf(verb); {
	case aspect == enforce.Mirror && t.Mirror != nil:
		return t.Mirror.template(), nil
	case aspect == enforce.QoS && t.QoSProfile != nil:
		return t.QoSProfile.template(), nil
	case aspect == "":
		return template{}, fmt.Errorf("%s changes no entry", verb)
	}
	key, _, _ := strings.Cut(string(verb), " ")
	return template{}, fmt.Errorf("gNMI has no standard way to do %s; add %s: {path: ..., value: ...} under enforce", verb, key)
}

// Origin names a schema, or a switch's command line.
type Origin string

var originSyntax = regexp.MustCompile(`^[\w.-]+$`)

// UnmarshalText reads an origin's name.
func (o *Origin) UnmarshalText(text []byte) error {
	if !originSyntax.Match(text) {
		return errors.New("want the name of an origin, such as cli")
	}
	*o = Origin(text)
	return nil
}

// Check reports, at their places in the file, the faults in decoded Templates.
func (t *Templates) Check() {
	if m := t.Mirror; m != nil {
		m.template().check(&m.Place, t.Model)
	}
	if q := t.QoSProfile; q != nil {
		q.check(t.Model)
	}
}

func (q *QoSTemplate) check(model Model) {
	if !slices.Contains(variablesIn(q.Value), "profile") {
		q.Errorf("value", "must use $profile")
		return
	}
	meaning := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(q.Profiles)) {
		spelt := q.Profiles[name]
		switch {
		case !slices.Contains(profileNames, strings.ToUpper(name)):
			q.Errorf("profiles", "want QP1 to QP8, not %q", name)
			return
		case spelt == "":
			q.Errorf("profiles", "%s is empty", name)
			return
		case meaning[spelt] != "":
			q.Errorf("profiles", "%s and %s are both %q, so the switch could not say which it has", meaning[spelt], name, spelt)
			return
		}
		meaning[spelt] = name
	}
	q.template().check(&q.Place, model)
}

// check tries the template on a sample entry.
func (t template) check(at *yamlfile.Place, model Model) {
	sample, err := newRow(model, "", enforce.Entry{Policy: "p", Name: "e", ACL: "a", Sequence: "1"})
	if err != nil {
		return // the model has been reported
	}
	vars := sample.variables(collectors.Scope{Port: "1", VLAN: "1", Direction: "in"})
	if _, err := t.renderPath(sample, vars); err != nil {
		at.Errorf("path", "%v", err)
		return
	}
	failed, written := map[string]bool{}, map[string]bool{}
	for _, setting := range slices.Sorted(maps.Keys(t.values)) {
		v := t.values[setting]
		text, err := v.render(vars)
		if err == nil && written[text] {
			err = errors.New("gives the same JSON for two settings")
		}
		if err = cmp.Or(err, t.checkPathCovers(v)); err != nil && !failed[v.key] {
			at.Errorf(v.key, "%v", err)
			failed[v.key] = true
		}
		written[text] = true
	}
}

// checkPathCovers refuses a value that differs between sites that share a
// path, where one would overwrite the other.
func (t template) checkPathCovers(v valueTemplate) error {
	for _, name := range variablesIn(v.json) {
		ofEntry := !slices.Contains([]string{"port", "vlan", "direction"}, name)
		if name != "profile" && !t.pathUses(name) && (!ofEntry || !t.pathUses("sequence") && !t.pathUses("entry")) {
			return fmt.Errorf("$%s must be in the path too, or different values would be written to one place", name)
		}
	}
	return nil
}

func (t template) pathUses(variable string) bool {
	return slices.Contains(variablesIn(t.path), variable)
}

// narrow returns the distinct scopes as far as the path tells them apart.
func (t template) narrow(scopes []collectors.Scope, interfaces []string) ([]collectors.Scope, error) {
	if len(scopes) == 0 {
		scopes = []collectors.Scope{{}}
	}
	var distinct []collectors.Scope
	for _, scope := range scopes {
		spread := []collectors.Scope{scope}
		if scope.Interface() == "" && t.pathUses("port") && len(interfaces) > 0 {
			spread = nil
			for _, port := range interfaces {
				spread = append(spread, collectors.Scope{Port: port, Direction: scope.Direction})
			}
		}
		for _, s := range spread {
			var errs [3]error
			s.Port, errs[0] = keepIfUsed(t, "port", s.Port)
			s.VLAN, errs[1] = keepIfUsed(t, "vlan", s.VLAN)
			s.Direction, errs[2] = keepIfUsed(t, "direction", s.Direction)
			if err := cmp.Or(errs[:]...); err != nil {
				return nil, err
			}
			if !slices.Contains(distinct, s) {
				distinct = append(distinct, s)
			}
		}
	}
	return distinct, nil
}

func keepIfUsed[T ~string](t template, variable string, value T) (T, error) {
	switch {
	case !t.pathUses(variable):
		return "", nil
	case value == "":
		return "", fmt.Errorf("the %s template uses $%s, but the rule is not about one", t.key, variable)
	}
	return value, nil
}

// render returns the path, and the JSON for each setting.
func (t template) render(r row, scope collectors.Scope) (gnmipath.Path, map[string]string, error) {
	vars := r.variables(scope)
	path, err := t.renderPath(r, vars)
	if err != nil {
		return path, nil, err
	}
	values := map[string]string{}
	for setting, v := range t.values {
		if values[setting], err = v.render(vars); err != nil {
			return path, nil, err
		}
	}
	return path, values, nil
}

func (t template) renderPath(r row, vars variables) (gnmipath.Path, error) {
	if t.pathUses("profile") {
		return gnmipath.Path{}, errors.New("$profile belongs in the value: one place must hold whichever profile applies")
	}
	path, err := vars.expandPath(t.path)
	if err != nil {
		return path, err
	}
	path.Origin = cmp.Or(path.Origin, r.path.Origin)
	if gnmipath.Covers(path.Elems, r.actionPath().Elems) {
		return path, errors.New("the path holds the entry's own permit or deny; give one beside or below that")
	}
	return path, checkDefinite(path)
}

func (v valueTemplate) render(vars variables) (string, error) {
	if v.profile != "" {
		vars = maps.Clone(vars)
		vars["profile"] = v.profile
	}
	return vars.expandJSON(v.json)
}
