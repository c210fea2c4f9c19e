package agent_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/api"
)

const (
	day    = 24 * time.Hour
	decade = 3653 * day
)

// today is a date at which history believes the clock. Fake time begins in 2000.
var today = time.Date(2035, time.March, 1, 12, 0, 0, 0, time.UTC)

var clockSteps = map[string]time.Duration{
	"a day on": day, "a day back": -day, "ten years on": decade, "ten years back": -decade,
}

// recording is a world whose rule "past", which stays clear, shows what
// history has of the load on port 1:2.
func recording(t *testing.T, keys string) *world {
	w := guarded(t, keys, `
experiments: [{id: 1, metric: utilization, target: sw, interface: "1:2", direction: in}]
composite: [{file: past.rule}]`)
	w.write("past.rule", "peak: From 7d To 0 MAX(b) ExpID: 1\nnow: From 2m To 0 MAX(b) ExpID: 1\nRule: peak + now < 0")
	return w
}

// load fills so many percent of the recorded port, for three minutes.
func (w *world) load(percent float64) []agent.Event {
	w.t.Helper()
	const bitsInPacket, background = 1024, 200
	w.do("sw", fmt.Sprint("flood 1:2 ntp ", percent/100*10e9/bitsInPacket-background))
	return w.verdicts(3 * time.Minute)
}

// remembers checks the highest load that history has, in all and of late.
func (w *world) remembers(peak, now float64) {
	w.t.Helper()
	past, err := w.agent.API().Explain(api.Ref{Rule: "past", Interface: api.AllInterfaces})
	check(w.t, err)
	got := map[string]string{}
	for _, v := range past.Values {
		got[v.Name] = fmt.Sprintf("%.0f", v.Number.Float())
	}
	if diff := cmp.Diff(map[string]string{"peak": fmt.Sprint(peak), "now": fmt.Sprint(now)}, got); diff != "" {
		w.t.Errorf("history (-want +got):\n%s", diff)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Fake time cannot be stepped, so the step is made where the agent meets the
// time of day: in history's clock, and against the switch's timestamps.
func TestClockSteppedWhileRunning(t *testing.T) {
	for name, step := range clockSteps {
		t.Run(name, func(t *testing.T) {
			eachWay(t, func(t *testing.T, keys string) {
				time.Sleep(time.Until(today))
				w := recording(t, keys)
				var offset atomic.Int64
				w.prepare = func(a *agent.Agent) {
					a.SetWallClock(func() time.Time { return time.Now().Add(time.Duration(offset.Load())) })
				}
				setClock := func(off time.Duration) {
					offset.Store(int64(off))
					w.switches["sw"].SetSkew(-off)
				}
				w.start()
				w.load(50)
				setClock(step)
				says(t, w.load(20), agent.Warning, "the system clock was stepped")
				w.remembers(50, 20)

				w.blocksFlood(time.Minute)
				setClock(0)
				w.load(10)
				setClock(step)
				w.load(30)
				w.remembers(50, 30)
				w.liftsBlock(time.Minute)
			})
		})
	}
}

// retype gives a switch the commands that an agent sent to an earlier one.
func (w *world) retype(name string, commands []string) {
	w.t.Helper()
	for _, command := range commands {
		body := fmt.Sprintf(`{"jsonrpc": "2.0", "id": 1, "method": "cli", "params": [%q]}`, command)
		r := httptest.NewRequestWithContext(w.t.Context(), http.MethodPost, "/jsonrpc", strings.NewReader(body))
		r.SetBasicAuth("cf", "pw")
		w.switches[name].EXOS("cf", "pw").ServeHTTP(httptest.NewRecorder(), r)
	}
}

// Each run has a fake time of its own, so the whole agent sees the step.
func TestClockSteppedBetweenRuns(t *testing.T) {
	starts := map[string]time.Time{"1970": {}}
	for name, step := range clockSteps {
		starts[name] = today.Add(step)
	}
	for way, keys := range enforcing {
		kept := t.TempDir()
		var block agent.Event
		synctest.Test(t, func(t *testing.T) {
			time.Sleep(time.Until(today))
			w := recording(t, keys)
			w.start()
			w.load(50)
			block = says(t, w.blocksFlood(time.Minute), agent.Applied)
			w.stop()
			check(t, os.CopyFS(kept, os.DirFS(w.dir)))
		})
		for name, start := range starts {
			t.Run(way+"/"+name, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					time.Sleep(time.Until(start))
					w := recording(t, keys)
					if start.IsZero() { // fake time goes back only to 2000
						unset := time.Since(time.Unix(0, 0))
						w.prepare = func(a *agent.Agent) { a.SetWallClock(func() time.Time { return time.Now().Add(-unset) }) }
					}
					check(t, os.CopyFS(filepath.Join(w.dir, "data"), os.DirFS(filepath.Join(kept, "data"))))
					if way == "gNMI" {
						w.do("sw", "deny dns")
					} else {
						w.retype("sw", block.Commands)
					}

					t.Log("the block lasts for as much of max_hold as it had left")
					w.do("sw", "silence 1h")
					w.start()
					w.verdicts(19 * time.Minute)
					w.wantBlock(true)
					w.verdicts(2*time.Minute, agent.Expired)
					w.do("sw", "silence 0s")
					w.liftsBlock(2 * time.Minute)

					w.load(20)
					w.remembers(50, 20)
					w.load(70)
					w.load(10)
					w.stop()
					w.start()
					w.load(10)
					w.remembers(70, 10)
					w.blocksFlood(time.Minute)
				})
			})
		}
	}
}

