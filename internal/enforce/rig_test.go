package enforce_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/state"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// device is a switch whose entries are shared by all ports, unless perPort.
type device struct {
	mu       sync.Mutex
	entries  map[string]enforce.Setting
	saved    map[string]enforce.Setting // what it boots with
	perPort  bool
	identity string // of every entry
	booted   time.Time
	down     bool
	writes   []string
	commands []string
	// intercept, if set, decides what becomes of a write: it calls do, or not,
	// and returns what the driver is told.
	intercept func(do func()) error
}

func newDevice() *device {
	permit := enforce.Setting{Verdict: rules.Permit}
	d := &device{saved: map[string]enforce.Setting{"a": permit, "b": permit, "shut": {Verdict: rules.Deny}}, booted: time.Now().Add(-time.Hour)}
	d.entries = maps.Clone(d.saved)
	return d
}

func (d *device) with(f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f()
}

func (d *device) reboot() { d.with(func() { d.entries, d.booted = maps.Clone(d.saved), time.Now() }) }

func (d *device) set(entry string, verdict rules.Verb) {
	d.with(func() { d.entries[entry] = enforce.Setting{Verdict: verdict} })
}

// changed lists the entries that are not as saved.
func (d *device) changed() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	var list []string
	for _, key := range slices.Sorted(maps.Keys(d.entries)) {
		name, _, _ := strings.Cut(key, "@")
		if d.entries[key] != d.saved[name] {
			list = append(list, key+": "+d.entries[key].String())
		}
	}
	return strings.Join(list, "; ")
}

func (d *device) Sites(e enforce.Entry, _ rules.Verb, scopes []collectors.Scope) (sites []enforce.Site, _ error) {
	if !d.perPort {
		return []enforce.Site{{Key: e.Name, Entry: e}}, nil
	}
	for _, s := range scopes {
		sites = append(sites, enforce.Site{Key: e.Name + "@" + s.Port, Entry: e, Scope: s})
	}
	return sites, nil
}

func (d *device) Read(_ context.Context, s enforce.Site) (enforce.State, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.down {
		return enforce.State{}, errors.New("no answer")
	}
	setting, found := d.entries[s.Key]
	if !found {
		setting, found = d.entries[s.Entry.Name]
	}
	return enforce.State{Setting: setting, Identity: d.identity, Absent: !found}, nil
}

func (d *device) Apply(s enforce.Site, _ enforce.State, want enforce.Setting) (enforce.Plan, error) {
	return d.write(s, want.Over(enforce.Setting{Verdict: d.saved[s.Entry.Name].Verdict})), nil
}

func (d *device) Restore(s enforce.Site, _, prior enforce.State) (enforce.Plan, error) {
	return d.write(s, prior.Setting), nil
}

func (d *device) write(s enforce.Site, to enforce.Setting) enforce.Plan {
	text := s.Key + " = " + to.String()
	return d.plan(text, func() { d.entries[s.Key], d.writes = to, append(d.writes, text) })
}

func (d *device) Command(text string) (enforce.Plan, error) {
	return d.plan(text, func() { d.commands = append(d.commands, text) }), nil
}

func (d *device) plan(text string, effect func()) enforce.Plan {
	return enforce.Plan{Text: []string{text}, Run: func(ctx context.Context) error {
		d.mu.Lock()
		down, intercept := d.down, d.intercept
		d.mu.Unlock()
		switch {
		case down, ctx.Err() != nil:
			return enforce.ErrNotSent
		case intercept != nil:
			return intercept(func() { d.with(effect) })
		}
		d.with(effect)
		return nil
	}}
}

func (d *device) Uptime(context.Context) (uptime time.Duration, _ error) {
	d.with(func() { uptime = time.Since(d.booted) })
	return uptime, nil
}

func (*device) Close() error { return nil }

// plug is a store that stops taking writes when it is pulled, as in a crash.
type plug struct {
	state.Store
	mu     sync.Mutex
	pulled bool

	stalled atomic.Bool // writes hang
}

func (p *plug) Save(ctx context.Context, unit string, edits map[string][]byte) error {
	if p.stalled.Load() {
		<-ctx.Done()
		return ctx.Err()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.pulled {
		return errors.New("the process is dead")
	}
	return p.Store.Save(ctx, unit, edits)
}

func (p *plug) pull() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.pulled = true
}

