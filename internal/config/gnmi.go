package config

import (
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/gnmi"
	"github.com/cfagent/cfagent/internal/units"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

const (
	gnmiPort = 9339 // as registered with IANA; vendors each have their own

	shortestKeepalive = 10 * time.Second // gRPC's floor
	smallestMessage   = 64 << 10
	largestMessage    = 1 << 30
)

// rawLogin is a user and a password.
type rawLogin struct {
	Username     string            `yaml:"username"`
	Password     collectors.Secret `yaml:"password"`
	PasswordFile string            `yaml:"password_file"`
}

type rawGNMI struct {
	yamlfile.Place
	Address string `yaml:"address"`
	rawLogin
	TLS       *rawTLS `yaml:"tls"`
	Plaintext bool    `yaml:"plaintext"`

	Mode              gnmi.Mode     `yaml:"mode"`
	Encoding          gnmi.Encoding `yaml:"encoding"`
	Target            string        `yaml:"target"`
	Origin            string        `yaml:"origin"`
	SuppressRedundant bool          `yaml:"suppress_redundant"`
	Heartbeat         time.Duration `yaml:"heartbeat"`
	MinInterval       time.Duration `yaml:"min_interval"`
	Timeout           time.Duration `yaml:"timeout"`
	Keepalive         time.Duration `yaml:"keepalive"`
	MaxMessageSize    units.Size    `yaml:"max_message_size"`
	Profiles          []rawProfile  `yaml:"profiles"`
}

func (l *loader) gnmi(raw *rawGNMI) *gnmi.Options {
	at := &raw.Place
	opts := &gnmi.Options{
		Address: address(at, raw.Address, gnmiPort), Username: raw.Username, Password: l.secret(at, "password", raw.Password, raw.PasswordFile),
		Plaintext: raw.Plaintext && (own(at, "plaintext") || !own(at, "tls")),
		Mode:      raw.Mode, Encoding: raw.Encoding, Target: raw.Target, Origin: raw.Origin,
		SuppressRedundant: raw.SuppressRedundant, Heartbeat: raw.Heartbeat, MinInterval: raw.MinInterval,
		Timeout: raw.Timeout, Keepalive: raw.Keepalive, MaxMessageSize: int(min(raw.MaxMessageSize, largestMessage)),
		Profiles: l.gnmiProfiles.find(l, raw.Profiles),
	}
	if opts.Plaintext {
		refuse(at, "does not go with plaintext: true", "tls")
	} else {
		opts.TLS = l.tls(raw.TLS)
	}
	if hasSecret(at, "password") && raw.Username == "" {
		raw.Errorf("", "a password needs a username")
	}
	if raw.Mode != "" && raw.Mode != gnmi.Sample {
		refuse(at, "is for mode: sample", "suppress_redundant")
	}
	if raw.Mode != gnmi.OnChange && !raw.SuppressRedundant {
		refuse(at, "is for mode: on_change, or suppress_redundant", "heartbeat")
	}
	positive(at, "heartbeat", raw.Heartbeat)
	positive(at, "timeout", raw.Timeout)
	if raw.Has("keepalive") && raw.Keepalive < shortestKeepalive {
		raw.Errorf("keepalive", "must be at least %s", shortestKeepalive)
	}
	if raw.Has("max_message_size") && (raw.MaxMessageSize < smallestMessage || raw.MaxMessageSize > largestMessage) {
		raw.Errorf("max_message_size", "want 64KiB to 1GiB")
	}
	return opts
}
