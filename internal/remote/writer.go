package remote

import (
	"context"
	"fmt"
	"math"
	"os"
	"sort"
	"sync/atomic"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/backoff"
	"github.com/cfagent/cfagent/internal/experiment"
	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/internal/window"
)

const (
	sendEvery = time.Second
	lastRetry = 10 * time.Second
	flushTime = 2 * time.Second
	// A backlog of over mostAtOnce samples is loaded a stride at a time.
	mostAtOnce = 10 * batchSize
	stride     = time.Minute
	// lossReportGap spaces out word of samples that are lost.
	lossReportGap = time.Hour
	// markLayout has a fixed width, so that one write replaces the whole file.
	markLayout = "2006-01-02T15:04:05.000Z\n"
)

// Feed is an experiment with its local history.
type Feed struct {
	Spec  *experiment.Spec
	Local window.Source
}

// Clock is the time of the local history, which is valid once it is ready.
type Clock interface {
	Ready() <-chan struct{}
	Now() time.Time
}

// Writer sends history to a server, oldest first. Experiments need no queue:
// it follows them in the local history, and notes in a file how far it has
// got. Counters wait in memory. It is safe for concurrent use.
type Writer struct {
	clock    Clock
	markFile string
	warn     func(string)

	route  atomic.Pointer[route]
	counts countQueue
	// unloaded counts the samples of experiments in (loaded, counted].
	unloaded, unsent        atomic.Int64
	sent, dropped, failures atomic.Uint64
	lossToldAt              atomic.Pointer[time.Time]

	// Only Run uses these.
	pending         []sample // loaded and not yet sent, oldest first
	loaded, counted time.Time
	failing         spell
}

type route struct {
	server *Server
	feeds  []Feed
	since  time.Time // when it was configured
}

// NewWriter returns a writer that has no server yet. It does no I/O. Warn must not block.
func NewWriter(clock Clock, markFile string, warn func(message string)) *Writer {
	w := &Writer{clock: clock, markFile: markFile, warn: warn, failing: spell{warn: warn}}
	w.route.Store(new(route))
	return w
}

// Configure says what to send, and where. What is waiting goes to the new
// server. If that takes no writes, it is forgotten, and Run must have returned.
func (w *Writer) Configure(server *Server, feeds []Feed) {
	w.route.Store(&route{server, feeds, time.Now()})
	if !server.Writes() {
		w.counts.take(math.MaxInt64)
		w.pending, w.loaded = nil, time.Time{}
		w.unloaded.Store(0)
		w.unsent.Store(0)
		_ = os.Remove(w.markFile) // if it stays, a later server is offered old samples
	}
}

// Record queues a copy of a target's counts. It never waits for the server.
func (w *Writer) Record(target string, counts []collectors.Count) {
	server := w.route.Load().server
	if !server.Writes() {
		return
	}
	if n := w.counts.push(target, counts, server.opts.Buffer); n > 0 {
		w.lose(n, "history.remote.buffer is full, so the oldest samples of counters will not reach the server")
	}
}

// Stats counts samples as the server does: three to each measurement of an experiment.
func (w *Writer) Stats() notify.Stats {
	return notify.Stats{
		Sent: w.sent.Load(), Dropped: w.dropped.Load(), Failures: w.failures.Load(),
		Queued: int(w.unloaded.Load()+w.unsent.Load()) + w.counts.len(),
	}
}

// Run sends until ctx ends, spends up to two seconds on what is left, and
// returns nil. It needs a server that takes writes, and may be called again.
func (w *Writer) Run(ctx context.Context) error {
	select {
	case <-w.clock.Ready():
	case <-ctx.Done():
		return nil
	}
	if w.loaded.IsZero() {
		w.resume()
	}
	// A request that is cut short might have been taken, and would be repeated.
	sendCtx, stopSending := context.WithCancel(context.WithoutCancel(ctx))
	defer stopSending()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(flushTime, stopSending) })()

	retry := backoff.Backoff{Min: sendEvery, Max: lastRetry}
	for delay := sendEvery; ; {
		select {
		case <-time.After(delay):
		case <-ctx.Done():
		}
		stopping, r := ctx.Err() != nil, w.route.Load()
		err := w.catchUp(sendCtx, r)
		switch {
		case stopping || sendCtx.Err() != nil:
			return nil
		case err != nil:
			w.failures.Add(1)
			w.failing.begin(fmt.Sprintf("history cannot be sent to %s: %v; samples wait, and sending is tried again", r.server.write.origin, err))
			delay = retry.Next()
		default:
			retry.Reset()
			delay = sendEvery
		}
	}
}

