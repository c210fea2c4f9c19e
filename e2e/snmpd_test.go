//go:build e2e && linux

package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	publicV2c = "rocommunity public 127.0.0.1"
	asPublic  = "community: public"

	// Unlike rocommunity, this lets no other version in.
	publicV1 = `com2sec me 127.0.0.1 public
group us v1 me
view every included .1
access us "" v1 noauth exact every none none`
)

// counterTarget returns a target that runs flood.pol on the counter at counterOID.
func counterTarget(name string, address netip.AddrPort, credentials string) string {
	return fmt.Sprintf(`
  - name: %s
    snmp: {address: "%s", %s}
    counters: [{name: pkts, oid: %s}]
    policies: [flood.pol]
`, name, address, credentials, counterOID)
}

func watchSnmpd(t *testing.T, s *snmpd, credentials string) watch {
	t.Helper()
	a := startAgent(t, files{configFile: "targets:" + counterTarget("sw", s.address, credentials), "flood.pol": floodPolicy("pkts")})
	return watch{a, "sw", "pkts"}
}

func TestSnmpdCommunity(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		name, access, version string
		host                  netip.Addr
		bits                  int
		start                 int64
	}{
		{"v2c", publicV2c, "2c", loopback4, 64, 1 << 60}, // beyond the exact range of a float64
		{"v1", publicV1, "1", loopback4, 32, 0},
		{"IPv6", "rocommunity6 public ::1", "2c", loopback6, 64, 0},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			c := newCounter(t, tc.start, calmRate)
			w := watchSnmpd(t, startSnmpd(t, tc.host, tc.access, serveCounter(t, c, tc.bits)), asPublic+", version: "+tc.version)
			w.staysCalm(t)
			w.catchesFlood(t, c)
		})
	}
}

func TestSnmpdRestart(t *testing.T) {
	t.Parallel()
	const engineID, engineBoots = "1.3.6.1.6.3.10.2.1.1.0", "1.3.6.1.6.3.10.2.1.2.0"
	user := v3User{"cf", "SHA-256", "AES"}
	for _, tc := range []struct {
		name, credentials, config string
		loseState, newEngine      bool
		boots                     string
	}{
		{name: "v2c", credentials: asPublic, boots: "2"},
		{name: "v3", credentials: user.credentials(), boots: "2"},
		{name: "v3 with a new engine ID", credentials: user.credentials(), loseState: true, newEngine: true, boots: "1"},
		{name: "v3 that forgets its boots", credentials: user.credentials(), config: "engineID fixed", loseState: true, boots: "1"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			c := newCounter(t, 5_000_000, calmRate)
			s := startSnmpd(t, loopback4, tc.config, publicV2c, user.config(), serveCounter(t, c, 64))
			w, engine := watchSnmpd(t, s, tc.credentials), s.get(t, engineID)
			w.staysCalm(t)

			// It is back too soon for the gap alone to discard the delta.
			s.stop(t)
			if tc.loseState {
				must(t, os.Remove(s.state))
			}
			c.set(t, 9_000_000_000, calmRate)
			s.start(t)
			if now, boots := s.get(t, engineID), s.get(t, engineBoots); (now != engine) != tc.newEngine || boots != tc.boots {
				t.Fatalf("snmpd did not restart as the case says: engine %s, then %s at boot %s", engine, now, boots)
			}

			w.await(t, on{kind: "restarted"})
			w.staysCalm(t)
			w.catchesFlood(t, c)
			w.none(t, on{kind: "restarted"})
		})
	}
}

// A flood that takes the switch down has not ended.
func TestSnmpdSilenceIsNotCalm(t *testing.T) {
	t.Parallel()
	c := newCounter(t, 0, floodRate)
	s := startSnmpd(t, loopback4, publicV2c, serveCounter(t, c, 64))
	w := watchSnmpd(t, s, asPublic)
	w.turns(t, "triggered")

	stopped := time.Now()
	s.stop(t)
	w.await(t, on{kind: "down", after: stopped})
	w.await(t, on{kind: "stale", rule: "flood", after: stopped})
	c.set(t, 0, floodRate)
	s.start(t)
	w.await(t, on{kind: "up", after: stopped})
	w.await(t, on{kind: "fresh", rule: "flood", after: stopped})
	w.none(t, on{kind: "cleared"})

	c.setRate(t, calmRate)
	w.turns(t, "cleared")
}

