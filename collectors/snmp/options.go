package snmp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
)

// Options says how to reach one device and what to look for on it.
type Options struct {
	Address   string  // host:port; the host is a name, or an IPv4 or IPv6 address
	Version   Version // zero: V2c
	Community collectors.Secret

	// For V3.
	User, Context              string
	Auth                       AuthProtocol
	Priv                       PrivProtocol
	AuthPassword, PrivPassword collectors.Secret

	Timeout        time.Duration // for each try; zero: 2s
	Retries        int           // further tries after the first
	MaxRepetitions int           // the most values to ask for in one request; zero: 25
	MinInterval    time.Duration // never sample faster, for agents that cache
	Rescan         time.Duration // how often to look for new rows and names; zero: 1m
	AnySource      bool          // accept replies from another address

	Profiles []*Profile // those to look for; nil: Builtin()
	Objects  []Object

	// Dial, if set, opens the connection in place of a UDP socket. Each Read
	// and Write must carry one whole message.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// Object gives a name to a single OID, so that it can be read as a counter.
type Object struct {
	Name string
	OID  OID
}

func (o Options) withDefaults() Options {
	o.Version = cmp.Or(o.Version, V2c)
	o.Timeout = cmp.Or(o.Timeout, 2*time.Second)
	o.MaxRepetitions = cmp.Or(o.MaxRepetitions, 25)
	o.Rescan = cmp.Or(o.Rescan, time.Minute)
	if o.Profiles == nil {
		o.Profiles = Builtin()
	}
	return o
}

// check finds what no amount of trying again would mend.
func (o Options) check() error {
	if _, _, err := net.SplitHostPort(o.Address); err != nil {
		return err
	}
	for _, object := range o.Objects {
		if _, err := parseOID(string(object.OID)); err != nil {
			return fmt.Errorf("object %q: %w", object.Name, err)
		}
	}
	_, isVersion := versions[o.Version]
	switch {
	case !isVersion:
		return fmt.Errorf("unknown SNMP version %q", o.Version)
	case o.Timeout < 0 || o.Retries < 0 || o.MaxRepetitions < 0 || o.Rescan < 0:
		return errors.New("the timeout, retries, repetitions and rescan interval cannot be negative")
	case o.Version != V3:
		return nil
	case o.User == "":
		return errors.New("SNMPv3 needs a user")
	case o.Auth != "" && authProtocols[o.Auth] == 0:
		return fmt.Errorf("unknown authentication protocol %q", o.Auth)
	case o.Priv != "" && privProtocols[o.Priv] == 0:
		return fmt.Errorf("unknown privacy protocol %q", o.Priv)
	case o.Priv != "" && o.Auth == "":
		return errors.New("SNMPv3 privacy needs authentication too")
	case o.Auth != "" && o.AuthPassword == "":
		return errors.New("SNMPv3 authentication needs a password")
	case o.Priv != "" && o.PrivPassword == "":
		return errors.New("SNMPv3 privacy needs a password")
	}
	return nil
}

// Version is a version of SNMP.
type Version string

// The versions. V1 cannot carry 64-bit counters.
const (
	V1  Version = "1"
	V2c Version = "2c"
	V3  Version = "3"
)

var versions = map[Version]gosnmp.SnmpVersion{V1: gosnmp.Version1, V2c: gosnmp.Version2c, V3: gosnmp.Version3}

// UnmarshalText accepts 1, 2, 2c and 3, with or without a leading v.
func (v *Version) UnmarshalText(text []byte) error {
	version := Version(strings.TrimPrefix(strings.ToLower(string(text)), "v"))
	if version == "2" {
		version = V2c
	}
	if _, ok := versions[version]; !ok {
		return fmt.Errorf("want 1, 2c or 3, not %q", text)
	}
	*v = version
	return nil
}

// AuthProtocol is an SNMPv3 authentication protocol; "" is none.
type AuthProtocol string

// The authentication protocols.
const (
	MD5    AuthProtocol = "MD5"
	SHA    AuthProtocol = "SHA"
	SHA224 AuthProtocol = "SHA224"
	SHA256 AuthProtocol = "SHA256"
	SHA384 AuthProtocol = "SHA384"
	SHA512 AuthProtocol = "SHA512"
)

var authProtocols = map[AuthProtocol]gosnmp.SnmpV3AuthProtocol{
	MD5: gosnmp.MD5, SHA: gosnmp.SHA,
	SHA224: gosnmp.SHA224, SHA256: gosnmp.SHA256, SHA384: gosnmp.SHA384, SHA512: gosnmp.SHA512,
}

// UnmarshalText accepts a protocol's name in any case, with or without '-'.
func (p *AuthProtocol) UnmarshalText(text []byte) error {
	return parseProtocol(p, text, authProtocols, "SHA1", SHA)
}

// PrivProtocol is an SNMPv3 privacy protocol; "" is none.
type PrivProtocol string

// The privacy protocols. Those that end in C extend the key as Cisco does.
const (
	DES     PrivProtocol = "DES"
	AES     PrivProtocol = "AES"
	AES192  PrivProtocol = "AES192"
	AES256  PrivProtocol = "AES256"
	AES192C PrivProtocol = "AES192C"
	AES256C PrivProtocol = "AES256C"
)

var privProtocols = map[PrivProtocol]gosnmp.SnmpV3PrivProtocol{
	DES: gosnmp.DES, AES: gosnmp.AES,
	AES192: gosnmp.AES192, AES256: gosnmp.AES256, AES192C: gosnmp.AES192C, AES256C: gosnmp.AES256C,
}

// UnmarshalText accepts a protocol's name in any case, with or without '-'.
func (p *PrivProtocol) UnmarshalText(text []byte) error {
	return parseProtocol(p, text, privProtocols, "AES128", AES)
}

// parseProtocol does not quote bad text: it may be a password in the wrong place.
func parseProtocol[P ~string, V any](into *P, text []byte, known map[P]V, alias, meaning P) error {
	name := P(strings.ToUpper(strings.ReplaceAll(string(text), "-", "")))
	if name == alias {
		name = meaning
	}
	if _, ok := known[name]; ok || len(text) == 0 {
		*into = name
		return nil
	}
	var choices []string
	for _, choice := range slices.Sorted(maps.Keys(known)) {
		choices = append(choices, string(choice))
	}
	return fmt.Errorf("want one of %s", strings.Join(choices, ", "))
}
