package config

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules/clearflow"
)

type rawPolicy struct {
	yamlfile.Place
	File       string   `yaml:"file,required,short"`
	Interfaces []string `yaml:"interfaces"`
	ACL        string   `yaml:"acl"`
}

// rawEntry says which row of which ACL a policy's entry is on this switch.
type rawEntry struct {
	yamlfile.Place
	Entry    string `yaml:"entry,required"`
	ACL      string `yaml:"acl,required"`
	Type     string `yaml:"type"`
	Sequence string `yaml:"sequence"`
}

// policyKey tells apart readings of a file: which counter names are known
// from elsewhere decides which look misspelt.
type policyKey struct{ path, supplied string }

// policyFile is a parsed policy, indexed for binding.
type policyFile struct {
	*clearflow.Policy
	feeders map[string][]*clearflow.Entry // by the counter they count into
	read    []string                      // the counters its rules read
}

func (l *loader) policy(raw *rawPolicy, supplied []string) *policyFile {
	key := policyKey{l.path(raw.File), strings.Join(supplied, "\n")}
	if p := l.policies[key]; p != nil {
		return p
	}
	src, ok := l.read(&raw.Place, "file", raw.File)
	if !ok {
		return nil
	}
	parsed, diags := clearflow.Parse(key.path, src, supplied...)
	l.diags = append(l.diags, diags...)
	if len(parsed.Rules) == 0 && diags.Err() == nil {
		raw.Warnf("file", "%s has no CLEAR-Flow rule, so there is nothing to evaluate", raw.File)
	}
	p := &policyFile{Policy: parsed, feeders: map[string][]*clearflow.Entry{}, read: engine.CountersOf(parsed)}
	for _, e := range parsed.Entries {
		if e.Counter != "" {
			p.feeders[e.Counter] = append(p.feeders[e.Counter], e)
		}
	}
	l.policies[key] = p
	return p
}

// applied is a policy on one target.
type applied struct {
	*policyFile
	raw *rawPolicy
}

func (l *loader) bindings(t *rawTarget) []engine.Binding {
	supplied := append(
		namesOf(t.Counters, func(c rawCounter) string { return c.Name }),
		namesOf(t.Entries, func(e rawEntry) string { return e.Entry })...)
	var all []applied
	var bindings []engine.Binding
	for i := range t.Policies {
		raw := &t.Policies[i]
		file := l.policy(raw, supplied)
		if file == nil {
			continue
		}
		if raw.Has("interfaces") && (len(raw.Interfaces) == 0 || slices.Contains(raw.Interfaces, "")) {
			raw.Errorf("interfaces", "name the interfaces, or leave the key out for all of them")
		}
		p := applied{file, raw}
		for _, earlier := range all {
			t.checkApart(earlier, p)
		}
		all = append(all, p)
		b := engine.Binding{Policy: p.Policy, Interfaces: raw.Interfaces, Counters: map[string][]collectors.Selector{}}
		for _, name := range p.read {
			b.Counters[name] = t.rowsOf(p, name)
		}
		bindings = append(bindings, b)
	}
	if len(all) == len(t.Policies) {
		t.checkEntries(all)
	}
	return bindings
}

// rowsOf says where the switch keeps a policy's counter: in a single object,
// in the ACL rows of the entries that feed it, or else under its own name.
func (t *rawTarget) rowsOf(p applied, counter string) []collectors.Selector {
	byName := collectors.Selector{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: counter}
	if t.hasCounter(counter) || strings.HasPrefix(strings.ToLower(counter), "sys_") {
		return []collectors.Selector{byName}
	}
	feeders := p.feeders[counter]
	if len(feeders) == 0 {
		// A policy of rules alone has no entries; the counter stands for one.
		feeders = []*clearflow.Entry{{Name: counter}}
	}
	if feeders[0].Bytes {
		byName.Metric = collectors.Bytes
	}
	var rows []collectors.Selector
	var unmapped []string
	for _, feeder := range feeders {
		e := t.entry(feeder.Name)
		if e == nil {
			unmapped = append(unmapped, feeder.Name)
			continue
		}
		row := byName
		row.ACL, row.Type, row.Sequence = e.ACL, strings.ToLower(e.Type), e.Sequence
		if e.Sequence != "" {
			row.Name = ""
		}
		if !slices.Contains(rows, row) {
			rows = append(rows, row)
		}
	}
	if len(rows) == 0 {
		byName.ACL = p.raw.ACL
		return []collectors.Selector{byName}
	}
	if len(unmapped) > 0 && rows[0].Sequence != "" {
		t.Warnf("entries", "counter %q is also fed by %s, which is not listed and so is not counted", counter, strings.Join(unmapped, ", "))
	}
	return rows
}

func (t *rawTarget) hasCounter(name string) bool {
	return slices.ContainsFunc(t.Counters, func(c rawCounter) bool { return c.Name == name })
}

func (t *rawTarget) entry(name string) *rawEntry {
	if i := slices.IndexFunc(t.Entries, func(e rawEntry) bool { return e.Entry == name }); i >= 0 {
		return &t.Entries[i]
	}
	return nil
}

// checkApart refuses two policies whose counters or events could not be told apart.
func (t *rawTarget) checkApart(a, b applied) {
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
	if a.Name == b.Name {
		b.raw.Errorf("file", "a policy named %q already applies to %s (line %d)", a.Name, where, a.raw.Pos("file").Line)
		return
	}
	for _, counter := range slices.Concat(a.read, b.read) {
		if a.feeders[counter] == nil || b.feeders[counter] == nil {
			continue
		}
		x, y := t.rowsOf(a, counter)[0], t.rowsOf(b, counter)[0]
		if x.Name != "" && x.Name == y.Name && cmp.Or(x.ACL, y.ACL) == cmp.Or(y.ACL, x.ACL) && !t.hasCounter(counter) {
			b.raw.Errorf("file", "%s and %s both count %q on %s, and the switch does not say which is which; "+
				"rename one counter, or give each policy its own interfaces: or acl:", a.raw.File, b.raw.File, counter, where)
		}
	}
}

func (p applied) covers(iface string) bool {
	return len(p.raw.Interfaces) == 0 || slices.Contains(p.raw.Interfaces, iface)
}

// checkEntries makes sure that each line of entries: is about something.
func (t *rawTarget) checkEntries(policies []applied) {
	var known []string
	for _, p := range policies {
		known = append(known, namesOf(p.Entries, func(e *clearflow.Entry) string { return e.Name })...)
		for _, counter := range p.read {
			if p.feeders[counter] == nil {
				known = append(known, counter)
			}
		}
	}
	names := unique{}
	for _, e := range t.Entries {
		names.claim(&e.Place, "entry", e.Entry)
		if !slices.Contains(known, e.Entry) {
			e.Errorf("entry", "no policy of this target has an entry %q%s", e.Entry, suggest.Hint(e.Entry, known))
		}
	}
}
