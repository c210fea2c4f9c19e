package gnmi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/gnmipath"
	"github.com/cfagent/cfagent/rules"
)

// readTemplated reads a site that a template made. Raw is the JSON at its
// path, or "" if there is nothing.
func (d *Driver) readTemplated(ctx context.Context, at location) (enforce.State, error) {
	if gnmipath.Covers(at.entry.Elems, at.path.Elems) {
		return d.readInEntry(ctx, at)
	}
	value, err := d.getPresence(ctx, at.path)
	if err != nil || value != nil {
		// It outlives its entry, so it can be undone whatever became of that.
		return at.stateOf(value), err
	}
	entry, err := d.getEntry(ctx, at)
	if entry == nil {
		return enforce.State{Absent: err == nil}, err
	}
	return at.stateOf(nil), nil
}

func (d *Driver) readInEntry(ctx context.Context, at location) (enforce.State, error) {
	entry, err := d.getEntry(ctx, at)
	if entry == nil {
		return enforce.State{Absent: err == nil}, err
	}
	below := at.path.Elems[len(at.entry.Elems):]
	// SR Linux keeps a forwarding class inside accept. A write there would lift
	// a block, and what is missing there comes back when the block is undone.
	if n := len(at.model.action); len(below) > n && gnmipath.Covers(at.model.action, below) {
		branch := gnmipath.Bare(below[n].Name)
		if (branch == "accept" || branch == "drop") && member(entry, "action", branch) == nil {
			return enforce.State{}, fmt.Errorf("this must wait until the entry's action is %s", branch)
		}
	}
	value, err := descend(entry, below)
	if err != nil {
		return enforce.State{}, fmt.Errorf("read %s: %w", at.path, err)
	}
	state := at.stateOf(value)
	state.Identity = at.model.identity(entry)
	return state, nil
}

// getPresence is like getConfig, but settles what an empty object means. Some
// switches send one for nothing, and some for a list item that has only keys.
func (d *Driver) getPresence(ctx context.Context, path gnmipath.Path) (node, error) {
	value, err := d.getConfig(ctx, path)
	last := len(path.Elems) - 1
	if err != nil || value == nil || !isEmpty(value) || last < 1 {
		return value, err
	}
	parent, err := d.getConfig(ctx, gnmipath.Path{Origin: path.Origin, Elems: path.Elems[:last]})
	if err != nil {
		return nil, err
	}
	return descend(parent, path.Elems[last:])
}

func (at location) stateOf(value node) enforce.State {
	var state enforce.State
	setting := ""
	if value != nil {
		state.Raw, setting = encode(value), at.settingOf(value)
	}
	switch {
	case at.Aspect == enforce.QoS:
		state.Setting.QoS = setting
	case value == nil:
		state.Setting.Mirror = rules.MirrorDelete
	default:
		state.Setting.Mirror = rules.Verb(setting)
	}
	return state
}

// settingOf returns the setting whose JSON is found in value, or "". Of
// several it takes the longest, which says the most.
func (at location) settingOf(value node) (setting string) {
	// A reply about a list item may leave out the keys that are in its path.
	if item, ok := value.(object); ok {
		item = maps.Clone(item)
		for _, k := range at.path.Elems[len(at.path.Elems)-1].Keys {
			item[spelling(item, k.Name)] = k.Value
		}
		value = item
	}
	longest := 0
	for _, key := range slices.Sorted(maps.Keys(at.Detail)) {
		name, isValue := strings.CutPrefix(key, detailValue)
		text := at.Detail[key]
		if want, err := decode([]byte(text)); isValue && err == nil && len(text) > longest && contains(value, want) {
			setting, longest = name, len(text)
		}
	}
	return setting
}

func (d *Driver) applyTemplated(at location, want enforce.Setting) (enforce.Plan, error) {
	setting := string(want.Mirror)
	if at.Aspect == enforce.QoS {
		setting = want.QoS
	}
	switch value, known := at.Detail[detailValue+setting]; {
	case known:
		return d.plan(operation{opUpdate, at.path, value})
	case setting == string(rules.MirrorDelete):
		return d.plan(operation{kind: opDelete, path: at.path})
	case at.Aspect == enforce.QoS:
		return enforce.Plan{}, fmt.Errorf("the qosprofile template has no %s under profiles", cmp.Or(setting, "such profile"))
	}
	return enforce.Plan{}, errors.New("the mirror template can only add or delete a mirror")
}

func (d *Driver) restoreTemplated(at location, prior enforce.State) (enforce.Plan, error) {
	remove := operation{kind: opDelete, path: at.path}
	switch prior.Raw {
	case "":
		return d.plan(remove)
	case "{}": // which a replace may not carry
		return d.plan(remove, operation{opUpdate, at.path, prior.Raw})
	}
	return d.plan(operation{opReplace, at.path, prior.Raw})
}
