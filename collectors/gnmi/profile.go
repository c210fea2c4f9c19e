package gnmi

import (
	"embed"
	"io/fs"
	"slices"
	"sync"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
)

// Profile describes where a family of devices keeps its counters, interfaces
// and probes. It does not change once parsed, so collectors may share it.
type Profile struct{ spec profileSpec }

// Name returns the name that the profile gives itself.
func (p *Profile) Name() string { return p.spec.Name }

// ParseProfile reads a profile from YAML. The profile is nil if the
// diagnostics hold an error; file is used only in those.
func ParseProfile(file string, src []byte) (*Profile, rules.Diagnostics) {
	var diags rules.Diagnostics
	p := new(Profile)
	if (&yamlfile.Decoder{File: file, Diags: &diags}).Decode(src, &p.spec) {
		p.prepare()
	}
	if diags.Err() != nil {
		p = nil
	}
	return p, diags
}

type profileSpec struct {
	yamlfile.Place
	Name   string    `yaml:"name,required"`
	Models []pattern `yaml:"models"`
	Origin string    `yaml:"origin"`
	Target string    `yaml:"target"`
	Tables []*table  `yaml:"tables,required"`
}

func (p *Profile) prepare() {
	if p.spec.Has("tables") && len(p.spec.Tables) == 0 {
		p.spec.Errorf("tables", "a profile needs a table")
	}
	for _, t := range p.spec.Tables {
		t.profile = p
		t.prepare()
	}
}

// suits reports whether a device with these models is one that p is for.
func (p *Profile) suits(models []*pb.ModelData) bool {
	return len(p.spec.Models) == 0 || slices.ContainsFunc(p.spec.Models, func(want pattern) bool {
		return slices.ContainsFunc(models, func(m *pb.ModelData) bool {
			return want.MatchString(m.GetName()) || want.MatchString(m.GetOrganization())
		})
	})
}

// chooseProfiles returns the profiles to use on a device, the best first.
// Those that were asked for are all kept, as capabilities are often incomplete.
func chooseProfiles(asked []*Profile, models []*pb.ModelData) []*Profile {
	from := asked
	if asked == nil {
		from = builtin()
	}
	var suited, others []*Profile
	for _, p := range from {
		if p.suits(models) {
			suited = append(suited, p)
		} else {
			others = append(others, p)
		}
	}
	switch {
	case asked != nil:
		return append(suited, others...)
	case suited == nil:
		return from[len(from)-1:]
	}
	return suited
}

//go:embed profiles/*.yaml
var profileFiles embed.FS

var builtin = sync.OnceValue(func() []*Profile {
	const standard = "profiles/openconfig.yaml"
	files, _ := fs.Glob(profileFiles, "profiles/*.yaml")
	files = append(slices.DeleteFunc(files, func(file string) bool { return file == standard }), standard)
	profiles := make([]*Profile, len(files))
	for i, file := range files {
		var diags rules.Diagnostics
		src, _ := profileFiles.ReadFile(file)
		if profiles[i], diags = ParseProfile(file, src); len(diags) > 0 {
			panic(diags)
		}
	}
	return profiles
})

// Builtin returns the profiles that come with the package, in order of
// preference: the vendors' own, then OpenConfig.
func Builtin() []*Profile { return slices.Clone(builtin()) }
