//go:build e2e && linux

package e2e

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// Eight agents are killed 25 times each as they block floods and lift the blocks.
func TestTwoHundredKills(t *testing.T) {
	t.Parallel()
	const agents, kills = 8, 200
	for seed := range uint64(agents) {
		driver := writingDrivers[seed%2]
		t.Run(fmt.Sprint(driver, " seed ", seed), func(t *testing.T) {
			t.Parallel()
			surviveKills(t, driver, seed, kills/agents)
		})
	}
}

func surviveKills(t *testing.T, driver string, seed uint64, kills int) {
	sw, log := startManaged(t, driver), startRsyslog(t, "udp")
	// The counter's total makes each command unlike any other.
	policy := guardPolicy(
		`syslog "then $dns" WARN; deny watched; cli "clear log then $dns";`,
		`syslog "else $dns" NOTI; permit watched; cli "clear log else $dns";`)
	g := guard{watch{startAgent(t, files{configFile: log.notify() + sw.config(), "guard.pol": policy}), "sw", "dns"}, sw}
	g.staysCalm(t)
	k := &killer{victim: g.process, rng: rand.New(rand.NewPCG(seed, 0)), left: kills, tally: map[string]int{}}
	sw.meddler.Store(new(meddler(k.meddle)))
	t.Cleanup(k.pending.Wait)

	turns := 0
	for k.revive(t) > 0 {
		for _, rate := range []float64{floodRate, calmRate} {
			turns++
			sw.setRate(t, rate)
			k.killSoon()
			eventually(t, fmt.Sprint("the switch and syslog to follow turn ", turns), func() bool {
				k.revive(t)
				return len(branches(t, log)) >= turns && (rate == floodRate && sw.blocks() || rate == calmRate && sw.pristine())
			})
		}
	}
	sw.meddler.Store(nil)
	k.pending.Wait()
	k.revive(t)
	t.Logf("%d floods: %v", turns/2, k.tally)

	eventually(t, "the last late write to be undone", sw.pristine)
	g.leftNothing(t)
	ran := branches(t, log)
	if len(ran) != turns {
		t.Errorf("%d floods, but the rule ran %q", turns/2, ran)
	}
	for i, text := range ran {
		if want := []string{"then", "else"}[i%2]; !strings.HasPrefix(text, want) {
			t.Fatalf("branch %d is not %s: %q", i, want, ran)
		}
		command := "clear log " + text
		log.until(t, command+" to be sent, or reported", func() bool {
			return slices.Contains(sw.written(""), command) || slices.ContainsFunc(log.all(t), about{kind: "failed", saying: command}.matches)
		})
	}
	for _, command := range sw.written("clear log ") {
		i := slices.Index(ran, strings.TrimPrefix(command, "clear log "))
		if i < 0 {
			t.Fatalf("%q was sent twice, out of order or for no event: %q", command, sw.written("clear log "))
		}
		ran = ran[i+1:]
	}
	for _, m := range log.all(t) {
		if m.MsgID == "conflict" {
			t.Errorf("the agent took its own work for another's: %s", m.Text)
		}
	}
}

// branches returns the messages of then and else, one for each event ID. A
// repeat has the last word, since what came before it was not recorded.
func branches(t *testing.T, log *rsyslog) (texts []string) {
	t.Helper()
	var ids []string
	for _, m := range log.all(t) {
		if m.Data[sdID]["rule"] != "flood" || m.MsgID != "triggered" && m.MsgID != "cleared" {
			continue
		}
		if i := slices.Index(ids, m.Data[sdID]["id"]); i >= 0 {
			texts[i] = m.Text
		} else {
			ids, texts = append(ids, m.Data[sdID]["id"]), append(texts, m.Text)
		}
	}
	return texts
}

// A killer ends an agent at the worst moments: from inside the switch, while
// it is being written to.
type killer struct {
	pending sync.WaitGroup // kills and writes that are yet to come

	mu     sync.Mutex
	victim *process
	rng    *rand.Rand
	left   int
	tally  map[string]int
}

func (k *killer) meddle(do func()) (reply bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	switch fate := k.rng.IntN(10); {
	case fate < 2 && k.kill("killed before a write"):
		return false
	case fate == 2 && k.kill("killed before a write that lands late"):
		k.within(500*time.Millisecond, do)
		return false
	}
	do()
	switch fate := k.rng.IntN(10); {
	case fate < 3:
		return !k.kill("killed after a write")
	case fate < 5:
		k.within(20*time.Millisecond, func() { k.kill("killed soon after a reply") })
	case fate < 7:
		k.tally["lost replies"]++
		return false
	}
	return true
}

// killSoon may kill the agent at about the time that its rule turns.
func (k *killer) killSoon() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.rng.IntN(3) == 0 {
		k.within(time.Second, func() { k.kill("killed at a random delay") })
	}
}

// within calls f under the lock, at a random time.
func (k *killer) within(d time.Duration, f func()) {
	k.pending.Add(1)
	time.AfterFunc(time.Duration(k.rng.Int64N(int64(d))), func() {
		defer k.pending.Done()
		k.mu.Lock()
		defer k.mu.Unlock()
		f()
	})
}

func (k *killer) kill(how string) bool {
	if k.left == 0 || !k.victim.running() {
		return false
	}
	k.victim.kill()
	k.left--
	k.tally[how]++
	return true
}

// revive starts the agent if it was killed, and returns how many kills are left.
// A write waits meanwhile, so that recovery is no safer than anything else.
func (k *killer) revive(t *testing.T) int {
	t.Helper()
	k.mu.Lock()
	defer k.mu.Unlock()
	if !k.victim.running() {
		if !k.victim.waited {
			t.Fatalf("the agent ended by itself: %v", k.victim.cmd.ProcessState)
		}
		k.victim.start(t)
	}
	return k.left
}
