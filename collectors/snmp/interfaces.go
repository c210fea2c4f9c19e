package snmp

import (
	"context"
	"errors"
	"maps"
	"strings"
	"time"
)

// Objects of IF-MIB.
const (
	ifEntry                    = ".1.3.6.1.2.1.2.2.1"
	ifXEntry                   = ".1.3.6.1.2.1.31.1.1.1"
	ifDescr                    = ifEntry + ".2"
	ifSpeed                    = ifEntry + ".5"
	ifOperStatus               = ifEntry + ".8"
	ifInOctets                 = ifEntry + ".10"
	ifOutOctets                = ifEntry + ".16"
	ifName                     = ifXEntry + ".1"
	ifHCInOctets               = ifXEntry + ".6"
	ifHCOutOctets              = ifXEntry + ".10"
	ifHighSpeed                = ifXEntry + ".15"
	ifAlias                    = ifXEntry + ".18"
	ifCounterDiscontinuityTime = ifXEntry + ".19"
	ifTableLastChange          = ".1.3.6.1.2.1.31.1.5.0"
)

var errRenumbered error = fatalError{errors.New("the device keeps renumbering its interfaces")}

// interfaces knows the name of each ifIndex.
type interfaces struct {
	session *session
	names   map[string]string // by index, such as ".12"; no two are alike
	version uint64            // changes with names
	loads   uint64            // counts the times they were read

	ifNames, ifDescrs map[string]string // by index, as the device gives them
	indexes           map[string]string // see invert; nil until it is needed

	// The state of the device when names was read.
	loaded     time.Time
	restarts   uint32
	lastChange uint64

	doubted bool // this poll has read its values again, though no name had changed
}

// name returns the name for an index such as ".12". Index 0 is no interface.
func (n *interfaces) name(index string) string {
	if name, ok := n.names[index]; ok || index == ".0" || index == "" {
		return name
	}
	return "ifIndex" + index[1:]
}

// index is the inverse of name, and knows descriptions too. It returns "" for
// a name that it does not know.
func (n *interfaces) index(name string) string {
	if n.indexes == nil {
		n.indexes = n.invert()
	}
	if index, ok := n.indexes[name]; ok {
		return index
	}
	index := "." + strings.TrimPrefix(name, "ifIndex")
	if ids, _ := subIDs(index); len(ids) == 1 && n.name(dotted(ids)) == name {
		return index
	}
	return ""
}

// witness returns the OID that an interface's name came from, and its value then.
func (n *interfaces) witness(index string) (oid, text string) {
	if name, ok := n.ifNames[index]; ok {
		return ifName + index, name
	}
	return ifDescr + index, n.ifDescrs[index]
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
	// Interfaces may have been renumbered, and back again since the values were
	// read. Once a poll is enough: some devices change the table all the time.
	doubt := sameBoot && n.loads > 0 && vars[0].err == nil && lastChange != n.lastChange && !n.doubted
	if !force && sameBoot && s.clock.trusted() && vars[0].err == nil && lastChange == n.lastChange &&
		time.Since(n.loaded) < s.opts.Rescan {
		return false, nil
	}
	n.loaded = time.Time{} // void until the walk succeeds
	old := n.names
	if err := n.load(ctx); err != nil {
		return false, err
	}
	n.loaded, n.restarts, n.lastChange = time.Now(), s.clock.restarts, lastChange
	if n.loads++; !maps.Equal(old, n.names) {
		n.version++
	}
	for index, name := range n.names {
		if was, ok := old[index]; ok && was != name && sameBoot {
			return true, errRenumbered
		}
	}
	if doubt {
		n.doubted = true
		return true, errRenumbered
	}
	return true, nil
}

func (n *interfaces) load(ctx context.Context) error {
	ifNames, err := n.session.walkTexts(ctx, ifName)
	if err != nil {
		return err
	}
	ifDescrs, err := n.session.walkTexts(ctx, ifDescr)
	if err != nil && (isFatal(err) || len(ifNames) == 0) {
		return err
	}
	n.ifNames, n.ifDescrs, n.indexes = ifNames, ifDescrs, nil
	n.names = n.plainNames()
	named := tally(n.names)
	for index, name := range n.names {
		if named[name] > 1 {
			n.names[index] += "#" + index[1:]
		}
	}
	if maps.Equal(n.names, ifNames) {
		n.names = ifNames // as on most devices; one map is enough
	}
	return nil
}

// plainNames gives each index its ifName, or else its ifDescr.
func (n *interfaces) plainNames() map[string]string {
	names := map[string]string{}
	maps.Copy(names, n.ifDescrs)
	maps.Copy(names, n.ifNames)
	return names
}

// invert returns the index for each name, and for each ifDescr that means one interface.
func (n *interfaces) invert() map[string]string {
	indexes, named, described := map[string]string{}, tally(n.plainNames()), tally(n.ifDescrs)
	for index, description := range n.ifDescrs {
		if described[description] == 1 && named[description] == 0 {
			indexes[description] = index
		}
	}
	for index, name := range n.names {
		indexes[name] = index
	}
	return indexes
}

func tally(texts map[string]string) map[string]int {
	uses := make(map[string]int, len(texts))
	for _, text := range texts {
		uses[text]++
	}
	return uses
}
