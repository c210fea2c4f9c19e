package agent

import (
	"context"
	"iter"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/notify"
)

// audience is the kinds of receiver that a message is for.
type audience []config.ReceiverKind

var (
	toSyslog   = audience{config.SyslogReceiver}
	toTraps    = audience{config.TrapReceiver}
	toWebhooks = audience{config.WebhookReceiver}
	toAlerts   = audience{config.AlertmanagerReceiver}
	toReaders  = audience{config.SyslogReceiver, config.WebhookReceiver}
	toPrograms = audience{config.WebhookReceiver, config.AlertmanagerReceiver}
	toAll      = audience{config.SyslogReceiver, config.WebhookReceiver, config.AlertmanagerReceiver}
)

// receiver is a configured receiver behind its queue.
type receiver struct {
	config.Receiver
	queue *notify.Queue
}

// outputs is everything that hears of events. Apart from configure, its
// methods never block, and may be called from any goroutine.
type outputs struct {
	log       *slog.Logger
	events    *feed
	diary     *diary
	receivers atomic.Pointer[[]*receiver]
	senders   *crew
	feeders   *crew
}

func newOutputs(ctx context.Context, opts Options, diary *diary, failed chan<- error) *outputs {
	o := &outputs{log: opts.Log, diary: diary, events: newFeed(opts.OnEvent, opts.Log), senders: newCrew(ctx, failed), feeders: newCrew(ctx, failed)}
	o.receivers.Store(new([]*receiver))
	o.feeders.start("events", job{run: o.events.run})
	return o
}

// configure replaces the receivers that have changed, and returns the new ones.
func (o *outputs) configure(configs []config.Receiver) (renewed []*receiver) {
	old := *o.receivers.Load()
	var all []*receiver
	jobs := map[string]job{}
	for _, c := range configs {
		var r *receiver
		if i := slices.IndexFunc(old, func(r *receiver) bool { return r.Name == c.Name && r.Digest == c.Digest }); i >= 0 {
			r = old[i]
		} else {
			r = &receiver{c, notify.NewQueue(c.Name, c.New(), c.Queue, o.log)}
			renewed = append(renewed, r)
		}
		all, jobs[c.Name] = append(all, r), job{c.Digest, r.queue.Run}
	}
	o.receivers.Store(&all)
	o.senders.keepOnly(jobs)
	for name, j := range jobs {
		o.senders.start(name, j)
	}
	return renewed
}

// wanting yields the receivers of an audience that take messages of a kind.
func (o *outputs) wanting(to audience, kind string) iter.Seq[*receiver] {
	return func(yield func(*receiver) bool) {
		for _, r := range *o.receivers.Load() {
			if slices.Contains(to, r.Kind) && r.Wants(kind) && !yield(r) {
				return
			}
		}
	}
}

func (o *outputs) has(to audience) bool {
	return slices.ContainsFunc(*o.receivers.Load(), func(r *receiver) bool { return slices.Contains(to, r.Kind) })
}

// send queues a message that need not outlive the agent.
func (o *outputs) send(to audience, m notify.Message) {
	for r := range o.wanting(to, m.Kind) {
		r.queue.Post(m)
	}
}

// announce publishes an event, and sends it to all who want it.
func (o *outputs) announce(e Event) {
	o.send(toAll, e.message())
	o.emit(e, api.Explanation{})
}

// emit publishes an event, and keeps it with what explains it.
func (o *outputs) emit(e Event, why api.Explanation) {
	o.events.post(e)
	o.diary.add(e, why)
}

func (o *outputs) warn(message string) { o.announce(targetEvent("", Warning, message)) }
