package config

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules/clearflow"
)

type rawPolicy struct {
	yamlfile.Place
	File       string   `yaml:"file,required,short"`
	Name       string   `yaml:"name"`
	Interfaces []string `yaml:"interfaces"`
	ACL        string   `yaml:"acl"`
}

// policyKey tells apart readings of a file: which counter names are known
// from elsewhere decides which look misspelt.
type policyKey struct{ path, supplied string }

// policyFile is a parsed policy, indexed for binding.
type policyFile struct {
	*clearflow.Policy
	byName  map[string]*clearflow.Entry
	feeders map[string][]*clearflow.Entry // by the counter they count into
	read    []string                      // the counters its rules read
}

func (l *loader) policy(raw *rawPolicy, supplied []string) *policyFile {
	key := policyKey{l.path(raw.File), strings.Join(supplied, "\n")}
	src, ok := l.read(&raw.Place, "file", raw.File)
	if p := l.policies[key]; p != nil || !ok {
		return p
	}
	parsed, diags := clearflow.Parse(key.path, src, supplied...)
	l.diags = append(l.diags, diags...)
	if len(parsed.Rules) == 0 && diags.Err() == nil {
		raw.Warnf("file", "%s has no CLEAR-Flow rule, so there is nothing to evaluate", raw.File)
	}
	l.policies[key] = newPolicyFile(parsed)
	return l.policies[key]
}

func newPolicyFile(parsed *clearflow.Policy) *policyFile {
	p := &policyFile{Policy: parsed, byName: map[string]*clearflow.Entry{}, feeders: map[string][]*clearflow.Entry{}, read: engine.CountersOf(parsed)}
	for _, e := range parsed.Entries {
		if p.byName[e.Name] = e; e.Counter != "" {
			p.feeders[e.Counter] = append(p.feeders[e.Counter], e)
		}
	}
	return p
}

// applied is a policy on one target.
type applied struct {
	*policyFile
	raw *rawPolicy
}

func (l *loader) applyPolicies(t *Target) {
	supplied := append(slices.Clone(t.Counters), namesOf(t.raw.Entries, func(e rawEntry) string { return e.Entry })...)
	for i := range t.raw.Policies {
		raw := &t.raw.Policies[i]
		file := l.policy(raw, supplied)
		if file == nil {
			continue
		}
		if raw.Has("interfaces") && (len(raw.Interfaces) == 0 || slices.Contains(raw.Interfaces, "")) {
			raw.Errorf("interfaces", "name the interfaces, or leave the key out for all of them")
		}
		if raw.Has("name") {
			checkName(&raw.Place, raw.Name)
		}
		p := applied{file, raw}
		for _, earlier := range t.policies {
			t.checkApart(earlier, p)
		}
		t.policies, t.Policies = append(t.policies, p), append(t.Policies, t.binding(p))
	}
}

func (t *Target) binding(p applied) engine.Binding {
	b := engine.Binding{Name: p.raw.Name, Policy: p.Policy, Interfaces: p.raw.Interfaces, Counters: map[string][]collectors.Selector{}}
	for _, name := range p.read {
		b.Counters[name] = t.rowsOf(p, name)
	}
	return b
}

// BindingsOf says how a policy would apply to each target that has one of its
// name, so that a new version can be tried in its place; or, if none has, to
// every target.
func (c *Config) BindingsOf(policy *clearflow.Policy) map[string][]engine.Binding {
	file := newPolicyFile(policy)
	bindings := map[string][]engine.Binding{}
	for _, t := range c.Targets {
		for _, p := range t.policies {
			if p.Name == policy.Name {
				bindings[t.Name] = append(bindings[t.Name], t.binding(applied{file, p.raw}))
			}
		}
	}
	if len(bindings) == 0 {
		for _, t := range c.Targets {
			bindings[t.Name] = []engine.Binding{t.binding(applied{file, &rawPolicy{}})}
		}
	}
	return bindings
}

// checkApart refuses two policies whose counters or events could not be told apart.
func (t *Target) checkApart(a, b applied) {
	if a.label() == b.label() {
		b.raw.Errorf("file", "a policy named %q already applies to this target (line %d); list all its interfaces there, or give this one a name:", a.label(), a.raw.Pos("file").Line)
		return
	}
	where := "every interface"
	if len(a.raw.Interfaces) > 0 || len(b.raw.Interfaces) > 0 {
		shared := slices.DeleteFunc(slices.Concat(a.raw.Interfaces, b.raw.Interfaces), func(name string) bool {
			return !a.covers(name) || !b.covers(name)
		})
		if len(shared) == 0 {
			return
		}
		where = shared[0]
	}
	for _, counter := range slices.Concat(a.read, b.read) {
		if a.feeders[counter] == nil || b.feeders[counter] == nil {
			continue
		}
		x, y := t.rowsOf(a, counter)[0], t.rowsOf(b, counter)[0]
		if x.Name != "" && x.Name == y.Name && cmp.Or(x.ACL, y.ACL) == cmp.Or(y.ACL, x.ACL) && !t.hasObject(counter) {
			b.raw.Errorf("file", "%s and %s both count %q on %s, and the switch does not say which is which; "+
				"rename one counter, or give each policy its own interfaces: or acl:", a.raw.File, b.raw.File, counter, where)
		}
	}
}

func (p applied) label() string { return cmp.Or(p.raw.Name, p.Name) }

func (p applied) covers(iface string) bool {
	return len(p.raw.Interfaces) == 0 || slices.Contains(p.raw.Interfaces, iface)
}
