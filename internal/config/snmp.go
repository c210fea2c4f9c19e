package config

import (
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

const (
	snmpPort           = 161
	snmpRetries        = 1
	shortestPassphrase = 8 // RFC 3414, section 11.2
	mostRepetitions    = 1000
	systemProfile      = "mib2" // holds the sys_ counters, which every target may use
)

// rawSNMPPeer says where an agent or a trap receiver is, and who we are to it.
type rawSNMPPeer struct {
	yamlfile.Place
	Address       string            `yaml:"address"`
	Version       snmp.Version      `yaml:"version"`
	Community     collectors.Secret `yaml:"community"`
	CommunityFile string            `yaml:"community_file"`

	Username         string            `yaml:"username"`
	Context          string            `yaml:"context"`
	AuthProtocol     snmp.AuthProtocol `yaml:"auth_protocol"`
	AuthPassword     collectors.Secret `yaml:"auth_password"`
	AuthPasswordFile string            `yaml:"auth_password_file"`
	PrivProtocol     snmp.PrivProtocol `yaml:"priv_protocol"`
	PrivPassword     collectors.Secret `yaml:"priv_password"`
	PrivPasswordFile string            `yaml:"priv_password_file"`
}

type rawSNMP struct {
	rawSNMPPeer
	Timeout        time.Duration `yaml:"timeout"`
	Retries        uint8         `yaml:"retries"`
	MaxRepetitions int           `yaml:"max_repetitions"`
	MinInterval    time.Duration `yaml:"min_interval"`
	Rescan         time.Duration `yaml:"rescan"`
	AnySource      bool          `yaml:"any_source"`
	Profiles       []rawProfile  `yaml:"profiles"`
}

func (l *loader) snmp(raw *rawSNMP) *snmp.Options {
	opts := l.snmpPeer(&raw.rawSNMPPeer, snmpPort)
	opts.Timeout, opts.Retries, opts.MaxRepetitions = raw.Timeout, int(raw.Retries), raw.MaxRepetitions
	opts.MinInterval, opts.Rescan, opts.AnySource = raw.MinInterval, raw.Rescan, raw.AnySource
	if len(raw.Profiles) > 0 {
		opts.Profiles = l.snmpProfiles.find(l, append(slices.Clip(raw.Profiles), rawProfile{Name: systemProfile}))
	}
	if !raw.Has("retries") {
		opts.Retries = snmpRetries
	}
	positive(&raw.Place, "timeout", raw.Timeout)
	positive(&raw.Place, "rescan", raw.Rescan)
	within(&raw.Place, "max_repetitions", raw.MaxRepetitions, 1, mostRepetitions)
	if opts.Version == snmp.V1 {
		refuse(&raw.Place, "needs version 2c or 3: version 1 has no 64-bit counters", "profiles")
	}
	return opts
}

// snmpPeer returns options that hold only an address, a version and credentials.
func (l *loader) snmpPeer(raw *rawSNMPPeer, port int) *snmp.Options {
	opts := &snmp.Options{Address: address(&raw.Place, raw.Address, port), Version: raw.version()}
	if opts.Version == snmp.V3 {
		l.snmpUser(raw, opts)
		refuse(&raw.Place, "is for versions 1 and 2c, not 3", "community", "community_file")
		return opts
	}
	if opts.Community = l.secret(&raw.Place, "community", raw.Community, raw.CommunityFile); !hasSecret(&raw.Place, "community") {
		raw.Errorf("", "give a community or community_file, or a username for version 3")
	}
	refuse(&raw.Place, "needs version 3, with a username", "username", "context",
		"auth_protocol", "auth_password", "auth_password_file", "priv_protocol", "priv_password", "priv_password_file")
	return opts
}

// version is the one given, or else follows from the credentials, a target's
// own counting before those of the defaults.
func (raw *rawSNMPPeer) version() snmp.Version {
	ownCommunity := own(&raw.Place, "community") || own(&raw.Place, "community_file")
	switch {
	case own(&raw.Place, "version"):
		return raw.Version
	case own(&raw.Place, "username"):
		return snmp.V3
	case raw.Version != "" && (raw.Version != snmp.V3 || !ownCommunity):
		return raw.Version
	case raw.Has("username") && !ownCommunity:
		return snmp.V3
	}
	return snmp.V2c
}

func (l *loader) snmpUser(raw *rawSNMPPeer, opts *snmp.Options) {
	opts.User, opts.Context, opts.Auth, opts.Priv = raw.Username, raw.Context, raw.AuthProtocol, raw.PrivProtocol
	if raw.Username == "" {
		raw.Errorf("username", "version 3 needs a username")
	}
	passphrase := func(use string, value collectors.Secret, file string) collectors.Secret {
		key, protocol := use+"_password", use+"_protocol"
		secret := l.secret(&raw.Place, key, value, file)
		switch given := hasSecret(&raw.Place, key); {
		case given && !raw.Has(protocol):
			raw.Errorf("", "%s needs %s", key, protocol)
		case !given && raw.Has(protocol):
			raw.Errorf(protocol, "needs %s or %[1]s_file", key)
		case secret != "" && len(secret) < shortestPassphrase:
			raw.Errorf(key, "must have at least %d characters", shortestPassphrase)
		}
		return secret
	}
	opts.AuthPassword = passphrase("auth", raw.AuthPassword, raw.AuthPasswordFile)
	opts.PrivPassword = passphrase("priv", raw.PrivPassword, raw.PrivPasswordFile)
	if raw.Has("priv_protocol") && !raw.Has("auth_protocol") {
		raw.Errorf("priv_protocol", "needs auth_protocol: SNMP has no privacy without authentication")
	}
}
