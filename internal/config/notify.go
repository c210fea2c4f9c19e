package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

const (
	longestQueue = 1_000_000
	trapPort     = 162
)

// ReceiverKind is the protocol that a receiver speaks.
type ReceiverKind string

// The kinds of receiver.
const (
	SyslogReceiver       ReceiverKind = "syslog"
	TrapReceiver         ReceiverKind = "trap"
	WebhookReceiver      ReceiverKind = "webhook"
	AlertmanagerReceiver ReceiverKind = "alertmanager"
)

// Receiver is something that is told of events.
type Receiver struct {
	Kind   ReceiverKind
	Name   string // unique, the same after a restart, and free of secrets
	Digest Digest
	Queue  int
	Wants  func(kind string) bool
	New    func() notify.Sender
}

type rawNotify struct {
	Syslog       []rawSyslog       `yaml:"syslog"`
	Traps        []rawTraps        `yaml:"traps"`
	Webhooks     []rawWebhook      `yaml:"webhooks"`
	Alertmanager []rawAlertmanager `yaml:"alertmanager"`
}

// rawReceiver holds the keys that every receiver has.
type rawReceiver struct {
	Name  string `yaml:"name"`
	Queue int    `yaml:"queue"`
}

func (l *loader) receivers(raw *rawNotify) []Receiver {
	var all []Receiver
	given, uses := unique{}, map[string]int{}
	add := func(at *yamlfile.Place, common rawReceiver, r Receiver, d Digest) {
		r.Digest = d
		if at.Has("name") {
			checkName(at, common.Name)
			given.claim(at, "name", common.Name)
		}
		r.Name = string(r.Kind) + " " + cmp.Or(common.Name, r.Name)
		if uses[r.Name]++; uses[r.Name] > 1 {
			r.Name += fmt.Sprintf(" #%d", uses[r.Name])
		}
		within(at, "queue", common.Queue, 1, longestQueue)
		r.Queue = cmp.Or(common.Queue, notify.DefaultQueueSize)
		all = append(all, r)
	}
	for _, r := range raw.Syslog {
		add(&r.Place, r.rawReceiver, l.syslog(&r), digest(l, r))
	}
	for _, r := range raw.Traps {
		add(&r.Place, r.rawReceiver, l.traps(&r), digest(l, r))
	}
	for _, r := range raw.Webhooks {
		add(&r.Place, r.rawReceiver, l.webhook(&r), digest(l, r))
	}
	for _, r := range raw.Alertmanager {
		add(&r.Place, r.rawReceiver, l.alertmanager(&r), digest(l, r))
	}
	return all
}

// eventKind is an item of events:.
type eventKind string

func (k *eventKind) UnmarshalText(text []byte) error {
	kind, kinds := strings.ToLower(string(text)), notify.Kinds()
	if !slices.Contains(kinds, kind) {
		return fmt.Errorf("unknown kind of event %q%s; want one of %s", text, suggest.Hint(kind, kinds), strings.Join(kinds, ", "))
	}
	*k = eventKind(kind)
	return nil
}

// wanted returns the test that events: sets, or else the usual one.
func wanted(at *yamlfile.Place, events []eventKind, usual func(kind string) bool) func(kind string) bool {
	if !at.Has("events") {
		return usual
	}
	if len(events) == 0 {
		at.Errorf("events", "is empty, so nothing would be sent")
	}
	return func(kind string) bool { return slices.Contains(events, eventKind(kind)) }
}

func everyKind(string) bool { return true }

type rawSyslog struct {
	yamlfile.Place
	Address  notify.SyslogAddress `yaml:"address,required,short"`
	Format   notify.Format        `yaml:"format"`
	Facility notify.Facility      `yaml:"facility"`
	Framing  notify.Framing       `yaml:"framing"`
	Hostname string               `yaml:"hostname"`
	AppName  string               `yaml:"app_name"`
	TLS      *rawTLS              `yaml:"tls"`
	Events   []eventKind          `yaml:"events"`
	rawReceiver
}

func (l *loader) syslog(raw *rawSyslog) Receiver {
	opts := notify.SyslogOptions{
		Address: raw.Address, Format: raw.Format, Facility: raw.Facility, Framing: raw.Framing,
		Hostname: raw.Hostname, AppName: raw.AppName,
	}
	if raw.Address.IsTLS() {
		opts.TLS = l.tls(raw.TLS)
	} else {
		refuse(&raw.Place, "needs an address that starts with tls://", "tls")
	}
	return Receiver{
		Kind: SyslogReceiver, Name: raw.Address.String(), Wants: wanted(&raw.Place, raw.Events, everyKind),
		New: func() notify.Sender { return notify.NewSyslog(opts) },
	}
}

type rawTraps struct {
	rawSNMPPeer
	Inform   bool            `yaml:"inform"`
	EngineID notify.EngineID `yaml:"engine_id"`
	Timeout  time.Duration   `yaml:"timeout"`
	rawReceiver
}

func (l *loader) traps(raw *rawTraps) Receiver {
	opts := notify.TrapOptions{Peer: *l.snmpPeer(&raw.rawSNMPPeer, trapPort), Inform: raw.Inform, EngineID: raw.EngineID}
	opts.Peer.Timeout = raw.Timeout
	positive(&raw.Place, "timeout", raw.Timeout)
	if opts.Peer.Version == snmp.V1 {
		raw.Errorf("version", "want 2c or 3: version 1 cannot carry the trap's 64-bit values")
	}
	if opts.Peer.Version != snmp.V3 {
		refuse(&raw.Place, "needs version 3, with a username", "engine_id")
	} else if raw.Inform {
		refuse(&raw.Place, "is for traps: an inform uses the receiver's engine ID, which it finds by itself", "engine_id")
	}
	return Receiver{
		Kind: TrapReceiver, Name: opts.Peer.Address, Wants: everyKind,
		New: func() notify.Sender { return notify.NewTraps(opts) },
	}
}
