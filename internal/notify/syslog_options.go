package notify

import (
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// SyslogOptions describes a syslog receiver. Only Address is required.
type SyslogOptions struct {
	Address  SyslogAddress
	Format   Format      // default: RFC 5424, or RFC 3164 on a local socket
	Facility Facility    // default: local0
	Framing  Framing     // default: octet counting for TLS and for RFC 5424 over TCP, else newline
	Hostname string      // default: this machine's name
	AppName  string      // default: cfagent
	TLS      *tls.Config // for a tls:// address; default: the system's roots
}

// Format is the layout of a syslog message.
type Format string

// The formats.
const (
	RFC5424 Format = "rfc5424"
	RFC3164 Format = "rfc3164"
)

// UnmarshalText reads a format's name.
func (f *Format) UnmarshalText(text []byte) error { return choose(f, text, RFC5424, RFC3164) }

func (f Format) String() string { return string(f) }

// Framing is how messages are told apart on a stream (RFC 6587).
type Framing string

// The framings.
const (
	OctetCounting Framing = "octet-counting"
	Newline       Framing = "newline"
)

// UnmarshalText reads a framing's name.
func (f *Framing) UnmarshalText(text []byte) error { return choose(f, text, OctetCounting, Newline) }

func (f Framing) String() string { return string(f) }

// Facility is the name of a syslog facility, such as "daemon" or "local0".
type Facility string

var facilityCodes = map[Facility]int{
	"kern": 0, "user": 1, "mail": 2, "daemon": 3, "auth": 4, "syslog": 5,
	"lpr": 6, "news": 7, "uucp": 8, "cron": 9, "authpriv": 10, "ftp": 11,
	"local0": 16, "local1": 17, "local2": 18, "local3": 19,
	"local4": 20, "local5": 21, "local6": 22, "local7": 23,
}

// UnmarshalText reads a facility's name.
func (f *Facility) UnmarshalText(text []byte) error {
	return choose(f, text, slices.Sorted(maps.Keys(facilityCodes))...)
}

func (f Facility) String() string { return string(f) }

func choose[T ~string](into *T, text []byte, choices ...T) error {
	names := make([]string, len(choices))
	for i, choice := range choices {
		if names[i] = string(choice); strings.EqualFold(names[i], string(text)) {
			*into = choice
			return nil
		}
	}
	last := len(names) - 1
	return fmt.Errorf("want %s or %s, not %q", strings.Join(names[:last], ", "), names[last], text)
}

// SyslogAddress is where a receiver listens, and by which transport.
type SyslogAddress struct {
	transport transport
	endpoint  string // host:port, or a socket's path
}

type transport string

const (
	overUDP  transport = "udp"
	overTCP  transport = "tcp"
	overTLS  transport = "tls"
	overUnix transport = "unix"
)

const addressForms = "udp://host[:514], tcp://host[:514], tls://host[:6514] or unix:///dev/log"

var (
	defaultPorts = map[transport]string{overUDP: "514", overTCP: "514", overTLS: "6514"}
	hostAndPort  = regexp.MustCompile(`^(?:([\w.-]+)|\[(.+)\])(?::(\w*))?/?$`)
)

// UnmarshalText reads udp://host[:514], tcp://host[:514], tls://host[:6514]
// or unix:///path.
func (a *SyslogAddress) UnmarshalText(text []byte) error {
	scheme, rest, _ := strings.Cut(string(text), "://")
	via := transport(strings.ToLower(scheme))
	if via == overUnix && strings.HasPrefix(rest, "/") {
		*a = SyslogAddress{via, rest}
		return nil
	}
	if strings.Contains(string(text), "@") { // not quoted: it may hold a password
		return errors.New("a syslog address has no @; want " + addressForms)
	}
	if ip, err := netip.ParseAddr(rest); err == nil && ip.Is6() {
		return fmt.Errorf("put an IPv6 address in brackets, before any port, as in %s://[2001:db8::1]:514", via)
	}
	port, known := defaultPorts[via]
	parts := hostAndPort.FindStringSubmatch(rest)
	if !known || parts == nil {
		return fmt.Errorf("want %s, not %q", addressForms, text)
	}
	name, literal := parts[1], strings.Replace(parts[2], "%25", "%", 1) // a URL escapes the zone's %
	if _, err := netip.ParseAddr(literal); literal != "" && err != nil {
		return fmt.Errorf("%q is not an IPv6 address", literal)
	}
	if parts[3] != "" {
		port = parts[3]
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return fmt.Errorf("want a port from 1 to 65535, not %q", port)
	}
	*a = SyslogAddress{via, net.JoinHostPort(name+literal, port)}
	return nil
}

// String returns the address with its port spelt out, or "" if it is unset.
func (a SyslogAddress) String() string {
	if a.transport == "" {
		return ""
	}
	return string(a.transport) + "://" + a.endpoint
}

// IsTLS reports whether the address starts with tls://.
func (a SyslogAddress) IsTLS() bool { return a.transport == overTLS }
