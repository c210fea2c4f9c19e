package validate

// This file checks what the models demand and ygot lets pass.

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
)

// allowedIn has the "when" statements of an entry's match containers.
var allowedIn = map[string][]string{
	"l2":        {"ACL_L2", "ACL_MIXED"},
	"ipv4":      {"ACL_IPV4", "ACL_MIXED"},
	"ipv6":      {"ACL_IPV6", "ACL_MIXED"},
	"mpls":      {"ACL_MPLS", "ACL_MIXED"},
	"transport": {"ACL_IPV4", "ACL_IPV6", "ACL_MIXED"},
}

// checkEntries refuses an entry without an action, or with fields of another family.
func checkEntries(config []byte) error {
	var root struct {
		ACL struct {
			Sets struct {
				Set []struct {
					Name, Type string
					Entries    struct {
						Entry []map[string]any `json:"acl-entry"`
					} `json:"acl-entries"`
				} `json:"acl-set"`
			} `json:"acl-sets"`
		} `json:"openconfig-acl:acl"`
	}
	if err := json.Unmarshal(config, &root); err != nil {
		return err
	}
	var faults []error
	for _, set := range root.ACL.Sets.Set {
		_, setType := split(set.Type)
		for _, entry := range set.Entries.Entry {
			where := fmt.Sprintf("entry %v of %s", entry["sequence-id"], set.Name)
			if member(entry, "actions", "config", "forwarding-action") == nil {
				faults = append(faults, fmt.Errorf("%s has no forwarding-action", where))
			}
			for layer, types := range allowedIn {
				if entry[layer] != nil && !slices.Contains(types, setType) {
					faults = append(faults, fmt.Errorf("%s has %s fields in a set of type %s", where, layer, setType))
				}
			}
		}
	}
	return errors.Join(faults...)
}

// checkNames refuses a write to state, and a name with the wrong module. The
// right modules are those with which ygot writes the resulting configuration.
func checkNames(req *pb.SetRequest, config any) error {
	modules, moduleOf := map[string]bool{"": true, "openconfig-acl": true}, map[string]string{}
	walk(config, func(name string) {
		module, _ := split(name)
		modules[module] = true
	}, func(value string) {
		if module, identity := split(value); strings.HasPrefix(module, "openconfig-") {
			moduleOf[identity] = module
		}
	})

	var faults []error
	onName := func(name string) {
		if module, bare := split(name); bare == "state" {
			faults = append(faults, errors.New("state cannot be written"))
		} else if !modules[module] {
			faults = append(faults, fmt.Errorf("%s has the wrong module", name))
		}
	}
	onValue := func(value string) {
		if module, identity := split(value); module != "" && moduleOf[identity] != "" && module != moduleOf[identity] {
			faults = append(faults, fmt.Errorf("%s has the wrong module; want %s", value, moduleOf[identity]))
		}
	}
	paths := append([]*pb.Path{req.GetPrefix()}, req.GetDelete()...)
	for _, u := range slices.Concat(req.GetReplace(), req.GetUpdate()) {
		paths = append(paths, u.GetPath())
		var value any = u.GetVal().GetStringVal()
		if text := u.GetVal().GetJsonIetfVal(); text != nil {
			faults = append(faults, json.Unmarshal(text, &value))
		}
		walk(value, onName, onValue)
	}
	for _, path := range paths {
		for _, e := range path.GetElem() {
			onName(e.GetName())
			for _, value := range e.GetKey() {
				onValue(value)
			}
		}
	}
	return errors.Join(faults...)
}

// walk visits the name of every member and every string in decoded JSON.
func walk(node any, onName, onValue func(string)) {
	switch node := node.(type) {
	case string:
		onValue(node)
	case []any:
		for _, item := range node {
			walk(item, onName, onValue)
		}
	case map[string]any:
		for name, value := range node {
			onName(name)
			walk(value, onName, onValue)
		}
	}
}

func member(node any, names ...string) any {
	for _, name := range names {
		object, _ := node.(map[string]any)
		node = object[name]
	}
	return node
}

func split(name string) (module, bare string) {
	if module, bare, ok := strings.Cut(name, ":"); ok {
		return module, bare
	}
	return "", name
}