// resume starts where the last run left off, or else with the server's configuration.
func (w *Writer) resume() {
	w.loaded = w.clock.Now().Add(-time.Since(w.route.Load().since) - sendEvery)
	text, _ := os.ReadFile(w.markFile) // one that cannot be read is as good as none
	if mark, err := time.Parse(markLayout, string(text)); err == nil && !mark.After(w.clock.Now()) {
		w.loaded = mark
	}
	w.counted = w.loaded
	w.saveMark()
}

// saveMark notes the time up to which experiments have been sent. It is too
// frequent to sync: an old mark only has samples sent twice.
func (w *Writer) saveMark() {
	mark := w.loaded
	if len(w.pending) > 0 {
		mark = time.UnixMilli(min(w.pending[0].at-1, mark.UnixMilli()))
	}
	if f, err := os.OpenFile(w.markFile, os.O_WRONLY|os.O_CREATE, 0o600); err == nil {
		defer f.Close()
		_, _ = f.WriteString(mark.UTC().Format(markLayout)) // history warns of a disk that takes no writes
	}
}

// catchUp sends all that has been recorded so far.
func (w *Writer) catchUp(ctx context.Context, r *route) error {
	if err := w.countBacklog(r.feeds); err != nil {
		return err
	}
	for {
		err := w.deliver(ctx, r.server)
		if w.saveMark(); err != nil || !w.loaded.Before(w.counted) {
			return err
		}
		if err := w.load(r.feeds); err != nil {
			return err
		}
	}
}

func (w *Writer) countBacklog(feeds []Feed) error {
	now, n := w.clock.Now(), 0
	for _, f := range feeds {
		if err := f.Local.Read(w.counted, now, window.B, func(int64, time.Duration, float64) { n += len(allFields) }); err != nil {
			return err
		}
	}
	w.counted = now
	w.unloaded.Add(int64(n))
	return nil
}

// load makes the next stretch of time pending.
func (w *Writer) load(feeds []Feed) (err error) {
	through, lastCount := w.counted, int64(math.MaxInt64)
	if next := w.loaded.Add(stride); next.Before(through) && w.Stats().Queued > mostAtOnce {
		through, lastCount = next, next.UnixMilli()
	}
	var samples []sample
	for _, f := range feeds {
		if samples, err = appendSamples(samples, f.Spec, f.Local, w.loaded, through); err != nil {
			return err
		}
	}
	// The tally can be off after a reload has changed the experiments.
	if w.unloaded.Add(-int64(len(samples))) < 0 || through.Equal(w.counted) {
		w.unloaded.Store(0)
	}
	for _, c := range w.counts.take(lastCount) {
		samples = append(samples, sample{c.series, c.at, float64(c.value)})
	}
	sortByTime(samples)
	w.pending, w.loaded = samples, through
	w.unsent.Store(int64(len(samples)))
	return nil
}

// deliver sends what is pending. A server refuses a whole request for one bad
// sample and does not say which, so requests shrink until it is found.
func (w *Writer) deliver(ctx context.Context, server *Server) error {
	for size := batchSize; len(w.pending) > 0; {
		batch := w.pending[:min(size, len(w.pending))]
		err := server.send(ctx, batch)
		switch r := refusalOfSamples(err); {
		case err == nil:
			w.sent.Add(uint64(len(batch)))
			w.failing.end("history is being sent to " + server.write.origin + " again")
			size = min(2*size, batchSize)
		case r == nil:
			return err
		case r.reason == tooOld, len(batch) == 1:
			if r.reason == tooOld {
				batch = oldest(w.pending, w.counted)
			}
			w.lose(len(batch), fmt.Sprintf("some samples are left out of the history on %s: %v%s", server.write.origin, r, r.remedy()))
		default:
			size = len(batch) / 2
			continue
		}
		w.pending = w.pending[len(batch):]
		w.unsent.Store(int64(len(w.pending)))
	}
	w.pending = nil
	return nil
}

// oldest returns the samples whose age is within a thousandth of the first's.
// A server's limit on age moves on with time, so a search for it that went
// sample by sample might never catch up.
func oldest(samples []sample, now time.Time) []sample {
	first := samples[0].at
	limit := first + max(now.UnixMilli()-first, 0)/1000
	return samples[:sort.Search(len(samples), func(i int) bool { return samples[i].at > limit })]
}

func (r *refusal) remedy() string {
	if r.reason == tooOld || r.reason == outOfOrder {
		return "; a longer out_of_order_time_window on the server lets such samples in"
	}
	return ""
}

func (w *Writer) lose(n int, message string) {
	w.dropped.Add(uint64(n))
	if told := w.lossToldAt.Load(); (told == nil || time.Since(*told) > lossReportGap) && w.lossToldAt.CompareAndSwap(told, new(time.Now())) {
		w.warn(message)
	}
}
