package gnmi

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/gnmipath"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

// table is a list on a device, each row of which is a counter, an interface
// or a probe.
type table struct {
	yamlfile.Place
	Kind      collectors.Kind              `yaml:"kind"`
	Path      shape                        `yaml:"path,required"`
	Subscribe []shape                      `yaml:"subscribe"` // nil: each leaf that is needed
	Fallback  bool                         `yaml:"fallback"`  // only for needs that no earlier table can answer
	Round     string                       `yaml:"round"`     // the field that numbers a probe's results
	Every     time.Duration                `yaml:"every"`     // a probe's interval
	Values    map[string]map[string]string `yaml:"values"`
	Lookups   []*lookup                    `yaml:"lookups"`
	Leaves    []*leaf                      `yaml:"leaves,required"`
	Series    []namingRule                 `yaml:"series,required"`

	profile *Profile
	fields  []string // those that identify a row
	object  *Object  // set if the table stands for one
}

// leaf is one figure in each row of a table.
type leaf struct {
	yamlfile.Place
	Path      shape                `yaml:"path,required"` // from the row down
	As        role                 `yaml:"as,required"`
	Direction collectors.Direction `yaml:"direction"`
	Part      string               `yaml:"part"`
	Scale     float64              `yaml:"scale"`

	metric collectors.Metric // "" for a leaf that only qualifies others
	whole  shape             // from the root down
}

// lookup is a leaf elsewhere whose value is one more field of a row.
type lookup struct {
	yamlfile.Place
	Name string `yaml:"name,required"`
	Path shape  `yaml:"path,required"`

	fields []string
}

// role is what a leaf means.
type role string

const (
	asPackets    role = "packets"
	asBytes      role = "bytes"
	asCleared    role = "cleared"
	asIncomplete role = "incomplete"
	asValue      role = "value"
	asSpeed      role = "speed"
	asUp         role = "up"
	asRTT        role = "rtt"
	asRTTMin     role = "rtt_min"
	asRTTMax     role = "rtt_max"
	asJitter     role = "jitter"
	asLoss       role = "loss"
	asFailed     role = "failed"
	asResult     role = "result"
)

// roles gives the leaves that a row of each kind may have, and the metric
// that each feeds.
var roles = map[collectors.Kind]map[role]collectors.Metric{
	collectors.KindCounter: {
		asPackets: collectors.Packets, asBytes: collectors.Bytes, asValue: collectors.Value, asCleared: "", asIncomplete: "",
	},
	collectors.KindInterface: {
		asPackets: collectors.Packets, asBytes: collectors.Bytes, asSpeed: collectors.Speed, asUp: collectors.Up, asCleared: "",
	},
	collectors.KindProbe: {
		asRTT: collectors.RTT, asRTTMin: "", asRTTMax: "", asJitter: collectors.Jitter,
		asLoss: collectors.Loss, asFailed: collectors.Loss, asResult: "",
	},
}

func (l *leaf) counts() bool { return l.As == asPackets || l.As == asBytes }

// objectTable presents an object as a table, with a row for each leaf that
// its path matches.
func objectTable(o *Object) *table {
	path, _ := o.Path.parse() // Options.check has seen it
	t := &table{
		Path: shape{elems: path.Elems}, Kind: collectors.KindCounter, object: o,
		Leaves: []*leaf{{As: asPackets, metric: collectors.Packets}, {As: asValue, Scale: 1, metric: collectors.Value}},
	}
	t.profile = &Profile{profileSpec{Origin: path.Origin, Tables: []*table{t}}}
	return t
}

