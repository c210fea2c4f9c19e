package config

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/cfagent/cfagent/collectors/gnmi"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

// Target is a switch and the policies that watch it.
type Target struct {
	Name     string
	Digest   Digest // covers its experiments too
	SNMP     *snmp.Options
	GNMI     *gnmi.Options
	Enforce  *Enforce // nil if it is never to be changed
	Policies []engine.Binding
	Counters []string // the names under counters:

	raw      *rawTarget
	policies []applied
	objects  map[string]rawObject
	rows     map[string]*rawEntry // the lines of entries:
	used     map[string]bool      // lines of entries: that something other than a policy refers to
}

type rawTarget struct {
	yamlfile.Place
	Name     string          `yaml:"name,required"`
	SNMP     *rawSNMP        `yaml:"snmp"`
	GNMI     *rawGNMI        `yaml:"gnmi"`
	Enforce  *yamlfile.Later `yaml:"enforce"`
	Use      rawUse          `yaml:"use"`
	Policies []rawPolicy     `yaml:"policies"`
	Counters []rawCounter    `yaml:"counters"`
	Entries  []rawEntry      `yaml:"entries"`
}

// rawCounter gives a name to a single object of the switch.
type rawCounter struct {
	yamlfile.Place
	Name string `yaml:"name,required"`
	rawObject
}

// rawObject is the address of a single value.
type rawObject struct {
	OID  snmp.OID  `yaml:"oid"`
	Path gnmi.Path `yaml:"path"`
}

var objectKeys = []string{"oid", "path"}

func (rawObject) given(at *yamlfile.Place) bool { return slices.ContainsFunc(objectKeys, at.Has) }

func (o rawObject) String() string { return cmp.Or(o.Path.String(), o.OID.String()) }

func (l *loader) target(raw *rawTarget, defaults rawDefaults) *Target {
	checkName(&raw.Place, raw.Name)
	t := &Target{Name: raw.Name, raw: raw, objects: map[string]rawObject{}, rows: rowsByEntry(raw.Entries), used: map[string]bool{}}
	if !raw.Has("snmp") && !raw.Has("gnmi") {
		raw.Errorf("", "say how to reach the switch, with an snmp: or a gnmi: block")
	}
	if !raw.Has("snmp") || !raw.Has("gnmi") {
		refuse(&raw.Place, "is for a target with both snmp: and gnmi:", "use")
	}
	if raw.GNMI != nil {
		yamlfile.Inherit(raw.GNMI, defaults.GNMI)
		t.GNMI = l.gnmi(raw.GNMI)
	}
	if raw.SNMP != nil {
		yamlfile.Inherit(raw.SNMP, defaults.SNMP)
		t.SNMP = l.snmp(raw.SNMP)
	}
	names := unique{}
	for _, c := range raw.Counters {
		names.claim(&c.Place, "name", c.Name)
		t.Counters = append(t.Counters, c.Name)
		t.addObject(&c.Place, c.Name, c.rawObject)
	}
	l.applyPolicies(t)
	t.Digest = digest(l, raw)
	if raw.Enforce != nil {
		t.Enforce = l.enforce(t, raw.Enforce, defaults.Enforce)
	}
	return t
}

func (t *Target) addObject(at *yamlfile.Place, name string, o rawObject) {
	if _, known := t.objects[name]; known {
		return
	}
	t.objects[name] = o
	switch {
	case at.Has("oid") == at.Has("path"):
		at.Errorf("", "give the object's oid, for SNMP, or its path, for gNMI")
	case at.Has("oid") && t.SNMP != nil:
		t.SNMP.Objects = append(t.SNMP.Objects, snmp.Object{Name: name, OID: o.OID})
	case at.Has("oid"):
		at.Errorf("oid", "%s has no snmp: block", t.Name)
	case t.GNMI != nil:
		t.GNMI.Objects = append(t.GNMI.Objects, gnmi.Object{Name: name, Path: o.Path})
	default:
		at.Errorf("path", "%s has no gnmi: block", t.Name)
	}
}

// hostPort checks an address and gives it the port if it has none.
func hostPort(address string, port int) (string, error) {
	if ip, err := netip.ParseAddr(strings.Trim(address, "[]")); err == nil {
		return net.JoinHostPort(ip.String(), strconv.Itoa(port)), nil
	}
	full := address
	if !strings.Contains(address, ":") {
		full += ":" + strconv.Itoa(port)
	}
	host, portText, err := net.SplitHostPort(full)
	if n, badPort := strconv.ParseUint(portText, 10, 16); err != nil || badPort != nil || n == 0 || host == "" || strings.ContainsAny(host, " /@") {
		return "", fmt.Errorf("want a host with an optional port, such as 192.0.2.1, sw1:%d or [2001:db8::1]:%[1]d", port)
	}
	return full, nil
}

func address(at *yamlfile.Place, text string, port int) string {
	if !at.Has("address") {
		at.Errorf("", `the key "address" is missing`)
		return ""
	}
	address, err := hostPort(text, port)
	if err != nil {
		at.Errorf("address", "%v", err)
	}
	return address
}
