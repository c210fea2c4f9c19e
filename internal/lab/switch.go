// Package lab simulates switches: ports, ACL counters and traffic, with the
// reboots and silences that an agent has to live with.
//
// A Switch knows no protocol and runs nothing: each value is worked out from the
// clock when a view, such as SNMP or gNMI, asks for it.
package lab

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/cfagent/cfagent/internal/suggest"
)

const (
	packetSize = 128  // bytes, of every packet
	portSpeed  = 10e9 // bit/s
)

// A Switch is a simulated switch. Its methods may be called from any goroutine.
type Switch struct {
	spec  Spec
	ports []port
	snmp  snmpView

	mu          sync.Mutex // guards what follows, and the ports' entries
	booted      time.Time  // in the future during a reboot
	silentUntil time.Time
	uncounted   meter // what each port carries each way beside its entries' traffic
	numbering   numbering
	unbound     map[string]bool   // the ports that the ACL has been taken off
	rebindings  int               // how often that has changed
	skew        time.Duration     // of the time of day
	acl         map[uint32]action // by sequence number
	life        context.Context   // ends at the next reboot
	endLife     context.CancelFunc
	exos        exosState
}

type port struct {
	name    string
	entries []entry // in the order of Spec.Counters
}

// An entry is what a line of the ACL has counted on one port.
type entry struct {
	matched meter
	cleared uint64 // what counted read when the counter was last cleared
	diversion
}

func (e *entry) packets(uptime time.Duration) uint64 { return e.counted(uptime) - e.cleared }

// numbering says how often the interfaces were renumbered, and at what uptime last.
type numbering struct {
	generation int
	changed    time.Duration
}

// NewSwitch returns a switch that has just booted. It panics if spec fails
// [Spec.Check], so call that first on anything a user typed.
func NewSwitch(spec Spec) *Switch {
	if err := spec.Check(); err != nil {
		panic("lab: " + err.Error())
	}
	spec.Vendor = cmp.Or(spec.Vendor, Extreme)
	spec.Counters = slices.Clone(spec.Counters)
	s := &Switch{spec: spec, ports: make([]port, spec.Ports), booted: time.Now(), acl: startupACL(len(spec.Counters)), unbound: map[string]bool{}}
	s.life, s.endLife = context.WithCancel(context.Background())
	s.uncounted.setRate(0, spec.Rate)
	for i := range s.ports {
		s.ports[i] = port{spec.Vendor.portName(i), slices.Repeat([]entry{{matched: s.uncounted}}, len(spec.Counters))}
	}
	return s
}

// Ports returns the names of the ports, in order.
func (s *Switch) Ports() []string {
	names := make([]string, len(s.ports))
	for i, p := range s.ports {
		names[i] = p.name
	}
	return names
}

// SetRate sets how many packets a second a counter sees on a port from now on.
func (s *Switch) SetRate(port, counter string, perSecond float64) error {
	p, err := s.find("port", port, s.Ports())
	if err != nil {
		return err
	}
	c, err := s.find("counter", counter, s.spec.Counters)
	if err != nil {
		return err
	}
	if err := checkRate(perSecond); err != nil {
		return err
	}
	s.change(func(uptime time.Duration) { s.ports[p].entries[c].matched.setRate(uptime, perSecond) })
	return nil
}

func (s *Switch) find(kind, name string, names []string) (int, error) {
	if i := slices.Index(names, name); i >= 0 {
		return i, nil
	}
	err := fmt.Errorf("%s has no %s %q", cmp.Or(s.spec.Name, "the switch"), kind, name)
	if nearest := suggest.Nearest(name, names, 1); len(nearest) > 0 {
		err = fmt.Errorf("%w (the nearest is %q)", err, nearest[0])
	}
	return 0, err
}

// calm returns every counter to the background rate.
func (s *Switch) calm() {
	s.change(func(uptime time.Duration) {
		for e := range s.entries {
			e.matched.setRate(uptime, s.spec.Rate)
		}
	})
}

