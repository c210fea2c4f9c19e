//go:build e2e && linux

package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	simulated "github.com/cfagent/cfagent/internal/lab"
)

const (
	soakSwitches = 10
	soakEnforced = 4 // the first so many are changed, by exos and gnmi in turn
	soakStep     = 500 * time.Millisecond
	// Receivers come back every so many steps. Memory rightly grows with their
	// queues, so a longer outage would pass for a leak.
	soakMend = 120

	// The agent's memory grows by design until these logs are full.
	eventsKept = 2000
	auditKept  = 500 // for each target
)

var soakCounters = []string{"dns", "ntp", "ssdp", "ldap", "snmp", "tftp"}

// TestSoak runs the binary for as long as SOAK says, under seeded faults.
func TestSoak(t *testing.T) {
	if os.Getenv("SOAK") == "" {
		t.Skip("SOAK is not set")
	}
	length, err := time.ParseDuration(os.Getenv("SOAK"))
	must(t, err)
	s := startSoak(t)
	var readings []reading
	ticks, end := time.Tick(soakStep), time.Now().Add(length)
	for step := 0; time.Now().Before(end); step++ {
		s.shiftTraffic(t)
		if s.rng.IntN(20) == 0 {
			s.upset(t)
		}
		if step%soakMend == 0 {
			s.mendReceivers(t)
		}
		if step%10 == 0 {
			readings = append(readings, s.read(t))
		}
		<-ticks
	}
	t.Logf("faults: %v", s.faults)
	s.endsClean(t)
	t.Logf("clean after a further %s", time.Since(end).Round(time.Second))
	holdsFlat(t, readings, logsFull(t, s.all(t)))
}

type soak struct {
	*agent
	rng      *rand.Rand
	fleet    *simulated.Fleet
	jsonRPC  []string // the URL of each switch
	listen   string
	syslog   *rsyslog
	hook     string
	hookDown atomic.Bool
	hooked   sync.Map // the IDs that the webhook has taken
	flows    []*flow
	faults   map[string]int
}

func startSoak(t *testing.T) *soak {
	t.Helper()
	s := &soak{
		rng: rand.New(rand.NewPCG(1, 1)), listen: freeAddress(t, loopback4).String(), syslog: startRsyslog(t, "tcp"),
		faults: map[string]int{},
	}
	var specs []simulated.Spec
	for i := range soakSwitches {
		specs = append(specs, simulated.Spec{Name: fmt.Sprint("sw", i), Ports: 2, Counters: soakCounters, Rate: calmRate})
	}
	var err error
	s.fleet, err = simulated.Listen(netip.AddrPortFrom(loopback4, 0), specs)
	must(t, err)
	go s.fleet.Serve(t.Context()) //nolint:errcheck // only the test's end ends it
	serve := func(h http.Handler) string {
		server := httptest.NewServer(h)
		t.Cleanup(server.Close)
		return server.URL
	}
	for i, m := range s.fleet.Members {
		s.jsonRPC = append(s.jsonRPC, serve(m.EXOS("cf", "lab-secret")))
		spell := 30 * time.Second
		if i < soakEnforced && i%2 == 0 {
			spell = 1500 * time.Millisecond // to fill its audit trail
		}
		for _, counter := range soakCounters {
			s.flows = append(s.flows, &flow{sw: m, counter: counter, spell: spell, rng: rand.New(rand.NewPCG(s.rng.Uint64(), 0))})
		}
	}
	s.hook = serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var e event
		if s.hookDown.Load() || json.NewDecoder(r.Body).Decode(&e) != nil {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		s.hooked.Store(e.ID, true)
	}))
	var policy string
	for i, c := range soakCounters {
		policy += fmt.Sprintf(`
entry %[1]s_in { if { protocol udp; destination-port %[3]d; } then { count %[1]s; } }
entry %[1]s_flood { if { delta %[1]s >= %[2]d; period 1; } then { syslog "flood on $port" WARN; deny %[1]s_in; } else { permit %[1]s_in; } }`,
			c, threshold, 1000+i)
	}
	s.agent = startAgent(t, files{
		configFile: s.config(), "guard.pol": policy,
		"busy.rule": "now: From 5s To 0 AVG(b) ExpID: 1\nusual: From 2m To 0 AVG(b) ExpID: 1\nRule: now > 1.2 * usual",
	})
	return s
}

