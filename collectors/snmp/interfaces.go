package snmp

import (
	"context"
	"errors"
	"maps"
	"time"
)

// Objects of IF-MIB.
const (
	ifEntry                    = ".1.3.6.1.2.1.2.2.1"
	ifXEntry                   = ".1.3.6.1.2.1.31.1.1.1"
	ifDescr                    = ifEntry + ".2"
	ifName                     = ifXEntry + ".1"
	ifCounterDiscontinuityTime = ifXEntry + ".19"
	ifTableLastChange          = ".1.3.6.1.2.1.31.1.5.0"
)

var errRenumbered error = fatalError{errors.New("the device keeps renumbering its interfaces")}

// interfaces knows the name of each ifIndex.
type interfaces struct {
	session *session
	names   map[string]string // by index, such as ".12"; no two are alike
	version uint64            // changes with names

	// The state of the device when names was read.
	loaded     time.Time
	restarts   uint32
	lastChange uint64
}

// name returns the name for an index such as ".12". Index 0 is no interface.
func (n *interfaces) name(index string) string {
	if name, ok := n.names[index]; ok || index == ".0" || index == "" {
		return name
	}
	return "ifIndex" + index[1:]
}

// refresh reads the names again if they may have changed, or if told to. Call
// it after reading the values that the names are for: it returns errRenumbered
// if those may belong to other interfaces by now.
func (n *interfaces) refresh(ctx context.Context, force bool) (reloaded bool, err error) {
	s := n.session
	vars, err := s.get(ctx, ifTableLastChange)
	if err != nil {
		return false, err
	}
	lastChange, _ := vars[0].count()
	sameBoot := n.restarts == s.clock.restarts
	if !force && sameBoot && s.clock.trusted() && vars[0].err == nil && lastChange == n.lastChange &&
		time.Since(n.loaded) < s.opts.Rescan {
		return false, nil
	}
	n.loaded = time.Time{} // void until the walk succeeds
	names, err := n.load(ctx)
	if err != nil {
		return false, err
	}
	old := n.names
	n.names, n.loaded, n.restarts, n.lastChange = names, time.Now(), s.clock.restarts, lastChange
	if !maps.Equal(old, names) {
		n.version++
	}
	for index, name := range names {
		if was, ok := old[index]; ok && was != name && sameBoot {
			return true, errRenumbered
		}
	}
	return true, nil
}

func (n *interfaces) load(ctx context.Context) (map[string]string, error) {
	names, err := n.session.walkTexts(ctx, ifName)
	if err != nil {
		return nil, err
	}
	descriptions, err := n.session.walkTexts(ctx, ifDescr)
	if err != nil && (isFatal(err) || len(names) == 0) {
		return nil, err
	}
	for index, description := range descriptions {
		if names[index] == "" {
			names[index] = description
		}
	}
	uses := make(map[string]int, len(names))
	for _, name := range names {
		uses[name]++
	}
	for index, name := range names {
		if uses[name] > 1 {
			names[index] = name + "#" + index[1:]
		}
	}
	return names, nil
}
