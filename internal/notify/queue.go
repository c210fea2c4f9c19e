package notify

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/cfagent/cfagent/internal/backoff"
	"github.com/cfagent/cfagent/rules"
)

// DefaultQueueSize is how many messages wait for a receiver unless configured.
const DefaultQueueSize = 10_000

const (
	firstRetry = 250 * time.Millisecond
	lastRetry  = 10 * time.Second
	flushTime  = 2 * time.Second
	// dropReportGap spaces out word of drops, which would otherwise add to
	// the overload that causes them.
	dropReportGap = time.Minute
)

// Stats counts the messages posted to a queue. Each is sent, dropped or queued.
type Stats struct {
	Sent     uint64
	Dropped  uint64 // pushed out of a full queue, or refused for good
	Failures uint64 // attempts that failed
	Queued   int    // waiting or being sent
}

// Queue holds the messages for one receiver until it takes them.
type Queue struct {
	sender  Sender
	mirror  mirror // the sender, if it is one
	size    int
	log     *slog.Logger
	posted  signal
	dropped signal

	mu      sync.Mutex
	waiting []Message // oldest first
	stats   Stats

	// Only Run uses these.
	told   uint64 // drops that the receiver has heard of
	toldAt time.Time
}

// NewQueue returns a queue in which up to size messages wait for s, or
// [DefaultQueueSize] if size is not positive. The name appears in the log.
func NewQueue(name string, s Sender, size int, log *slog.Logger) *Queue {
	if size <= 0 {
		size = DefaultQueueSize
	}
	m, _ := s.(mirror)
	return &Queue{
		sender: s, mirror: m, size: size, log: log.With("receiver", name),
		posted: make(signal, 1), dropped: make(signal, 1),
	}
}

// Post queues m, dropping the oldest message if the queue is full. It never
// blocks. The caller must not change m.Values afterwards.
func (q *Queue) Post(m Message) { q.push(m).done() }

// push returns the message that made room for m, or else a zero one.
func (q *Queue) push(m Message) (dropped Message) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.mirror != nil {
		q.mirror.observe(m)
	}
	if len(q.waiting) >= q.size {
		dropped = q.shift()
		q.countDrop()
	}
	q.waiting = append(q.waiting, m)
	q.stats.Queued++
	q.posted.raise()
	return dropped
}

// Stats returns the counts so far.
func (q *Queue) Stats() Stats {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.stats
}

// Run sends messages in order, retrying each until it is taken, refused for
// good or pushed out. When ctx ends, it spends up to two seconds on what is
// left, closes the sender and returns nil.
func (q *Queue) Run(ctx context.Context) error {
	sendCtx, stopSending := context.WithCancel(context.WithoutCancel(ctx))
	var helpers sync.WaitGroup
	helpers.Go(func() { q.logDrops(sendCtx) })
	helpers.Go(func() {
		<-ctx.Done()
		sleep(sendCtx, flushTime)
		stopSending()
	})

	q.deliver(ctx, sendCtx)
	stopSending()
	helpers.Wait()

	if err := q.sender.Close(); err != nil {
		q.log.Debug("cannot close the connection", "error", err)
	}
	if left := q.Stats().Queued; left > 0 {
		q.log.Warn("stopping with notifications unsent", "unsent", left)
	}
	return nil
}

// deliver sends until ctx has ended and then either nothing is left, an
// attempt fails or sendCtx ends too.
func (q *Queue) deliver(ctx, sendCtx context.Context) {
	retry := backoff.Backoff{Min: firstRetry, Max: lastRetry}
	failing := false
	for sendCtx.Err() == nil {
		flushing := ctx.Err() != nil
		tried, err := q.sendNext(sendCtx)
		switch {
		case !tried && flushing:
			return
		case !tried:
			select {
			case <-q.posted:
			case <-q.due():
			case <-ctx.Done():
			}
		case err == nil:
			if failing {
				q.log.Info("the receiver takes notifications again", "queued", q.Stats().Queued)
			}
			failing = false
			retry.Reset()
		default:
			if !failing {
				q.log.Warn("cannot notify the receiver", "error", err)
			}
			failing = true
			if isPermanent(err) {
				continue
			}
			if flushing {
				return
			}
			retry.Wait(ctx)
		}
	}
}

// due fires when the sender has something to send without a message.
func (q *Queue) due() <-chan time.Time {
	if q.mirror == nil {
		return nil
	}
	return time.After(q.mirror.untilDue())
}

// sendNext makes one attempt at the oldest message, at the notice of a gap
// before it, or at what a mirror owes.
func (q *Queue) sendNext(ctx context.Context) (tried bool, err error) {
	stats := q.Stats()
	if missed := stats.Dropped - q.told; missed > 0 && (stats.Queued == 0 || time.Since(q.toldAt) >= dropReportGap) {
		err = q.send(ctx, dropNotice(missed))
		if err == nil || isPermanent(err) {
			q.told, q.toldAt = stats.Dropped, time.Now()
		}
		return true, err
	}
	if m, ok := q.take(); ok {
		if err = q.send(ctx, m); q.settle(m, err, ctx.Err() != nil) {
			m.done()
		}
		return true, err
	}
	if q.mirror != nil && q.mirror.untilDue() <= 0 {
		return true, q.send(ctx, Message{})
	}
	return false, nil
}

func (q *Queue) send(ctx context.Context, m Message) error {
	err := q.sender.Send(ctx, m)
	if err != nil {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.stats.Failures++
	}
	return err
}

func (q *Queue) take() (Message, bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.waiting) == 0 {
		return Message{}, false
	}
	return q.shift(), true
}

// settle records how the attempt at m ended, and whether it was the last. A
// message to be retried goes back to the front, where it is again the first to
// be dropped.
func (q *Queue) settle(m Message, err error, stopping bool) (last bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case err == nil:
		q.stats.Sent++
		q.stats.Queued--
	case isPermanent(err), len(q.waiting) == q.size && !stopping:
		q.countDrop()
	default:
		q.waiting = slices.Insert(q.waiting, 0, m)
		return false
	}
	return true
}

// shift removes the oldest message. The caller holds mu.
func (q *Queue) shift() Message {
	m := q.waiting[0]
	q.waiting[0] = Message{}
	q.waiting = q.waiting[1:]
	return m
}

// countDrop records the loss of one message. The caller holds mu.
func (q *Queue) countDrop() {
	q.stats.Dropped++
	q.stats.Queued--
	q.dropped.raise()
}

// logDrops runs apart from Post, which must not wait for the log, and from
// deliver, which may be waiting for the receiver.
func (q *Queue) logDrops(ctx context.Context) {
	var logged uint64
	for last := false; !last; sleep(ctx, dropReportGap) {
		select {
		case <-q.dropped:
		case <-ctx.Done():
		}
		last = ctx.Err() != nil
		if total := q.Stats().Dropped; total > logged {
			q.log.Warn("notifications were dropped", "dropped", total-logged, "queue_size", q.size)
			logged = total
		}
	}
}

func dropNotice(missed uint64) Message {
	return Message{
		ID:     rand.Text(),
		Time:   time.Now(),
		Kind:   droppedKind,
		Level:  rules.Warning,
		Text:   fmt.Sprintf("this receiver missed %d of the agent's messages", missed),
		Values: rules.Values{{Name: "dropped", Number: rules.Count(missed)}},
	}
}

// signal wakes one goroutine, now or when it next looks.
type signal chan struct{}

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
