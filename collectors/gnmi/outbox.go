package gnmi

import (
	"fmt"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/plain"
)

// outbox gathers the next batch, and remembers what the consumer has been told.
type outbox struct {
	deliver func(collectors.Batch)
	batch   collectors.Batch
	warned  map[string]bool
	// owners has the one series that speaks for each name. That of a broken
	// stream stays until the next stream shows whether it is still there.
	owners   map[collectors.ID]*series
	epoch    uint32
	booted   time.Time // by the device's clock; zero if it does not tell
	down     bool      // the latest batch had Err
	reshaped bool      // series have come or gone since the needs were reviewed
}

func (o *outbox) newEpoch() uint32 {
	o.epoch++
	return o.epoch
}

// warnf gives a warning, once for each topic.
func (o *outbox) warnf(topic, format string, args ...any) {
	if !o.warned[topic] {
		o.warned[topic] = true
		o.batch.Warnings = append(o.batch.Warnings, plain.Text(fmt.Sprintf(format, args...)))
	}
}

// claim makes s the owner of its name, unless a live series has it.
func (o *outbox) claim(s *series) {
	old := o.owners[s.id]
	switch {
	case old == nil:
	case old.stream.closed:
		s.delivered, s.probe, s.at = old.delivered, old.probe, old.at
	default:
		if old.cell.row.table == s.cell.row.table && !o.warned["twins"] {
			o.warnf("twins", "several rows of the switch are called %q; only one of them is used", s.id.Value().Label())
		}
		return
	}
	o.owners[s.id], s.owner, o.reshaped = s, true, true
}

func (o *outbox) retire(s *series) {
	if !s.owner {
		return
	}
	delete(o.owners, s.id)
	if o.reshaped = true; s.delivered {
		o.batch.Gone = append(o.batch.Gone, s.id)
	}
}

// abandon retires the series that are left over from the chosen closed streams.
func (o *outbox) abandon(chosen func(*stream) bool) {
	for _, s := range o.owners {
		if s.stream.closed && chosen(s.stream) {
			o.retire(s)
		}
	}
}

// flush delivers the batch if it has news. A batch without Err says that the
// device is alive, so warnings go alone only if it is; and after an outage
// that is news in itself.
func (o *outbox) flush(alive bool) {
	b := &o.batch
	if len(b.Counts)+len(b.Gauges)+len(b.Gone)+len(b.Missing) == 0 && b.Err == nil && (!alive || b.Warnings == nil && !o.down) {
		return
	}
	o.down = b.Err != nil
	if o.booted.Before(time.Now()) { // else its clock is plainly wrong
		b.Booted = o.booted
	}
	o.deliver(*b)
	*b = collectors.Batch{Counts: b.Counts[:0], Gauges: b.Gauges[:0]}
}