// tear damages a file, and returns what it then holds.
func tear(t *testing.T, path string, damage func([]byte) []byte) []byte {
	t.Helper()
	whole, err := os.ReadFile(path)
	check(t, err)
	torn := damage(whole)
	check(t, os.WriteFile(path, torn, 0o600))
	return torn
}

func holds(t *testing.T, path string, want []byte) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s was not kept as it was: %v", path, err)
	}
}

func TestTornJournal(t *testing.T) {
	for name, damage := range map[string]func([]byte) []byte{
		"cut short": func(b []byte) []byte { return b[:len(b)/4] },
		"emptied":   func([]byte) []byte { return nil },
		"garbled":   func(b []byte) []byte { return bytes.ReplaceAll(b, []byte(`"phase":`), make([]byte, 8)) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := guarded(t, enforcing["gNMI"], "")
				w.start()
				w.blocksFlood(time.Minute)
				w.stop()
				path := filepath.Join(w.dir, "data", "state.db")
				torn := tear(t, path, damage)

				w.do("sw", "permit dns")
				w.start()
				says(t, w.verdicts(5*time.Minute, agent.Triggered), agent.Failed, path, "damaged", "check the switches")
				w.wantBlock(false)
				w.do("sw", "calm")
				w.verdicts(time.Minute, agent.Cleared)
				w.stop()
				holds(t, path, torn)

				t.Log("the advice works")
				check(t, os.Rename(path, path+".torn"))
				w.start()
				w.blocksFlood(time.Minute)
				w.liftsBlock(time.Minute)
			})
		})
	}
}

func TestTornHistory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(today))
		w := recording(t, enforcing["gNMI"])
		w.start()
		w.load(50)
		w.load(70)
		w.stop()
		dir := filepath.Join(w.dir, "data", "history")
		torn := tear(t, filepath.Join(dir, "experiments", "wal", "00000000"), func(b []byte) []byte {
			return b[:len(bytes.TrimRight(b, "\x00"))*2/5] // before the higher load
		})

		w.start()
		says(t, w.load(20), agent.Warning, "00000000", "damaged")
		w.remembers(50, 20)
		w.blocksFlood(time.Minute)
		copies, err := filepath.Glob(filepath.Join(dir, "damaged", "*"))
		if err != nil || len(copies) != 1 {
			t.Fatalf("history/damaged holds %q, %v", copies, err)
		}
		holds(t, copies[0], torn)
	})
}