// prepare checks a table as it was decoded, and works out the rest.
func (t *table) prepare() {
	t.Kind = cmp.Or(lower(t.Kind), collectors.KindCounter)
	if roles[t.Kind] == nil {
		t.Errorf("kind", "want counter, interface or probe, not %q", t.Kind)
		return
	}
	fields := t.Path.fields()
	if len(slices.Compact(slices.Sorted(slices.Values(fields)))) < len(fields) {
		t.Errorf("path", "a field may be used only once")
	}
	t.fields = slices.DeleteFunc(slices.Clone(fields), func(f string) bool { return f == t.Round })
	if t.Has("round") {
		requireFields(&t.Place, "round", []string{t.Round}, fields)
	}
	for _, key := range []string{"round", "every"} {
		if t.Has(key) && t.Kind != collectors.KindProbe {
			t.Errorf(key, "only a table of probes can have this")
		}
	}
	for i, s := range t.Subscribe {
		if s.relative {
			t.Subscribe[i] = t.Path.join(s)
		}
		requireFields(&t.Place, "subscribe", s.fields(), fields)
	}
	requireFields(&t.Place, "values", slices.Sorted(maps.Keys(t.Values)), fields)
	t.prepareLeaves()

	known := slices.Clone(t.fields)
	for _, l := range t.Lookups {
		l.fields = l.Path.fields()
		requireFields(&l.Place, "path", l.fields, t.fields)
		known = append(known, l.Name)
	}
	for i := range t.Series {
		t.Series[i].check(known)
	}
	named := map[collectors.Kind][]string{
		collectors.KindCounter: {"name", "acl"}, collectors.KindInterface: {"port"}, collectors.KindProbe: {"name"},
	}[t.Kind]
	if t.Has("series") && !slices.ContainsFunc(named, func(key string) bool { return len(t.templates(key)) > 0 }) {
		t.Errorf("series", "give the series its %s", strings.Join(named, " or "))
	}
}

func (t *table) prepareLeaves() {
	for _, l := range t.Leaves {
		var ok bool
		l.As, l.Direction = lower(l.As), lower(l.Direction)
		if l.metric, ok = roles[t.Kind][l.As]; !ok && l.Has("as") {
			l.Errorf("as", "with kind %s, want one of %s, not %q", t.Kind, list(slices.Sorted(maps.Keys(roles[t.Kind]))), l.As)
		}
		if len(l.Path.fields()) > 0 {
			l.Errorf("path", "only the table's path can have fields")
		}
		if !isDirection(l.Direction) {
			l.Errorf("direction", "want in or out, not %q", l.Direction)
		}
		if l.Has("scale") && (l.counts() || !(l.Scale > 0)) {
			l.Errorf("scale", "want a positive number, and none for packets or bytes")
		}
		if (l.Has("direction") || l.Has("part")) && !l.counts() {
			l.Errorf("", "only packets and bytes can have a direction or a part")
		}
		l.Scale, l.whole = cmp.Or(l.Scale, 1), t.Path.join(l.Path)
	}
	if t.Has("leaves") && len(t.Leaves) == 0 {
		t.Errorf("leaves", "a table needs a leaf")
	}
}

func requireFields(place *yamlfile.Place, key string, names, known []string) {
	for _, name := range names {
		if !slices.Contains(known, name) {
			place.Errorf(key, "no field is named %q%s", name, suggest.Hint(name, known))
		}
	}
}

func list[S ~string](words []S) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(words), "[]"), " ", ", ")
}

// bind returns the fields that a path gives, if it leads to or through one of
// the table's rows. Values are put in the profile's words.
func (t *table) bind(path []gnmipath.Elem) (fields, bool) {
	f, ok := t.Path.bind(path)
	for name, words := range t.Values {
		if text, given := f[name]; given {
			f[name] = cmp.Or(words[text], words[gnmipath.Bare(text)], text)
		}
	}
	return f, ok
}

// spellings returns the ways that a device may write a field's value; with no
// value, all that are known.
func (t *table) spellings(field, value string) []string {
	var found []string
	for text, word := range t.Values[field] {
		if word == value || value == "" {
			found = append(found, text)
		}
	}
	if found == nil && value != "" {
		return []string{value}
	}
	slices.Sort(found)
	return found
}
