package snmp

import (
	"embed"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
)

// Profile describes where a family of devices keeps its counters. It does not
// change once parsed, so collectors may share it.
type Profile struct{ spec profileSpec }

// Name returns the name that the profile gives itself.
func (p *Profile) Name() string { return p.spec.Name }

// ParseProfile reads a profile from YAML. The profile is nil if the
// diagnostics hold an error; file is used only in those.
func ParseProfile(file string, src []byte) (*Profile, rules.Diagnostics) {
	var (
		p     Profile
		diags rules.Diagnostics
	)
	decoder := yamlfile.Decoder{File: file, Diags: &diags}
	if decoder.Decode(src, &p.spec) {
		p.spec.check()
	}
	if diags.Err() != nil {
		return nil, diags
	}
	return &p, diags
}

//go:embed profiles/*.yaml
var profileFiles embed.FS

var builtin = sync.OnceValue(func() []*Profile {
	var profiles []*Profile
	files, _ := fs.Glob(profileFiles, "profiles/*.yaml")
	for _, file := range files {
		src, _ := profileFiles.ReadFile(file)
		profile, diags := ParseProfile(file, src)
		if profile == nil {
			panic(diags)
		}
		profiles = append(profiles, profile)
	}
	return profiles
})

// Builtin returns the profiles that come with the package, in order of name.
func Builtin() []*Profile { return slices.Clone(builtin()) }

type profileSpec struct {
	yamlfile.Place
	Name    string       `yaml:"name,required"`
	Tables  []*tableSpec `yaml:"tables"`
	Scalars []scalarSpec `yaml:"scalars"`
}

// scalarSpec names a switch-wide counter.
type scalarSpec struct {
	yamlfile.Place
	Name     string `yaml:"name,required"`
	OID      OID    `yaml:"oid,required"`
	Fallback OID    `yaml:"fallback"`
}

type tableSpec struct {
	yamlfile.Place
	Name    string       `yaml:"name,required"`
	Packets OID          `yaml:"packets"`
	Bytes   OID          `yaml:"bytes"`
	Bits    int          `yaml:"bits"`
	Index   []indexPart  `yaml:"index,required"`
	Columns []sideColumn `yaml:"columns"`
	Only    conditions   `yaml:"only"`
	Series  []namingRule `yaml:"series,required"`
}

type indexPart struct {
	yamlfile.Place
	Name   string   `yaml:"name,required,short"`
	Type   partType `yaml:"type"`
	Values valueMap `yaml:"values"`
}

// sideColumn is a column, often of another table, that describes rows.
type sideColumn struct {
	yamlfile.Place
	Name   string   `yaml:"name,required"`
	OID    OID      `yaml:"oid,required"`
	By     []string `yaml:"by"`    // the fields that make up its index; nil: the row's own index
	Extra  int      `yaml:"extra"` // how many more numbers its index ends with
	Values valueMap `yaml:"values"`
}

func (p *profileSpec) check() {
	if !p.Has("tables") && !p.Has("scalars") {
		p.Errorf("", "a profile needs tables or scalars")
	}
	tables, scalars := nameSet{}, nameSet{}
	for _, t := range p.Tables {
		tables.declare(&t.Place, t.Name)
		t.check()
	}
	for _, s := range p.Scalars {
		scalars.declare(&s.Place, strings.ToLower(s.Name))
	}
}

func (t *tableSpec) check() {
	if !t.Has("packets") && !t.Has("bytes") {
		t.Errorf("", "a table needs the OID of a packets or a bytes column")
	}
	if t.Has("bits") && t.Bits != 32 && t.Bits != 64 {
		t.Errorf("bits", "want 32 or 64, not %d", t.Bits)
	}
	if len(t.Index) == 0 {
		t.Errorf("index", "list the parts of the table's index")
		return
	}
	fields := nameSet{}
	for i, part := range t.Index {
		fields.declare(&part.Place, part.Name)
		if part.Type == impliedPart && i < len(t.Index)-1 {
			part.Errorf("type", "only the last part of an index can be implied")
		}
	}
	for _, column := range t.Columns {
		fields.require(&column.Place, "by", column.By)
		fields.declare(&column.Place, column.Name)
		if column.Extra < 0 || column.Extra > maxSubIDs {
			column.Errorf("extra", "want a number from 0 to %d", maxSubIDs)
		}
	}
	fields.require(&t.Place, "only", slices.Sorted(maps.Keys(t.Only)))
	for i := range t.Series {
		t.Series[i].check(fields)
	}
	if !t.sets("name") && !t.sets("acl") {
		t.Errorf("series", "give the series a name, or an acl and a sequence")
	}
}

// sets reports whether any naming rule gives a value to key.
func (t *tableSpec) sets(key string) bool {
	return slices.ContainsFunc(t.Series, func(r namingRule) bool { return r.Has(key) })
}

// mayAnswer reports whether the column for a metric could hold a row that sel picks.
func (t *tableSpec) mayAnswer(metric collectors.Metric, sel collectors.Selector) bool {
	return (sel.Metric == metric || t.sets("metric")) &&
		(sel.Name == "" || t.sets("name")) &&
		(sel.ACL == "" || t.sets("acl")) &&
		(sel.Sequence == "" || t.sets("sequence"))
}

// nameSet is the names declared so far in one scope of a profile.
type nameSet map[string]bool

func (s nameSet) declare(place *yamlfile.Place, name string) {
	if s[name] {
		place.Errorf("name", "the name %q is used twice", name)
	}
	s[name] = true
}

func (s nameSet) require(place *yamlfile.Place, key string, names []string) {
	for _, name := range names {
		if !s[name] {
			place.Errorf(key, "no index part or column is named %q%s", name, suggest.Hint(name, slices.Collect(maps.Keys(s))))
		}
	}
}