// config differs a little each time, so that a reload restarts some targets.
func (s *soak) config() string {
	var entries []string
	for i, c := range soakCounters {
		entries = append(entries, fmt.Sprintf("{entry: %s_in, acl: lab, type: ipv4, sequence: %d}", c, simulated.Sequence(i)))
	}
	text := fmt.Sprintf(`
listen: %q
history: {counters: true}
notify: {syslog: [{%s}], webhooks: [{url: %q}]}
experiments: [{id: 1, metric: rate, target: sw4, counter: dns, interface: "1:1", period: 1s}]
composite: [{file: busy.rule, period: 2s, then: 'syslog "busy";'}]
defaults: {enforce: {hold_down: 0s, max_changes: 20}}
targets:`, s.listen, s.syslog.receiver, s.hook)
	for i, m := range s.fleet.Members {
		timeout := 2 + s.rng.IntN(8)/7
		reach := fmt.Sprintf(`snmp: {address: "%s", community: public, timeout: %ds}`, m.SNMP, timeout)
		enforce := fmt.Sprintf("{driver: exos, url: %q, username: cf, password: lab-secret}", s.jsonRPC[i])
		if i%2 == 1 {
			reach = fmt.Sprintf(`gnmi: {address: "%s", plaintext: true, timeout: %ds}, entries: [%s]`, m.GNMI, timeout, strings.Join(entries, ", "))
			enforce = "{driver: gnmi, allow_wider: true}"
		}
		if i < soakEnforced {
			reach += ", enforce: " + enforce
		}
		text += fmt.Sprintf("\n  - {name: %s, policies: [guard.pol], %s}", m.Name, reach)
	}
	return text + "\n"
}

// A flow is one counter's traffic, which is by turns a flood and calm.
type flow struct {
	sw      *simulated.Member
	counter string
	spell   time.Duration // each turn lasts from one to three times this
	rng     *rand.Rand    // its own, so that timing does not alter the faults
	flooded bool
	until   time.Time
}

func (s *soak) shiftTraffic(t *testing.T) {
	t.Helper()
	for _, f := range s.flows {
		if time.Now().Before(f.until) {
			continue
		}
		f.flooded, f.until = !f.flooded, time.Now().Add(f.spell+time.Duration(f.rng.Int64N(int64(2*f.spell))))
		must(t, f.sw.SetRate("1:1", f.counter, map[bool]float64{false: calmRate, true: 3 * threshold}[f.flooded]))
	}
}

// upset brings about one fault.
func (s *soak) upset(t *testing.T) {
	t.Helper()
	faults := []string{"reboot", "reboot", "silence", "silence", "clear", "renumber", "reload", "reload", "syslog", "webhook"}
	fault, sw := faults[s.rng.IntN(len(faults))], s.fleet.Members[s.rng.IntN(soakSwitches)]
	outage := time.Duration(1+s.rng.IntN(20)) * time.Second
	switch s.faults[fault]++; fault {
	case "reboot":
		sw.Reboot(outage)
	case "silence":
		sw.Silence(outage)
	case "clear":
		sw.ClearCounters()
	case "renumber":
		sw.Renumber()
	case "reload":
		writeFile(t, s.dir, configFile, s.config())
		s.signal(t, syscall.SIGHUP)
	case "syslog":
		if s.syslog.running() {
			s.syslog.stop(t)
		}
	case "webhook":
		s.hookDown.Store(true)
	}
}

func (s *soak) mendReceivers(t *testing.T) {
	t.Helper()
	if s.hookDown.Store(false); !s.syslog.running() {
		s.syslog.start(t)
	}
}

