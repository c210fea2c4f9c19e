package agent_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/lab"
)

var seeds = flag.Uint64("seeds", 300, "how many runs of the simulation")

// TestSimulation runs the real agent in fake time through random traffic,
// faults, reloads, reverts, restarts and crashes, and holds it to a model that knows
// only what traffic there was and when things were disturbed.
func TestSimulation(t *testing.T) {
	if info, err := os.Stat("/dev/shm"); err == nil && info.IsDir() {
		t.Setenv("TMPDIR", "/dev/shm") // it would spend most of its time in fsync
	}
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { newSimulation(t, seed).run() })
		})
	}
}

const (
	simPeriod = 5 * time.Second
	threshold = 200 // packets a second: guard's 1000 a period
	// A delta spans five intervals at most, and its poll may have been slow.
	lookBack = 7 * simPeriod
	// settleTime covers the longest backoff, a new baseline, and a read-back.
	settleTime = 100 * time.Second
)

// The calm rates are below the threshold less its hysteresis, but one not by much.
var rates = []float64{0, 100, 160, 400, 1e6}

type simulation struct {
	*world
	rng       *rand.Rand
	overGNMI  bool
	variant   int
	ports     []*simPort
	disturbed time.Time // until when
	zeroed    time.Time // when the counters last went back to 0
	masked    time.Time // when they last did so while still too low for it to show
	steps     []string
}

// simPort is the model of one port, and of what the agent has said about it.
type simPort struct {
	name      string
	rate      float64
	changed   time.Time // when it last crossed the threshold
	triggered bool
	reverted  bool     // since it last triggered
	seen      []string // the IDs of its triggers and clears
}

func (p *simPort) flooded() bool { return p.rate >= threshold }
func (p *simPort) claims() bool  { return p.flooded() && !p.reverted }

func newSimulation(t *testing.T, seed uint64) *simulation {
	s := &simulation{rng: rand.New(rand.NewPCG(seed, 0)), overGNMI: seed%2 == 1}
	vendor := lab.Extreme
	if s.overGNMI {
		vendor = lab.OpenConfig
	}
	s.world = newWorld(t, map[string]string{"guard.pol": guard}, spec("sw", vendor))
	s.dice = rand.New(rand.NewPCG(seed, 1))
	s.serveJSONRPC("sw")
	for _, name := range s.switches["sw"].Ports() {
		s.ports = append(s.ports, &simPort{name: name, rate: 100})
	}
	s.writeConfig()
	return s
}

func (s *simulation) writeConfig() {
	target := `snmp: {address: sw, community: public, timeout: %ds}, enforce: {driver: exos, url: "http://sw", username: cf, password: pw, hold_down: 0s}`
	if s.overGNMI {
		target = `gnmi: {address: sw, plaintext: true, timeout: %ds}, entries: [{entry: dns_in, acl: lab, sequence: 10}], enforce: {driver: gnmi, allow_wider: true, hold_down: 0s}`
	}
	s.write("cfagent.yaml", fmt.Sprintf(`{listen: "", targets: [{name: sw, policies: [guard.pol], `+target+`}]}`, 2+s.variant%2))
}

func (s *simulation) run() {
	s.start()
	s.disturb(0)
	for range 14 {
		s.step()
		s.pass([]time.Duration{time.Duration(s.rng.IntN(8000)) * time.Millisecond, 20 * time.Second, settleTime}[s.rng.IntN(3)])
	}
	s.setWeather(weather{})
	s.note("calm")
	for _, p := range s.ports {
		s.setRate(p, 100)
	}
	s.disturb(0)
	s.pass(time.Until(s.disturbed) + settleTime)
	sw := s.switches["sw"]
	if len(sw.DynamicRules()) > 0 || sw.Denied("dns") || !slices.Equal(sw.Sequences(), []uint32{10, 20}) {
		s.fail("the switch is not as it began: rules %v, denied %v, entries %v", sw.DynamicRules(), sw.Denied("dns"), sw.Sequences())
	}
}

func (s *simulation) step() {
	outage := time.Duration(1+s.rng.IntN(60)) * time.Second
	switch s.rng.IntN(15) {
	case 0:
		s.command("silence "+outage.String(), outage)
	case 1:
		s.command("reboot "+outage.String(), outage)
		s.zeroed = time.Now().Add(outage)
	case 2:
		s.command("clear", 0)
		if time.Since(s.zeroed) < 2*simPeriod {
			s.masked = time.Now()
		}
		s.zeroed = time.Now()
	case 3:
		s.command("renumber", 0)
	case 4:
		w := []weather{{}, {}, {loss: 0.3}, {duplication: 0.5, delay: 400 * time.Millisecond}}[s.rng.IntN(4)]
		s.note("weather %+v", w)
		s.setWeather(w)
		s.disturb(0)
	case 5:
		s.reload()
	case 6:
		s.restart(outage, s.rng.IntN(2) == 0)
	case 7:
		s.revert()
	default:
		s.setRate(s.ports[s.rng.IntN(len(s.ports))], rates[s.rng.IntN(len(rates))])
	}
}

