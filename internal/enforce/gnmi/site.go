package gnmi

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/gnmipath"
	"github.com/cfagent/cfagent/rules"
)

// The keys of a site's Detail. They are journalled, so they cannot change.
const (
	detailModel = "model"
	detailEntry = "entry"
	detailPath  = "path"   // what is written to
	detailValue = "value " // followed by a mirror verb or a profile: the JSON for it
)

// A row is an entry as a model spells it.
type row struct {
	enforce.Entry
	model *model
	path  gnmipath.Path
}

func newRow(name Model, origin string, e enforce.Entry) (row, error) {
	m, err := name.lookup()
	if err != nil {
		return row{}, err
	}
	if e.ACL == "" || e.Sequence == "" {
		return row{}, fmt.Errorf("gNMI needs the ACL row that %q is; add it to the target, as in entries: [{entry: %s, acl: EDGE-IN, sequence: 20}]", e.Name, e.Name)
	}
	sequence, err := strconv.ParseUint(e.Sequence, 10, 64)
	if err != nil || sequence > m.lastSequence {
		return row{}, fmt.Errorf("the sequence of %q under entries: want 0 to %d, not %q", e.Name, m.lastSequence, e.Sequence)
	}
	e.Sequence, e.Type = strconv.FormatUint(sequence, 10), strings.ToLower(cmp.Or(e.Type, "ipv4"))
	if m.types[e.Type] == "" {
		return row{}, fmt.Errorf("the type of %q under entries: want one of %s, not %q", e.Name, m.typeNames(), e.Type)
	}
	path := gnmipath.Path{Origin: origin, Elems: m.entry(e.ACL, m.types[e.Type], e.Sequence)}
	return row{e, m, path}, checkDefinite(path)
}

func (r row) actionPath() gnmipath.Path {
	return gnmipath.Path{Origin: r.path.Origin, Elems: slices.Concat(r.path.Elems, r.model.action)}
}

// Sites returns one site for an entry's row and the verb's aspect, or one for
// each interface if the aspect's template names the interface.
func (d *Driver) Sites(e enforce.Entry, verb rules.Verb, scopes []collectors.Scope) ([]enforce.Site, error) {
	r, err := newRow(d.opts.Model, d.opts.Origin, e)
	if err != nil {
		return nil, err
	}
	aspect := enforce.AspectOf(verb)
	site := func(key string, path gnmipath.Path) enforce.Site {
		return enforce.Site{Key: key, Entry: e, Aspect: aspect, Detail: map[string]string{
			detailModel: string(cmp.Or(d.opts.Model, OpenConfig)), detailEntry: r.path.String(), detailPath: path.String(),
		}}
	}
	if aspect == enforce.Verdict {
		return []enforce.Site{site(fmt.Sprintf("gnmi verdict %s %s %s", r.Type, r.Sequence, r.ACL), r.actionPath())}, nil
	}
	t, err := d.opts.template(verb)
	if err != nil {
		return nil, err
	}
	if scopes, err = t.narrow(scopes, e.Interfaces); err != nil {
		return nil, err
	}
	var sites []enforce.Site
	for _, scope := range scopes {
		path, values, err := t.render(r, scope)
		if err != nil {
			return nil, fmt.Errorf("the %s template: %w", t.key, err)
		}
		s := site(fmt.Sprintf("gnmi %s %s", aspect, gnmipath.Path{Elems: path.Elems}), path)
		s.Scope = scope
		for setting, value := range values {
			s.Detail[detailValue+setting] = value
		}
		sites = append(sites, s)
	}
	return sites, nil
}

// A location is a site's Detail, read back. It alone is used from there on, as
// the configuration may have changed since the site was made.
type location struct {
	enforce.Site
	model       *model
	entry, path gnmipath.Path
}

func locate(s enforce.Site) (at location, err error) {
	at.Site = s
	if at.model, err = Model(s.Detail[detailModel]).lookup(); err == nil {
		at.entry, err = gnmipath.Parse(s.Detail[detailEntry])
	}
	if err == nil {
		at.path, err = gnmipath.Parse(s.Detail[detailPath])
	}
	if err != nil {
		return at, fmt.Errorf("%q is not a change made over gNMI: %w", s.Key, err)
	}
	return at, nil
}
