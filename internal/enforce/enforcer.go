package enforce

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/state"
)

// Where the records are in a target's book.
const (
	claimsPrefix   = "claims/"
	changesPrefix  = "change/"
	commandsPrefix = "command/"
	auditPrefix    = "audit/"

	auditLength = 500 // reports kept for each target
)

// Listener receives an Enforcer's output.
type Listener interface {
	// Report must not block or call back.
	Report(Report)
	// Shadow takes counts that stand in for an entry's own. It may call Observe.
	Shadow(collectors.Batch)
	// Lifted says that a shadow's block is gone. Until now it may have taken
	// packets from the entry's counter.
	Lifted(shadow collectors.ID)
}

// An Enforcer holds the claims that rules make on one switch, and brings the
// switch in line with them. Whatever it does is in the journal first, so it
// may be killed at any moment. Its methods may be called from any goroutine.
type Enforcer struct {
	book     *state.Book
	budget   *Budget
	listener Listener
	audit    *state.Log[Report]
	outgoing *state.Log[*command]
	wake     chan struct{}
	counted  chan struct{} // a change that counts is in place
	telling  chan struct{} // full while the listener is told of shadows; taken before mu

	announced uint32 // the epoch of the last shadow announced; guarded by telling

	mu       sync.Mutex
	cfg      Config
	drivers  map[string]Driver // by device, past ones too: they can still undo
	spent    []Driver          // replaced, and yet to be closed
	holders  map[Owner]*holder
	sites    map[siteKey]*site
	commands []*command
	turn     uint64    // orders claims, sites and commands
	booted   time.Time // the latest boot that a collector has told of
}

// New picks up the journal. Records that it cannot read are an error, but the
// Enforcer serves for the rest. Call Configure before Run or Observe.
func New(book *state.Book, budget *Budget, l Listener) (*Enforcer, error) {
	e := &Enforcer{
		book: book, budget: budget, listener: l,
		audit: state.NewLog[Report](book, auditPrefix, auditLength), outgoing: state.NewLog[*command](book, commandsPrefix, 0),
		wake: make(chan struct{}, 1), counted: make(chan struct{}, 1), telling: make(chan struct{}, 1),
		drivers: map[string]Driver{}, holders: map[Owner]*holder{}, sites: map[siteKey]*site{},
	}
	now := time.Now()
	return e, errors.Join(e.loadChanges(now), e.loadClaims(now), e.loadCommands())
}

// Configure puts a configuration in force, and releases each claim that it
// does not call for.
func (e *Enforcer) Configure(cfg Config) {
	e.mu.Lock()
	e.cfg = cfg
	if cfg.Driver != nil {
		if old := e.drivers[cfg.Device]; old != nil && old != cfg.Driver {
			e.spent = append(e.spent, old)
		}
		e.drivers[cfg.Device] = cfg.Driver
	}
	e.dropUnjustified()
	e.dropUnjustifiedCommands()
	for _, s := range e.sites {
		e.schedule(s)
	}
	e.mu.Unlock()
	e.AnnounceShadows()
}

// Booted tells of a time at which the switch started.
func (e *Enforcer) Booted(at time.Time) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.booted = at
	for _, s := range e.sites {
		e.schedule(s)
	}
}

// Run does the work until ctx ends. Stopping lifts nothing.
func (e *Enforcer) Run(ctx context.Context) error {
	var shadows sync.WaitGroup
	shadows.Go(func() { e.pollShadows(ctx) })
	defer e.Close()
	defer shadows.Wait()
	for ctx.Err() == nil {
		work, next := e.nextWork(time.Now())
		if work != nil {
			work(ctx)
			continue
		}
		select {
		case <-ctx.Done():
		case <-e.wake:
		case <-time.After(time.Until(next)):
		}
	}
	return nil
}

// nextWork returns the work that has been due longest, or else when to look again.
func (e *Enforcer) nextWork(now time.Time) (work func(context.Context), next time.Time) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.spent) > 0 {
		driver := e.spent[0]
		e.spent = e.spent[1:]
		return func(context.Context) { driver.Close() }, now
	}
	next = e.age(now)
	var first *task
	consider := func(t *task, do func(context.Context)) {
		if t.due.After(now) {
			next = earlier(next, t.due)
		} else if first == nil || t.turn < first.turn {
			first, work = t, do
		}
	}
	for _, s := range e.sites {
		consider(&s.task, func(ctx context.Context) { e.reconcile(ctx, s) })
	}
	if len(e.commands) > 0 { // commands keep their order, even through retries
		c := e.commands[0]
		consider(&c.task, func(ctx context.Context) { e.send(ctx, c) })
	}
	if first != nil {
		first.due = never // unless something asks for it again meanwhile
	}
	return work, next
}

// Close ends the work of an Enforcer that is not running. Run does so itself.
func (e *Enforcer) Close() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.checkpoint(time.Now(), 0)
	for _, s := range e.sites {
		e.reserve(s, false)
		s.notify(errStopped)
	}
	for _, d := range append(e.spent, slices.Collect(maps.Values(e.drivers))...) {
		d.Close()
	}
}

// report publishes a report, and adds it to the audit trail. The caller holds mu.
func (e *Enforcer) report(r Report) {
	r.ID, r.Time, r.DryRun = fmt.Sprintf("%016x", rand.Uint64()), time.Now(), e.cfg.DryRun
	e.audit.Add(r)
	e.listener.Report(r)
}

// Audit returns the latest reports, up to a limit, oldest first.
func (e *Enforcer) Audit(limit int) []Report { return e.audit.Last(limit) }