func (s *simulation) command(text string, lasts time.Duration) {
	s.note("%s", text)
	s.do("sw", text)
	s.disturb(lasts)
}

func (s *simulation) setRate(p *simPort, rate float64) {
	s.note("%s carries %v", p.name, rate)
	if (rate >= threshold) != p.flooded() {
		p.changed = time.Now()
	}
	p.rate = rate
	s.do("sw", fmt.Sprintf("flood %s dns %.0f", p.name, rate))
}

func (s *simulation) reload() {
	s.variant += s.rng.IntN(2)
	s.note("reload variant %d", s.variant)
	s.writeConfig()
	if diags := s.agent.Reload(); diags.Err() != nil {
		s.t.Fatal(diags)
	}
	s.disturb(0)
}

func (s *simulation) revert() {
	s.note("revert")
	s.pass(0)
	for _, p := range s.ports {
		p.reverted = p.triggered
	}
	// Its outcomes may be failures, if the switch is away; it is tried again.
	if _, err := s.agent.API().Revert(s.t.Context(), api.Reversion{All: true}); err != nil {
		s.t.Fatal(err)
	}
	s.disturb(0)
}

// restart stops the agent for a while. A crash loses all that it would have
// saved on the way out.
func (s *simulation) restart(down time.Duration, crash bool) {
	s.note("restart after %s, crash %v", down, crash)
	path := filepath.Join(s.dir, "data", "state.db")
	s.pass(0)
	before, err := os.ReadFile(path)
	if s.stop(); err == nil && crash {
		err = os.WriteFile(path, before, 0o600)
	}
	if err != nil {
		s.t.Fatal(err)
	}
	s.disturb(down)
	s.pass(down)
	s.start()
}

func (s *simulation) disturb(lasts time.Duration) {
	if until := time.Now().Add(lasts); until.After(s.disturbed) {
		s.disturbed = until
	}
}

// pass lets time go by, and checks what the agent made of it.
func (s *simulation) pass(d time.Duration) {
	for _, e := range s.after(d) {
		s.note("  %s: %s %s: %s", e.Time.Format("04:05.000"), e.Kind, e.Subject(), e.Message)
		if e.Kind == agent.Triggered || e.Kind == agent.Cleared {
			s.checkChange(e)
		}
		if e.Kind == agent.Conflict || e.Kind == agent.Refused {
			s.fail("nobody else touched the switch")
		}
	}
	if s.weather.loss > 0 || time.Since(s.disturbed) < settleTime {
		return
	}
	settled := !slices.ContainsFunc(s.ports, func(p *simPort) bool { return time.Since(p.changed) < settleTime })
	for _, p := range s.ports {
		if time.Since(p.changed) >= settleTime && p.triggered != p.flooded() {
			s.fail("%s has carried %v for long, but triggered = %v", p.name, p.rate, p.triggered)
		}
		if settled && s.blocked(p) != s.wantsBlock(p) {
			s.fail("%s: blocked = %v", p.name, s.blocked(p))
		}
	}
}

func (s *simulation) checkChange(e agent.Event) {
	p := s.ports[slices.IndexFunc(s.ports, func(p *simPort) bool { return p.name == e.Interface })]
	if slices.Contains(p.seen, e.ID) {
		return // a crash may repeat an event, under its first ID
	}
	triggered := e.Kind == agent.Triggered
	if triggered == p.triggered {
		s.fail("then and else do not alternate on %s", p.name)
	}
	// No poller can see a clear after which the counter does not read lower.
	misled := !triggered && e.Time.Sub(s.masked) < 2*simPeriod
	if triggered != p.flooded() && e.Time.Sub(p.changed) > lookBack && !misled {
		s.fail("%s %s, though it has carried %v since %s", p.name, e.Kind, p.rate, p.changed.Format("04:05.000"))
	}
	p.triggered, p.reverted, p.seen = triggered, false, append(p.seen, e.ID)
}

func (s *simulation) blocked(p *simPort) bool {
	return s.switches["sw"].Denied("dns") || slices.ContainsFunc(s.switches["sw"].DynamicRules(), func(r lab.DynamicRule) bool {
		return slices.Contains(r.Bound, "ports "+p.name+" ingress")
	})
}

func (s *simulation) wantsBlock(p *simPort) bool {
	return p.claims() || s.overGNMI && slices.ContainsFunc(s.ports, (*simPort).claims)
}

func (s *simulation) note(format string, args ...any) {
	s.steps = append(s.steps, time.Now().Format("04:05.000 ")+fmt.Sprintf(format, args...))
}

func (s *simulation) fail(format string, args ...any) {
	s.t.Helper()
	s.t.Fatalf("%s\n%s", fmt.Sprintf(format, args...), strings.Join(s.steps, "\n"))
}
