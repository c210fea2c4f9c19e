package gnmi

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/gnmipath"
	"github.com/cfagent/cfagent/rules"
)

// Model names the YANG model of a switch's ACLs. The zero value is OpenConfig.
type Model string

// The models.
const (
	OpenConfig Model = "openconfig"
	SRLinux    Model = "srlinux"
	SRLinux23  Model = "srlinux-23" // before release 24.3
)

// UnmarshalText reads a model's name.
func (m *Model) UnmarshalText(text []byte) error {
	name := Model(strings.ToLower(string(text)))
	if models[name] == nil {
		return fmt.Errorf("want %s, %s or %s, not %q", OpenConfig, SRLinux, SRLinux23, text)
	}
	*m = name
	return nil
}

func (m Model) lookup() (*model, error) {
	if known := models[cmp.Or(m, OpenConfig)]; known != nil {
		return known, nil
	}
	return nil, fmt.Errorf("unknown model %q", m)
}

// A model says where a switch keeps its entries and how their actions are spelt.
type model struct {
	types        map[string]string // the model's names for the types under entries:
	lastSequence uint64
	entry        func(acl, aclType, sequence string) []gnmipath.Elem
	action       []gnmipath.Elem // below the entry
	write        opKind

	// verdict also returns the JSON that, written to action, restores it.
	verdict func(entry object) (v rules.Verb, raw string, err error)
	// flip turns such JSON into that of another verdict.
	flip     func(raw string, to rules.Verb) (string, error)
	identity func(entry object) string

	system   []gnmipath.Elem // has the time of day, and bootLeaf
	bootLeaf string
}

var models = map[Model]*model{
	OpenConfig: {
		types:        map[string]string{"ipv4": "ACL_IPV4", "ipv6": "ACL_IPV6", "mac": "ACL_L2", "mixed": "ACL_MIXED", "mpls": "ACL_MPLS"},
		lastSequence: math.MaxUint32,
		entry: func(acl, aclType, sequence string) []gnmipath.Elem {
			return []gnmipath.Elem{elem("acl"), elem("acl-sets"), elem("acl-set", acl, aclType), elem("acl-entries"), elem("acl-entry", sequence)}
		},
		action: []gnmipath.Elem{elem("actions"), elem("config"), elem("forwarding-action")}, write: opUpdate,
		verdict: openconfigVerdict, flip: openconfigFlip, identity: openconfigIdentity,
		system: []gnmipath.Elem{elem("system"), elem("state")}, bootLeaf: "boot-time",
	},
	SRLinux:   srlinuxModel(func(acl, aclType string) gnmipath.Elem { return elem("acl-filter", acl, aclType) }),
	SRLinux23: srlinuxModel(func(acl, aclType string) gnmipath.Elem { return elem(aclType+"-filter", acl) }),
}

// listKeys has the keys, in order, of the lists that lead to an entry.
var listKeys = map[string][]string{
	"acl-set": {"name", "type"}, "acl-entry": {"sequence-id"},
	"acl-filter": {"name", "type"}, "ipv4-filter": {"name"}, "ipv6-filter": {"name"}, "mac-filter": {"name"},
	"entry": {"sequence-id"},
}

func elem(name string, keys ...string) gnmipath.Elem {
	e := gnmipath.Elem{Name: name}
	for i, value := range keys {
		e.Keys = append(e.Keys, gnmipath.Key{Name: listKeys[name][i], Value: value})
	}
	return e
}

// checkDefinite refuses a path that could stand for more than one thing. Keys
// that are missing from other lists show in the reply to a Get.
func checkDefinite(path gnmipath.Path) error {
	inACL := false
	for _, e := range path.Elems {
		name := gnmipath.Bare(e.Name)
		inACL = inACL || name == "acl"
		if name == "" || name == gnmipath.AnyDepth || strings.Contains(name, gnmipath.Any) {
			return fmt.Errorf("the path %q has a wildcard", path)
		}
		for _, k := range e.Keys {
			// SR Linux also expands * and {1..9} within a value.
			if k.Value == "" || strings.ContainsAny(k.Value, "*{") {
				return fmt.Errorf("the path %q has a wildcard or nothing for the key %s", path, k.Name)
			}
		}
		for _, key := range listKeys[name] {
			if _, given := e.Key(key); inACL && !given {
				return fmt.Errorf("the path %q lacks the key %s of %s", path, key, name)
			}
		}
	}
	return nil
}

func (m *model) typeNames() string { return strings.Join(slices.Sorted(maps.Keys(m.types)), ", ") }

func openconfigAction(name string) string { return encode("openconfig-acl:" + name) }

func openconfigVerdict(entry object) (rules.Verb, string, error) {
	action, ok := member(entry, "actions", "config", "forwarding-action").(string)
	if !ok {
		return "", "", errors.New("the entry has no forwarding-action")
	}
	switch name := gnmipath.Bare(action); name {
	case "ACCEPT":
		return rules.Permit, openconfigAction(name), nil
	case "DROP", "REJECT":
		return rules.Deny, openconfigAction(name), nil
	}
	return "", "", fmt.Errorf("the entry has the unknown forwarding-action %.80q", action)
}

func openconfigFlip(_ string, to rules.Verb) (string, error) {
	if to == rules.Permit {
		return openconfigAction("ACCEPT"), nil
	}
	return openconfigAction("DROP"), nil
}

func openconfigIdentity(entry object) string {
	match := object{}
	for _, layer := range []string{"input-interface", "l2", "mpls", "ipv4", "ipv6", "transport"} {
		match[layer] = member(entry, layer)
	}
	return encode(canonical(match))
}

func srlinuxModel(filter func(acl, aclType string) gnmipath.Elem) *model {
	return &model{
		types:        map[string]string{"ipv4": "ipv4", "ipv6": "ipv6", "mac": "mac"},
		lastSequence: math.MaxUint16,
		entry: func(acl, aclType, sequence string) []gnmipath.Elem {
			return []gnmipath.Elem{elem("acl"), filter(acl, aclType), elem("entry", sequence)}
		},
		action: []gnmipath.Elem{elem("action")}, write: opReplace,
		verdict: srlinuxVerdict, flip: srlinuxFlip,
		identity: func(entry object) string { return encode(canonical(object{"match": member(entry, "match")})) },
		system:   []gnmipath.Elem{elem("system"), elem("information")}, bootLeaf: "last-booted",
	}
}

func srlinuxVerdict(entry object) (rules.Verb, string, error) {
	action := member(entry, "action")
	switch accepts, drops := member(action, "accept") != nil, member(action, "drop") != nil; {
	case accepts == drops:
		return "", "", errors.New("the entry's action is neither accept nor drop")
	case accepts:
		return rules.Permit, encode(action), nil
	default:
		return rules.Deny, encode(action), nil
	}
}

// srlinuxFlip keeps what both verdicts can have: whatever stands beside them,
// and the log leaf that older releases have inside.
func srlinuxFlip(raw string, to rules.Verb) (string, error) {
	old, err := decode([]byte(cmp.Or(raw, "{}")))
	action, ok := old.(object)
	if err != nil || !ok {
		return "", errors.New("the entry's action is not a container")
	}
	from, into := "accept", "drop"
	if to == rules.Permit {
		from, into = into, from
	}
	inside := object{}
	if log := member(action, from, "log"); log != nil {
		inside["log"] = log
	}
	delete(action, spelling(action, from))
	action[into] = inside
	return encode(action), nil
}
