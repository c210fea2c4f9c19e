package gnmi

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/gnmiclient"
	"github.com/cfagent/cfagent/internal/gnmipath"
)

// Options says how to reach one device and what to look for on it.
type Options struct {
	Address   string // host:port
	Username  string
	Password  collectors.Secret
	TLS       *tls.Config // nil: verify against the system's roots
	Plaintext bool

	Mode              Mode     // zero: Sample
	Encoding          Encoding // zero: chosen from the device's capabilities
	Target, Origin    string   // if set, sent in place of those of the profiles
	SuppressRedundant bool     // with Sample: ask not to be sent values that have not changed
	// Heartbeat is how often such values are sent all the same, with
	// SuppressRedundant or OnChange; zero: every second interval.
	Heartbeat time.Duration

	MinInterval    time.Duration // never sample faster
	Timeout        time.Duration // for an answer; zero: 10s
	Keepalive      time.Duration // between pings on a quiet connection; zero: 5m
	MaxMessageSize int           // zero: 64 MiB

	// Profiles are those to use, the preferred first. Nil means those of
	// Builtin that the device's capabilities suggest, or else OpenConfig.
	Profiles []*Profile
	Objects  []Object

	// Dial, if set, opens the connection in place of a TCP socket.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// Object gives a name to a single leaf, so that it can be read as a counter or
// a gauge. The counts of the leaves that a wildcard matches are added up.
type Object struct {
	Name string
	Path Path
}

func (o *Options) connection() gnmiclient.Config {
	return gnmiclient.Config{
		Address: o.Address, Username: o.Username, Password: o.Password, TLS: o.TLS, Plaintext: o.Plaintext,
		Timeout: o.Timeout, Keepalive: o.Keepalive, MaxMessageSize: o.MaxMessageSize, Dial: o.Dial,
	}
}

func (o Options) withDefaults() Options {
	c := o.connection().WithDefaults()
	o.Mode, o.Timeout, o.Keepalive = cmp.Or(o.Mode, Sample), c.Timeout, c.Keepalive
	return o
}

// check finds what no amount of trying again would mend.
func (o *Options) check() error {
	for _, object := range o.Objects {
		if _, err := object.Path.parse(); err != nil {
			return fmt.Errorf("object %q: %w", object.Name, err)
		}
	}
	_, isEncoding := encodings[o.Encoding]
	switch {
	case !o.Mode.valid():
		return fmt.Errorf("unknown mode %q", o.Mode)
	case o.Encoding != "" && !isEncoding:
		return fmt.Errorf("unknown encoding %q", o.Encoding)
	case o.Heartbeat < 0 || o.MinInterval < 0:
		return errors.New("the heartbeat and the shortest interval cannot be negative")
	}
	return o.connection().Check()
}

// sparing reports whether the device keeps quiet about values that stand still.
func (o *Options) sparing() bool {
	return o.Mode == OnChange || o.Mode == Sample && o.SuppressRedundant
}

// resend returns how often the device should send a value that stands still.
// The default heartbeat comes before a rule goes stale, at three intervals.
func (o *Options) resend(interval time.Duration) time.Duration {
	if !o.sparing() {
		return interval
	}
	return max(cmp.Or(o.Heartbeat, 2*interval), interval)
}

// Mode is the way a device is asked for values.
type Mode string

// The modes.
const (
	Sample   Mode = "sample"    // the device sends each value at an interval
	OnChange Mode = "on_change" // the device sends a value when it changes
	Poll     Mode = "poll"      // the collector asks at an interval
)

func (m Mode) valid() bool { return m == Sample || m == OnChange || m == Poll }

// UnmarshalText accepts a mode's name in any case, with '-' or '_'.
func (m *Mode) UnmarshalText(text []byte) error {
	mode := Mode(keyword(text))
	if mode != "" && !mode.valid() {
		return fmt.Errorf("want sample, on_change or poll, not %q", text)
	}
	*m = mode
	return nil
}

// Encoding is the form in which a device is asked to send values. Whatever
// form it does send is understood.
type Encoding string

// The encodings.
const (
	Proto    Encoding = "proto"
	JSONIETF Encoding = "json_ietf"
	JSON     Encoding = "json"
)

var encodings = map[Encoding]pb.Encoding{Proto: pb.Encoding_PROTO, JSONIETF: pb.Encoding_JSON_IETF, JSON: pb.Encoding_JSON}

// UnmarshalText accepts an encoding's name in any case, with '-' or '_'.
func (e *Encoding) UnmarshalText(text []byte) error {
	encoding := Encoding(keyword(text))
	if _, ok := encodings[encoding]; !ok && encoding != "" {
		return fmt.Errorf("want proto, json_ietf or json, not %q", text)
	}
	*e = encoding
	return nil
}

func keyword(text []byte) string {
	return strings.ToLower(strings.ReplaceAll(string(text), "-", "_"))
}

// Path is a gNMI path as text, such as "/a/b[key=value]/c". It may start with
// an origin, as in "eos_native:/Sysdb".
type Path string

// UnmarshalText checks a path and puts it in its usual form.
func (p *Path) UnmarshalText(text []byte) error {
	parsed, err := Path(text).parse()
	if err == nil {
		*p = Path(parsed.String())
	}
	return err
}

func (p Path) String() string { return string(p) }

func (p Path) parse() (gnmipath.Path, error) {
	parsed, err := gnmipath.Parse(string(p))
	if err == nil && len(parsed.Elems) == 0 {
		err = fmt.Errorf("path %q names no leaf", p)
	}
	return parsed, err
}
