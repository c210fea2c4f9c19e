package agent

import (
	"slices"

	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/internal/state"
)

// outbox makes notifications at least once: each stays in a unit's book until
// its receiver has it. It is sent without waiting for the disk.
type outbox struct {
	book    *state.Book
	letters *state.Log[letter]
	out     *outputs
}

type letter struct {
	Receiver string         `json:"receiver"`
	Message  notify.Message `json:"message"`
}

func newOutbox(book *state.Book, out *outputs) *outbox {
	return &outbox{book, state.NewLog[letter](book, "outbox/", 0), out}
}

func (o *outbox) send(to audience, m notify.Message) {
	for r := range o.out.wanting(to, m.Kind) {
		o.post(r, o.letters.Add(letter{r.Name, m}), m)
	}
}

func (o *outbox) post(r *receiver, key string, m notify.Message) {
	m.Done = func() { o.book.Delete(key) }
	r.queue.Post(m)
}

// resend queues what is waiting for some receivers, and drops what is waiting
// for one that is no longer configured.
func (o *outbox) resend(receivers []*receiver) error {
	letters, err := o.letters.List()
	for _, l := range letters {
		named := func(r *receiver) bool { return r.Name == l.Value.Receiver }
		if i := slices.IndexFunc(receivers, named); i >= 0 {
			o.post(receivers[i], l.Key, l.Value.Message)
		} else if !slices.ContainsFunc(*o.out.receivers.Load(), named) {
			o.book.Delete(l.Key)
		}
	}
	return err
}