// Reboot silences the switch for downFor, after which its uptime and counters
// start from 0 and its ACL has lost every change. The traffic sent to it keeps
// its rates.
func (s *Switch) Reboot(downFor time.Duration) {
	s.change(func(time.Duration) {
		s.booted = time.Now().Add(max(downFor, 0))
		s.endLife()
		s.life, s.endLife = context.WithCancel(context.Background())
		s.numbering.changed = 0
		s.acl = startupACL(len(s.spec.Counters))
		s.exos.rules = nil
		s.uncounted = meter{rate: s.uncounted.rate}
		for e := range s.entries {
			*e = entry{matched: meter{rate: e.matched.rate}}
		}
	})
}

// onReboot has the next reboot call f in a goroutine, unless stop comes first.
func (s *Switch) onReboot(f func()) (stop func() bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return context.AfterFunc(s.life, f)
}

// Silence has the switch answer nobody for d, in place of any earlier silence,
// while it goes on counting.
func (s *Switch) Silence(d time.Duration) {
	s.change(func(time.Duration) { s.silentUntil = time.Now().Add(d) })
}

// ClearCounters sets the ACL counters to 0. Those of the interfaces run on.
func (s *Switch) ClearCounters() {
	s.change(func(uptime time.Duration) {
		for e := range s.entries {
			e.cleared = e.counted(uptime)
		}
	})
}

// Renumber gives every interface a new ifIndex, and moves ifTableLastChange.
// Each takes the next one's number, so a client that misses the change reads
// the wrong port rather than nothing.
func (s *Switch) Renumber() {
	s.change(func(uptime time.Duration) {
		s.numbering.generation++
		s.numbering.changed = max(uptime, s.numbering.changed+tick)
	})
}

// SetBound takes the ACL off a port, or puts it back. The port's ACL counters
// are shown nowhere meanwhile but run on, so that it can return with large totals.
func (s *Switch) SetBound(port string, bound bool) error {
	if _, err := s.find("port", port, s.Ports()); err != nil {
		return err
	}
	s.change(func(time.Duration) {
		s.unbound[port] = !bound
		s.rebindings++
	})
	return nil
}

func (s *Switch) bound(p *port) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.unbound[p.name]
}

// SetSkew sets how far ahead of the true time the switch stamps its gNMI
// notifications. Its uptime runs on undisturbed.
func (s *Switch) SetSkew(d time.Duration) {
	s.change(func(time.Duration) { s.skew = d })
}

// tick is the unit in which a switch tells its uptime.
const tick = 10 * time.Millisecond

// change runs f under the lock, with the uptime at which it takes effect.
func (s *Switch) change(f func(uptime time.Duration)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f(s.uptimeLocked())
}

func (s *Switch) uptimeLocked() time.Duration { return max(time.Since(s.booted), 0) }

func (s *Switch) entries(yield func(*entry) bool) {
	for _, p := range s.ports {
		for i := range p.entries {
			if !yield(&p.entries[i]) {
				return
			}
		}
	}
}

// A status is what a view needs to know of the switch as a whole.
type status struct {
	answering  bool
	rebooting  bool
	uptime     time.Duration
	numbering  numbering
	aclEntries int
	rebindings int
}

func (s *Switch) status() status {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	rebooting := now.Before(s.booted)
	return status{!rebooting && !now.Before(s.silentUntil), rebooting, s.uptimeLocked(), s.numbering, len(s.acl), s.rebindings}
}

// packets reads an entry's counter.
func (s *Switch) packets(e *entry) uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return e.packets(s.uptimeLocked())
}

// octetsIn reads what a port has received since the switch booted.
func (s *Switch) octetsIn(p *port) uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.packetsInLocked(p, s.uptimeLocked()) * packetSize
}

func (s *Switch) packetsInLocked(p *port, uptime time.Duration) uint64 {
	packets := s.uncounted.read(uptime)
	for _, e := range p.entries {
		packets += e.matched.read(uptime)
	}
	return packets
}

// octetsOut reads what each port has sent since the switch booted.
func (s *Switch) octetsOut() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.uncounted.read(s.uptimeLocked()) * packetSize
}
