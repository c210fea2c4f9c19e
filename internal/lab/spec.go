package lab

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// A Vendor is the make of switch to imitate.
type Vendor string

// The vendors, which differ in how they name ports and publish ACL counters over
// SNMP. All serve the same OpenConfig over gNMI.
const (
	Extreme    Vendor = "extreme"    // ports 1:1, 1:2, ...
	Juniper    Vendor = "juniper"    // ports xe-0/0/0, xe-0/0/1, ...
	Cisco      Vendor = "cisco"      // ports Te1/0/1, Te1/0/2, ...
	OpenConfig Vendor = "openconfig" // ports Ethernet1, Ethernet2, ...; no ACL counters over SNMP
)

// UnmarshalText accepts a vendor's name in any case.
func (v *Vendor) UnmarshalText(text []byte) error {
	vendor := Vendor(strings.ToLower(string(text)))
	if err := vendor.check(); err != nil {
		return err
	}
	*v = vendor
	return nil
}

// MarshalText returns the vendor's name.
func (v Vendor) MarshalText() ([]byte, error) { return []byte(v), nil }

func (v Vendor) check() error {
	if v != Extreme && v != Juniper && v != Cisco && v != OpenConfig {
		return fmt.Errorf("unknown vendor %q: want %s, %s, %s or %s", v, Extreme, Juniper, Cisco, OpenConfig)
	}
	return nil
}

// portName names port i, counting from 0.
func (v Vendor) portName(i int) string {
	switch v {
	case Juniper:
		return fmt.Sprintf("xe-0/0/%d", i)
	case Cisco:
		return fmt.Sprintf("Te1/0/%d", i+1)
	case OpenConfig:
		return fmt.Sprintf("Ethernet%d", i+1)
	default:
		return fmt.Sprintf("1:%d", i+1)
	}
}

const (
	maxPorts       = 999 // Extreme has a thousand ifIndexes to a slot
	maxCounterName = 32  // Extreme's limit, the lowest
)

// A Spec describes a switch. Its ports share an ingress ACL with one entry for
// each counter, and each port counts for itself.
type Spec struct {
	Name     string
	Vendor   Vendor // Extreme if empty
	Ports    int
	Counters []string
	// Rate is the background traffic, in packets a second, on each counter.
	// As much again passes each way through each port without being counted.
	Rate float64
	// Egress makes an Extreme switch count what leaves a port, not what enters.
	Egress bool
}

// Check returns an error if no switch can be made of s.
func (s Spec) Check() error {
	if err := cmp.Or(s.Vendor, Extreme).check(); err != nil {
		return err
	}
	if s.Ports < 1 || s.Ports > maxPorts {
		return fmt.Errorf("a switch has 1 to %d ports, not %d", maxPorts, s.Ports)
	}
	for i, name := range s.Counters {
		if name == "" || len(name) > maxCounterName || strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return fmt.Errorf("counter %q: want 1 to %d ASCII characters and no spaces", name, maxCounterName)
		}
		if slices.Contains(s.Counters[:i], name) {
			return fmt.Errorf("counter %q is listed twice", name)
		}
	}
	return checkRate(s.Rate)
}
