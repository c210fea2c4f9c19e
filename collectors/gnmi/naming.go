package gnmi

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

// namingRule sets parts of the series of each row that meets its conditions.
type namingRule struct {
	yamlfile.Place
	When      map[string]pattern `yaml:"when"`
	Name      template           `yaml:"name"`
	ACL       template           `yaml:"acl"`
	Type      template           `yaml:"type"`
	Sequence  template           `yaml:"sequence"`
	Port      template           `yaml:"port"`
	Direction template           `yaml:"direction"`
	Part      template           `yaml:"part"`
}

// seriesKeys are the keys of a naming rule, in the order of templates and parts.
var seriesKeys = [...]string{"name", "acl", "type", "sequence", "port", "direction", "part"}

func (r *namingRule) templates() [len(seriesKeys)]template {
	return [...]template{r.Name, r.ACL, r.Type, r.Sequence, r.Port, r.Direction, r.Part}
}

func parts(s *collectors.Series) [len(seriesKeys)]*string {
	return [...]*string{&s.Name, &s.ACL, &s.Type, &s.Sequence, &s.Port, (*string)(&s.Direction), &s.Part}
}

func (r *namingRule) check(known []string) {
	requireFields(&r.Place, "when", slices.Sorted(maps.Keys(r.When)), known)
	for _, p := range r.When {
		if p.Regexp != nil {
			known = slices.Concat(known, p.SubexpNames())
		}
	}
	for i, t := range r.templates() {
		requireFields(&r.Place, seriesKeys[i], t.fields(), known)
	}
	if r.Direction.fields() != nil {
		return
	}
	if r.Direction = lower(r.Direction); !isDirection(collectors.Direction(r.Direction)) {
		r.Errorf("direction", "want in, out or a {field}, not %q", r.Direction)
	}
}

func lower[S ~string](keyword S) S { return S(strings.ToLower(string(keyword))) }

func isDirection(d collectors.Direction) bool {
	return d == "" || d == collectors.In || d == collectors.Out
}

// match returns f with the named groups of the rule's conditions added. A
// group that occurs in several must pick out the same text in each.
func (r *namingRule) match(f fields) (fields, bool) {
	if len(r.When) == 0 {
		return f, true
	}
	groups := fields{}
	for name, p := range r.When {
		texts := p.FindStringSubmatch(f[name])
		if texts == nil {
			return nil, false
		}
		for i, group := range p.SubexpNames() {
			if earlier, ok := groups[group]; ok && group != "" && earlier != texts[i] {
				return nil, false
			}
			groups[group] = texts[i]
		}
	}
	f = maps.Clone(f)
	maps.Copy(f, groups)
	return f, true
}

// name applies the table's naming rules, in order, to a row's fields.
func (t *table) name(row fields) collectors.Series {
	s := collectors.Series{Kind: t.Kind}
	for i := range t.Series {
		rule := &t.Series[i]
		if f, ok := rule.match(row); ok {
			for j, from := range rule.templates() {
				if rule.Has(seriesKeys[j]) {
					*parts(&s)[j] = from.expand(f)
				}
			}
		}
	}
	if !isDirection(s.Direction) {
		s.Direction = ""
	}
	return s
}

// templates returns the naming rules' templates for one key, and for a rule
// with conditions one that could be anything.
func (t *table) templates(key string) []template {
	var found []template
	for i := range t.Series {
		switch rule := &t.Series[i]; {
		case !rule.Has(key):
		case len(rule.When) > 0:
			found = append(found, "{_}")
		default:
			found = []template{rule.templates()[slices.Index(seriesKeys[:], key)]}
		}
	}
	return found
}

// narrow runs the naming rules backwards: it returns the fields that a row
// must have for sel to pick it, or false if no row could do.
func (t *table) narrow(sel collectors.Selector) (fields, bool) {
	if sel.Kind != t.Kind || !slices.ContainsFunc(t.Leaves, func(l *leaf) bool { return l.feeds(sel) }) {
		return nil, false
	}
	known := fields{}
	want := collectors.Series{
		Name: sel.Name, ACL: sel.ACL, Type: sel.Type, Sequence: sel.Sequence,
		Scope: collectors.Scope{Port: sel.Interface, Direction: sel.Direction},
	}
	for i, text := range parts(&want) {
		key := seriesKeys[i]
		switch from := t.templates(key); {
		case *text == "" || t.object != nil:
		case len(from) == 0 && key != "port" && key != "direction":
			return nil, false
		case len(from) == 1 && !from[0].unexpand(*text, known):
			return nil, false
		}
	}
	return known, true
}

// feeds reports whether sel could pick the series of l.
func (l *leaf) feeds(sel collectors.Selector) bool {
	return l.metric == sel.Metric && (l.Direction == "" || sel.Direction == "" || l.Direction == sel.Direction)
}

// pattern is a regular expression that must match the whole of a text.
type pattern struct{ *regexp.Regexp }

func (p *pattern) UnmarshalText(text []byte) error {
	if _, err := regexp.Compile(string(text)); err != nil {
		return err
	}
	whole, err := regexp.Compile(`(?s)^(?:` + string(text) + `)$`)
	p.Regexp = whole
	return err
}

// template is text in which {field} stands for a field.
type template string

var placeholder = regexp.MustCompile(`\{\w+\}`)

func (t *template) UnmarshalText(text []byte) error {
	if strings.ContainsAny(placeholder.ReplaceAllString(string(text), ""), "{}") {
		return fmt.Errorf("write a field as {name}, not as in %q", text)
	}
	*t = template(text)
	return nil
}

func (t template) fields() []string {
	names := placeholder.FindAllString(string(t), -1)
	for i, name := range names {
		names[i] = name[1 : len(name)-1]
	}
	return names
}

func (t template) expand(f fields) string {
	if name, ok := soleField(string(t)); ok {
		return f[name]
	}
	return placeholder.ReplaceAllStringFunc(string(t), func(name string) string { return f[name[1:len(name)-1]] })
}

// regexp returns an expression for what t expands to, with a group for each field.
func (t template) regexp(group string) *regexp.Regexp {
	literals := placeholder.Split(strings.ToValidUTF8(string(t), "?"), -1)
	for i, text := range literals {
		literals[i] = regexp.QuoteMeta(text)
	}
	return regexp.MustCompile(`(?s)^` + strings.Join(literals, group) + `$`)
}

// unexpand reports whether t could expand to text, and adds to f the fields
// that would make it, unless there is more than one way.
func (t template) unexpand(text string, f fields) bool {
	if name, ok := soleField(string(t)); ok {
		f[name] = text
		return true
	}
	least, most := t.regexp(`(.*?)`).FindStringSubmatch(text), t.regexp(`(.*)`).FindStringSubmatch(text)
	if least != nil && slices.Equal(least, most) {
		for i, name := range t.fields() {
			f[name] = least[i+1]
		}
	}
	return least != nil
}