// endsClean ends every flood and outage, and checks that nothing is left or lost.
func (s *soak) endsClean(t *testing.T) {
	t.Helper()
	s.mendReceivers(t)
	for _, m := range s.fleet.Members {
		_, err := m.Do("calm")
		must(t, err)
	}
	s.until(t, "every switch to be as it began", func() bool {
		return !slices.ContainsFunc(s.fleet.Members, func(m *simulated.Member) bool {
			return len(m.DynamicRules()) > 0 || slices.ContainsFunc(soakCounters, m.Denied)
		}) && len(s.changes(t)) == 0
	})
	events, kinds := s.all(t), map[string]int{}
	s.until(t, "the webhook to have every trigger and clear", func() bool {
		return !slices.ContainsFunc(events, func(e event) bool {
			_, taken := s.hooked.Load(e.ID)
			return !taken && (e.Kind == "triggered" || e.Kind == "cleared")
		})
	})
	for _, e := range events {
		if kinds[e.Kind]++; e.Kind == "conflict" || e.Kind == "orphaned" {
			t.Errorf("nobody else touched the switch, but: %+v", e)
		}
	}
	t.Logf("events: %v", kinds)
}

// A reading is the agent's own metrics at one time.
type reading struct {
	at      time.Time
	metrics map[string]float64
}

// read asks for what an open page and a Prometheus server would.
func (s *soak) read(t *testing.T) reading {
	t.Helper()
	var body []byte
	for _, path := range []string{"/api/v1/status", "/api/v1/rules", "/api/v1/events", "/api/v1/changes", "/metrics"} {
		req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+s.listen+path, nil)
		must(t, err)
		resp, err := http.DefaultClient.Do(req)
		must(t, err)
		body, err = io.ReadAll(resp.Body)
		if resp.Body.Close(); err != nil || resp.StatusCode != http.StatusOK {
			t.Fatalf("%s: %s, %v", path, resp.Status, err)
		}
	}
	m := map[string]float64{}
	for line := range strings.Lines(string(body)) {
		name, number, _ := strings.Cut(strings.TrimSpace(line), " ")
		if n, err := strconv.ParseFloat(number, 64); err == nil {
			m[name] = n
		}
	}
	// The collector's next goal is a fixed multiple of what it last found alive.
	m["live_heap_bytes"] = m["go_memstats_next_gc_bytes"] / (1 + m["go_gc_gogc_percent"]/100)
	return reading{time.Now(), m}
}

// logsFull returns when the log of events and the audit trails of the exos
// targets had filled up. The gnmi driver's budget of RPCs lets its two trails
// fill only over an hour or so; their growth counts against the agent.
func logsFull(t *testing.T, events []event) time.Time {
	t.Helper()
	reports, full := map[string]int{}, 0
	for i, e := range events {
		if e.Kind == "applied" || e.Kind == "restored" {
			if reports[e.Target]++; reports[e.Target] == auditKept {
				full++
			}
		}
		if full >= soakEnforced/2 && i >= eventsKept {
			return e.Time
		}
	}
	t.Skipf("the run was too short to judge memory: the audit trails hold %v of %d reports", reports, auditKept)
	return time.Time{}
}

// holdsFlat compares the first and the last third of the readings since a time.
func holdsFlat(t *testing.T, all []reading, since time.Time) {
	t.Helper()
	first, last := all[0], all[len(all)-1]
	t.Logf("the logs were full after %s; the agent used %.1f%% of a core", since.Sub(first.at).Round(time.Second),
		100*last.metrics["process_cpu_seconds_total"]/last.at.Sub(first.at).Seconds())
	steady := slices.DeleteFunc(slices.Clone(all), func(r reading) bool { return r.at.Before(since) })
	if last.at.Sub(since) < 5*time.Minute {
		t.Skip("the run was too short to judge memory")
	}
	third := len(steady) / 3
	for _, name := range []string{"live_heap_bytes", "process_resident_memory_bytes", "go_goroutines", "process_open_fds"} {
		// Outages fill queues for a while, but only a leak raises the floor.
		floor := func(readings []reading) float64 {
			var values []float64
			for _, r := range readings {
				values = append(values, r.metrics[name])
			}
			slices.Sort(values)
			return values[len(values)/4]
		}
		var course []string
		for minutes := range slices.Chunk(all, 24) {
			course = append(course, fmt.Sprintf("%.3g", floor(minutes)))
		}
		early, late := floor(steady[:third]), floor(steady[len(steady)-third:])
		t.Logf("%s: %.0f, then %.0f; every two minutes: %s", name, early, late, strings.Join(course, " "))
		if !(early > 0 && late <= 1.1*early) {
			t.Errorf("%s grew by more than a tenth", name)
		}
	}
}