// What was counted while the agent was away is no flood.
func TestSnmpdAgentRestart(t *testing.T) {
	t.Parallel()
	c := newCounter(t, 0, calmRate)
	w := watchSnmpd(t, startSnmpd(t, loopback4, publicV2c, serveCounter(t, c, 64)), asPublic)
	w.staysCalm(t)
	w.restart(t)
	w.staysCalm(t)

	w.signal(t, syscall.SIGINT)
	w.succeed(t)
	c.set(t, 9_000_000_000, calmRate)
	w.start(t)
	w.staysCalm(t)
	w.catchesFlood(t, c)
}

func TestSnmpdWrap(t *testing.T) {
	t.Parallel()
	c := newCounter(t, 1<<32-6*calmRate, 0)
	s := startSnmpd(t, loopback4, publicV2c, serveCounter(t, c, 32))
	// This rule triggers on the very sample that wraps, and shows its delta.
	const wrapped = `entry wrapped { if match any { count pkts < 1000000000; delta pkts > 1000000000; period 1; } then { syslog "wrapped" INFO; } }`
	a := startAgent(t, files{configFile: "targets:" + counterTarget("sw", s.address, asPublic), "flood.pol": floodPolicy("pkts") + wrapped})
	w := watch{a, "sw", "pkts"}
	w.staysCalm(t)

	c.setRate(t, calmRate)
	if delta := w.await(t, on{kind: "triggered", rule: "wrapped"}).number(t, "delta pkts"); delta <= 0 || delta >= threshold {
		t.Errorf("delta across the wrap = %v, want about %d", delta, calmRate)
	}
	w.staysCalm(t)
	w.catchesFlood(t, c)
}

// The counter is this machine's own, so other traffic adds to it.
func TestSnmpdSysCounter(t *testing.T) {
	t.Parallel()
	const datagrams = 5000
	s := startSnmpd(t, loopback4, publicV2c)
	ipInReceives := func() float64 {
		n, err := strconv.ParseFloat(s.get(t, "1.3.6.1.2.1.4.3.0"), 64)
		must(t, err)
		return n
	}
	least := ipInReceives() + datagrams
	a := startAgent(t, files{
		configFile: fmt.Sprintf(`targets: [{name: host, snmp: {address: "%s", community: public}, policies: [ip.pol]}]`, s.address),
		"ip.pol":   fmt.Sprintf(`entry busy { if { count sys_IpInReceives >= %.0f; period 1; } then { syslog "busy" INFO; } }`, least),
	})

	sink, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	defer sink.Close()
	for range datagrams {
		_, err := sink.WriteTo([]byte{0}, sink.LocalAddr())
		must(t, err)
	}

	e := a.await(t, on{kind: "triggered", rule: "busy"})
	if got, most := e.number(t, "count sys_IpInReceives"), ipInReceives(); got < least || got > most || e.Interface != "all" {
		t.Errorf("got %v on %q, want %v to %v on all", got, e.Interface, least, most)
	}
}

func TestSnmpdCacheWarning(t *testing.T) {
	t.Parallel()
	s := startSnmpd(t, loopback4, publicV2c)
	seconds, err := strconv.Atoi(s.get(t, "1.3.6.1.4.1.8072.1.5.3.1.2.1.3.6.1.2.1.2.2")) // nsCacheTimeout of ifTable
	must(t, err)
	advice := fmt.Sprintf("%ds", 2*seconds)
	targets := counterTarget("hasty", s.address, asPublic) + counterTarget("advised", s.address, asPublic+", min_interval: "+advice)
	a := startAgent(t, files{
		configFile:  "targets:" + strings.ReplaceAll(targets, counterOID, "1.3.6.1.2.1.2.2.1.11.1"), // ifInUcastPkts of lo
		"flood.pol": floodPolicy("pkts"),
	})

	warning := a.await(t, on{kind: "warning", target: "hasty", saying: "caches"})
	mentions(t, warning.Message, fmt.Sprintf("for %ds", seconds), "min_interval to "+advice)
	a.await(t, on{target: "advised", rule: "pulse", knowing: "delta pkts"})
	a.none(t, on{kind: "warning", target: "advised", saying: "cache"})
}
