package snmp

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

// label is what a profile makes of a row.
type label struct {
	collectors.Series
	caveats
}

type caveats struct {
	unusable string // why the row's count means nothing
	warning  string
}

// namingRule sets parts of the label of each row that meets its conditions.
type namingRule struct {
	yamlfile.Place
	When      conditions `yaml:"when"`
	Name      template   `yaml:"name"`
	ACL       template   `yaml:"acl"`
	Type      template   `yaml:"type"`
	Sequence  template   `yaml:"sequence"`
	Port      template   `yaml:"port"`
	VLAN      template   `yaml:"vlan"`
	Direction template   `yaml:"direction"`
	Part      template   `yaml:"part"`
	Metric    template   `yaml:"metric"`
	Unusable  template   `yaml:"unusable"`
	Warning   template   `yaml:"warning"`
}

// assignment pairs a key of a naming rule with the part of a label it sets.
type assignment struct {
	key  string
	from template
	to   *string
}

func (r *namingRule) assignments(l *label) [11]assignment {
	return [...]assignment{
		{"name", r.Name, &l.Name},
		{"acl", r.ACL, &l.ACL},
		{"type", r.Type, &l.Type},
		{"sequence", r.Sequence, &l.Sequence},
		{"port", r.Port, &l.Port},
		{"vlan", r.VLAN, &l.VLAN},
		{"direction", r.Direction, (*string)(&l.Direction)},
		{"part", r.Part, &l.Part},
		{"metric", r.Metric, (*string)(&l.Metric)},
		{"unusable", r.Unusable, &l.unusable},
		{"warning", r.Warning, &l.warning},
	}
}

func (r *namingRule) check(declared nameSet) {
	declared.require(&r.Place, "when", slices.Sorted(maps.Keys(r.When)))
	known := maps.Clone(declared)
	for _, p := range r.When {
		for _, group := range p.SubexpNames() {
			known[group] = true
		}
	}
	for _, a := range r.assignments(new(label)) {
		for _, match := range placeholder.FindAllStringSubmatch(string(a.from), -1) {
			known.require(&r.Place, a.key, match[1:2])
		}
	}
	for _, word := range []*template{&r.Metric, &r.Direction} {
		if !placeholder.MatchString(string(*word)) {
			*word = template(strings.ToLower(string(*word)))
		}
	}
	if m := collectors.Metric(r.Metric); m != "" && m != collectors.Packets && m != collectors.Bytes {
		r.Errorf("metric", "want packets or bytes, not %q", m)
	}
	if d := collectors.Direction(r.Direction); !isDirection(d) && !placeholder.MatchString(string(d)) {
		r.Errorf("direction", "want in, out or a {field}, not %q", d)
	}
}

func isDirection(d collectors.Direction) bool {
	return d == "" || d == collectors.In || d == collectors.Out
}

// row holds the fields of one row by name.
type row map[string]field

// label applies the table's naming rules in order. It returns false for a row
// that the profile leaves out.
func (t *tableSpec) label(r row, metric collectors.Metric, ifName func(index string) string) (label, bool) {
	if _, ok := t.Only.match(r); !ok {
		return label{}, false
	}
	l := label{Series: collectors.Series{Kind: collectors.KindCounter, Metric: metric}}
	for i := range t.Series {
		rule := &t.Series[i]
		fields, ok := rule.When.match(r)
		if !ok {
			continue
		}
		for _, a := range rule.assignments(&l) {
			if rule.Has(a.key) {
				*a.to = a.from.expand(fields, ifName)
			}
		}
	}
	if !isDirection(l.Direction) {
		l.Direction = ""
	}
	return l, l.Name != "" || l.ACL != ""
}

// usesInterfaces reports whether labels depend on the names of interfaces.
func (t *tableSpec) usesInterfaces() bool {
	return slices.ContainsFunc(t.Series, func(r namingRule) bool {
		all := r.assignments(new(label))
		return slices.ContainsFunc(all[:], func(a assignment) bool {
			return strings.Contains(string(a.from), ":ifname}")
		})
	})
}

// conditions maps the names of fields to patterns that they must all match.
type conditions map[string]pattern

// match returns r with the patterns' named groups added. A group that occurs
// in several patterns must pick out the same text in each.
func (c conditions) match(r row) (row, bool) {
	groups := row{}
	for name, p := range c {
		texts := p.FindStringSubmatch(r[name].text)
		if texts == nil {
			return nil, false
		}
		for i, group := range p.SubexpNames() {
			if earlier, ok := groups[group]; ok && earlier.text != texts[i] {
				return nil, false
			}
			if group != "" {
				groups[group] = field{text: texts[i], key: "." + texts[i]}
			}
		}
	}
	if len(groups) > 0 {
		r = maps.Clone(r)
		maps.Copy(r, groups)
	}
	return r, true
}

// pattern is a regular expression that must match the whole of a text.
type pattern struct{ *regexp.Regexp }

func (p *pattern) UnmarshalText(text []byte) (err error) {
	// Compiled alone first, so that an error quotes only what was written.
	if _, err = regexp.Compile(string(text)); err == nil {
		p.Regexp, err = regexp.Compile(`(?s)^(?:` + string(text) + `)$`)
	}
	return err
}

// template is text in which {field} stands for a field, and {field:ifname}
// for the name of the interface with that number.
type template string

var placeholder = regexp.MustCompile(`\{(\w+)(:ifname)?\}`)

func (t *template) UnmarshalText(text []byte) error {
	if strings.ContainsAny(placeholder.ReplaceAllString(string(text), ""), "{}") {
		return fmt.Errorf("write a field as {name} or {name:ifname}, not as in %q", text)
	}
	*t = template(text)
	return nil
}

func (t template) expand(r row, ifName func(index string) string) string {
	return placeholder.ReplaceAllStringFunc(string(t), func(match string) string {
		name, _, isInterface := strings.Cut(match[1:len(match)-1], ":")
		if isInterface {
			return ifName(r[name].key)
		}
		return r[name].text
	})
}
