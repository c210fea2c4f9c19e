package config

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

// Protocol is a way to read a switch.
type Protocol string

// The protocols.
const (
	SNMP Protocol = "snmp"
	GNMI Protocol = "gnmi"
)

// UnmarshalText accepts a protocol's name in any case.
func (p *Protocol) UnmarshalText(text []byte) error {
	if *p = Protocol(strings.ToLower(string(text))); *p != SNMP && *p != GNMI {
		return fmt.Errorf("want snmp or gnmi, not %q", text)
	}
	return nil
}

// rawUse says which protocol serves what, on a target that has both. Reading
// a thing both ways would count it twice.
type rawUse struct {
	yamlfile.Place
	Counters   Protocol `yaml:"counters"`
	Interfaces Protocol `yaml:"interfaces"`
	Probes     Protocol `yaml:"probes"`
}

// ProtocolFor says how what a selector picks is read from the target.
func (t *Target) ProtocolFor(sel collectors.Selector) Protocol {
	object, single := t.objects[sel.Name]
	switch use := t.raw.Use; {
	case t.GNMI == nil:
		return SNMP
	case t.SNMP == nil:
		return GNMI
	case sel.Kind == collectors.KindInterface:
		return cmp.Or(use.Interfaces, GNMI)
	case sel.Kind == collectors.KindProbe:
		return cmp.Or(use.Probes, SNMP) // few switches stream theirs
	case single && object.Path != "":
		return GNMI
	case single || isSystemCounter(sel.Name):
		return SNMP
	default:
		return cmp.Or(use.Counters, GNMI)
	}
}

func isSystemCounter(name string) bool { return strings.HasPrefix(strings.ToLower(name), "sys_") }

// MinInterval is the shortest interval at which all of the target may be sampled.
func (t *Target) MinInterval() (d time.Duration) {
	if t.SNMP != nil {
		d = t.SNMP.MinInterval
	}
	if t.GNMI != nil {
		d = max(d, t.GNMI.MinInterval)
	}
	return d
}