// rig is an Enforcer on a device, with rules given by name as "then / else".
type rig struct {
	*enforce.Enforcer
	t      *testing.T
	device *device
	store  *state.Memory
	plug   *plug
	cfg    enforce.Config
	rules  map[string]rules.Actions
	budget *enforce.Budget
	stop   func()

	onShadow func(collectors.Batch)

	mu      sync.Mutex
	reports []enforce.Report
}

func newRig(t *testing.T, ruleTexts map[string]string) *rig {
	r := &rig{t: t, device: newDevice(), store: state.NewMemory(), rules: map[string]rules.Actions{}, stop: func() {}}
	for name, text := range ruleTexts {
		then, otherwise, _ := strings.Cut(text, " / ")
		r.rules[name] = rules.Actions{Then: r.actions(then), Else: r.actions(otherwise)}
	}
	r.cfg = enforce.Config{
		Device: "fake", Driver: r.device, MaxHold: time.Hour, Verify: 30 * time.Second, Timeout: 5 * time.Second, MaxChanges: 10, AllowWider: true,
		Entry: func(o enforce.Owner, name string) enforce.Entry { return enforce.Entry{Policy: o.Policy, Name: name} },
	}
	t.Cleanup(func() { r.stop() })
	return r
}

func (r *rig) actions(text string) []rules.Action {
	actions, diags := clearflow.ParseActions(rules.Pos{}, text)
	if diags.Err() != nil {
		r.t.Fatal(diags)
	}
	return actions
}

// open picks up the journal, as an agent does that has just started.
func (r *rig) open() *state.Book {
	r.stop()
	r.plug, r.budget = &plug{Store: r.store}, new(enforce.Budget)
	r.budget.SetLimit(100)
	book, err := state.Open(context.Background(), r.plug, "sw", func(error) {})
	if err != nil {
		r.t.Fatal(err)
	}
	if r.Enforcer, err = enforce.New(book, r.budget, r); err != nil {
		r.t.Fatal(err)
	}
	r.configure()
	return book
}

func (r *rig) configure() {
	configured := maps.Clone(r.rules)
	r.cfg.Rule = func(o enforce.Owner) (rules.Actions, bool) {
		actions, ok := configured[o.Rule]
		return actions, ok
	}
	r.Configure(r.cfg)
}

func (r *rig) start() *rig {
	book := r.open()
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func(e *enforce.Enforcer) { done <- e.Run(ctx) }(r.Enforcer)
	r.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			r.t.Error(err)
		}
		_ = book.Close(context.Background()) // it fails once the plug is pulled
	})
	return r
}

// Report implements [enforce.Listener].
func (r *rig) Report(report enforce.Report) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.reports = append(r.reports, report)
}

// Shadow implements [enforce.Listener].
func (r *rig) Shadow(b collectors.Batch) {
	if r.onShadow != nil {
		r.onShadow(b)
	}
}

// Lifted implements [enforce.Listener].
func (*rig) Lifted(collectors.ID) {}

// observe takes "rule" or "rule@port".
func (r *rig) observe(who string, triggered, changed bool) {
	name, port, _ := strings.Cut(who, "@")
	ev := enforce.Evaluation{Triggered: triggered, Changed: changed, Scopes: []collectors.Scope{{Port: port}}}
	ev.Owner = enforce.Owner{Policy: "p", Rule: name, Scope: ev.Scopes[0]}
	if ev.Due = r.rules[name].Else; triggered {
		ev.Due = r.rules[name].Then
	}
	if !changed {
		ev.Due = nil
	}
	r.Observe(ev)
}

func (r *rig) trigger(who string)   { r.observe(who, true, true) }
func (r *rig) stillTrue(who string) { r.observe(who, true, false) }
func (r *rig) clear(who string)     { r.observe(who, false, true) }

// expect lets time pass, then checks how the device differs from how it
// began, and the kinds of report since the last call.
func (r *rig) expect(d time.Duration, changed string, kinds ...enforce.Kind) []enforce.Report {
	r.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	r.mu.Lock()
	reports := r.reports
	r.reports = nil
	r.mu.Unlock()
	var got []enforce.Kind
	for _, report := range reports {
		got = append(got, report.Kind)
	}
	if diff := cmp.Diff(fmt.Sprint(changed, " ", kinds), fmt.Sprint(r.device.changed(), " ", got)); diff != "" {
		r.t.Fatalf("device and reports (-want +got):\n%s\n%+v", diff, reports)
	}
	return reports
}
