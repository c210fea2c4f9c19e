package agent_test

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/lab"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// world is an agent and the simulated switches it reaches, in memory. A
// target's address is the name of its switch.
type world struct {
	t        *testing.T
	dir      string
	switches map[string]*lab.Switch
	prepare  func(*agent.Agent) // optional, before each run
	dryRun   bool
	agent    *agent.Agent
	stop     func()
	network

	mu     sync.Mutex
	events []agent.Event
}

func newWorld(t *testing.T, files map[string]string, specs ...lab.Spec) *world {
	w := &world{t: t, dir: t.TempDir(), switches: map[string]*lab.Switch{}}
	for _, spec := range specs {
		w.switches[spec.Name] = lab.NewSwitch(spec)
	}
	for name, text := range files {
		w.write(name, text)
	}
	return w
}

func (w *world) write(name, text string) {
	if err := os.WriteFile(filepath.Join(w.dir, name), []byte(text), 0o600); err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) start() {
	a, diags := agent.Load(filepath.Join(w.dir, "cfagent.yaml"), agent.Options{
		OnEvent: func(e agent.Event) {
			w.mu.Lock()
			defer w.mu.Unlock()
			w.events = append(w.events, e)
		},
		Dial: w.dial, DryRun: w.dryRun,
	})
	if a == nil {
		w.t.Fatal(diags)
	}
	a.WithoutSockets()
	if w.agent = a; w.prepare != nil {
		w.prepare(a)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- a.Run(ctx) }()
	w.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			w.t.Errorf("Run: %v", err)
		}
	})
	w.t.Cleanup(w.stop)
}

// do gives a switch a command of the lab.
func (w *world) do(name, command string) {
	w.t.Helper()
	if _, err := w.switches[name].Do(command); err != nil {
		w.t.Fatal(err)
	}
}

// after lets time pass, and returns the events since the last call.
func (w *world) after(d time.Duration) []agent.Event {
	time.Sleep(d)
	synctest.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	events := w.events
	w.events = nil
	return events
}

// expect lets time pass, and checks each event but actions as "kind subject".
// Their order is not checked: it depends on where in the period a poll falls.
func (w *world) expect(d time.Duration, want ...string) []agent.Event {
	w.t.Helper()
	events := w.after(d)
	var got []string
	for _, e := range slices.DeleteFunc(slices.Clone(events), func(e agent.Event) bool { return e.Kind == agent.Action }) {
		got = append(got, string(e.Kind)+" "+e.Subject())
	}
	if diff := cmp.Diff(slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got))); diff != "" {
		w.t.Fatalf("events (-want +got):\n%s\n%+v", diff, events)
	}
	return events
}

func spec(name string, vendor lab.Vendor) lab.Spec {
	return lab.Spec{Name: name, Vendor: vendor, Ports: 2, Counters: []string{"dns", "ntp"}, Rate: 100}
}

const guard = `
entry dns_in { if { protocol udp; destination-port 53; } then { count dns; } }
entry flood {
	if { delta dns >= 1000; hysteresis 100; }
	then { syslog "flood on $port" WARN; deny dns_in; }
	else { permit dns_in; }
}`

// oneSwitch is a configuration that applies guard to the switch "sw".
func oneSwitch() map[string]string {
	return map[string]string{
		"guard.pol":    guard,
		"cfagent.yaml": `{listen: "", targets: [{name: sw, snmp: {address: sw, community: public}, policies: [guard.pol]}]}`,
	}
}
