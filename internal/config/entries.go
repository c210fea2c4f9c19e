package config

import (
	"slices"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

// rawEntry says which row of which ACL a policy's entry is on this switch.
type rawEntry struct {
	yamlfile.Place
	Entry    string `yaml:"entry,required"`
	ACL      string `yaml:"acl,required"`
	Type     string `yaml:"type"`
	Sequence string `yaml:"sequence"`
}

// rowsOf says where the switch keeps a policy's counter: in a single object,
// in the ACL rows of the entries that feed it, or else under its own name.
func (t *Target) rowsOf(p applied, counter string) []collectors.Selector {
	byName := collectors.Selector{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: counter}
	if t.hasObject(counter) || isSystemCounter(counter) {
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
		e := t.rows[feeder.Name]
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
		t.raw.Warnf("entries", "counter %q is also fed by %s, which is not listed and so is not counted", counter, strings.Join(unmapped, ", "))
	}
	return rows
}

// rowsFor is like rowsOf, for a counter that is named outside any policy.
func (t *Target) rowsFor(counter string) []collectors.Selector {
	for _, p := range t.policies {
		if p.feeders[counter] != nil {
			return t.rowsOf(p, counter)
		}
	}
	t.useEntry(counter)
	return t.rowsOf(applied{&policyFile{}, &rawPolicy{}}, counter)
}

func (t *Target) hasObject(name string) bool {
	_, ok := t.objects[name]
	return ok
}

// rowsByEntry indexes the lines of entries:. Of two with one name, the first counts.
func rowsByEntry(entries []rawEntry) map[string]*rawEntry {
	rows := make(map[string]*rawEntry, len(entries))
	for i := range slices.Backward(entries) {
		rows[entries[i].Entry] = &entries[i]
	}
	return rows
}

// entryNames lists the entries that actions can name on this target.
func (t *Target) entryNames() []string {
	names := namesOf(t.raw.Entries, func(e rawEntry) string { return e.Entry })
	for _, p := range t.policies {
		names = append(names, namesOf(p.Entries, func(e *clearflow.Entry) string { return e.Name })...)
	}
	return names
}

// useEntry notes that something refers to an entry, and reports whether it exists.
func (t *Target) useEntry(name string) bool {
	t.used[name] = true
	return t.rows[name] != nil || slices.ContainsFunc(t.policies, func(p applied) bool { return p.byName[name] != nil })
}

// checkEntries makes sure that each line of entries: is about something.
func (t *Target) checkEntries(hints *hints) {
	if len(t.raw.Entries) == 0 || len(t.policies) < len(t.raw.Policies) {
		return // a policy that could not be read may have had the entry
	}
	var known []string
	for _, p := range t.policies {
		known = append(known, namesOf(p.Entries, func(e *clearflow.Entry) string { return e.Name })...)
		for _, counter := range p.read {
			if p.feeders[counter] == nil {
				known = append(known, counter)
			}
		}
		for _, r := range p.Rules {
			known = append(known, namesOf(slices.Concat(r.Then, r.Else), func(a rules.Action) string { return a.Entry })...)
		}
	}
	slices.Sort(known)
	names := unique{}
	for _, e := range t.raw.Entries {
		names.claim(&e.Place, "entry", e.Entry)
		if _, isKnown := slices.BinarySearch(known, e.Entry); isKnown || t.used[e.Entry] {
			continue
		}
		report, hint := e.Warnf, hints.about(e.Entry, func() []string { return known })
		if hint != "" {
			report = e.Errorf
		}
		report("entry", "no policy of this target has an entry %q%s", e.Entry, hint)
	}
}
