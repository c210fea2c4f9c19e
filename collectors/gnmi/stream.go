package gnmi

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/units"
)

// stream turns one subscription into samples. The run's lock guards it.
type stream struct {
	*view
	run    *run
	list   *subscription
	cancel context.CancelCauseFunc

	sparing  bool          // silence about a value means that it stands
	onChange bool          // values may come at any rate
	settle   time.Duration // how long the rest of a round of messages may take

	series []*series
	paces  map[*table]*pace

	open   bool // the first values have been delivered
	synced bool // a row that has not come by now is not there
	closed bool

	started instant // when the request was sent; 0 until then
	heard   instant // when the device last said something
	resumed instant // when it last did so after a pause
	witness instant // a time when it did, that is yet to settle
	proof   instant // the latest such time that has
	// flow is how long the stream has been sending, with stalls left out, so
	// that one does not make the series that resume last seem to have gone.
	flow   time.Duration
	stride time.Duration // the most that one silence adds to flow
}

func newStream(r *run, list *subscription) *stream {
	st := &stream{
		view: newView(list.tables, maxRows, r.skip), run: r, list: list, paces: map[*table]*pace{},
		sparing: r.opts.sparing(), onChange: r.opts.Mode == OnChange,
		settle: settling(list.shortest), stride: r.opts.resend(list.shortest),
	}
	st.reorder = list.shortest + list.shortest/2
	for _, t := range list.tables {
		st.paces[t] = &pace{lastChange: st.sparing}
	}
	return st
}

func settling(interval time.Duration) time.Duration {
	return min(max(interval/8, time.Millisecond), time.Second)
}

// receive takes one message.
func (st *stream) receive(resp *pb.SubscribeResponse, now instant) {
	synced := resp.GetSyncResponse()
	said := resp.GetUpdate() != nil && st.apply(resp, now)
	if st.full { // a sum of the rows that fitted would be too low; tick ends the stream
		return
	}
	// In SAMPLE mode only values show that the device is still sampling.
	if said || synced && (!st.open || st.sparing || st.run.opts.Mode == Poll) {
		st.flow += min(now-st.heard, st.stride+st.stride/4)
		if now-st.heard > st.list.shortest+st.list.shortest/4 {
			st.resumed = now
		}
		if st.heard = now; st.witness <= st.proof {
			st.witness = now
		}
	}
	if said && st.sparing {
		st.prune(resp)
	}
	switch {
	case st.open:
		st.commit()
	case synced || st.repeating():
		st.begin()
	case st.sparing:
		st.forget() // prune goes by what one message has touched
	}
	if synced {
		st.complete()
	}
}

// repeating reports whether the device has gone on to its next round, which
// stands in for a sync. Line cards each have rounds of their own.
func (st *stream) repeating() bool { return !st.shared && st.again-st.grew > st.list.shortest/2 }

// forget empties the view's lists without acting on them.
func (st *stream) forget() {
	for _, c := range st.touched {
		c.touched = false
	}
	st.touched, st.dropped, st.relabelled = st.touched[:0], nil, false
}

// begin delivers everything that has been held back, as one batch.
func (st *stream) begin() {
	st.forget()
	for _, r := range st.rows {
		for _, c := range r.cells {
			if c != nil && c.valid {
				st.touched = append(st.touched, c)
			}
		}
	}
	slices.SortFunc(st.touched, inOrder)
	st.commit()
	for _, s := range st.series {
		if s.held {
			s.takeResult()
		}
	}
	st.open = true
	st.run.opened()
}

// complete ends the series that earlier streams had and this one has not.
func (st *stream) complete() {
	if !st.synced {
		st.synced = true
		st.run.out.abandon(func(old *stream) bool { return old.list.lane == st.list.lane })
	}
}

// commit acts on what a message has done to the view.
func (st *stream) commit() {
	for _, c := range st.dropped {
		st.release(c)
	}
	if st.relabelled {
		st.rename()
	}
	for _, c := range st.touched {
		if c.leaf.metric == "" && !c.dead {
			st.qualify(c)
		}
	}
	for _, c := range st.touched {
		if !c.named && !c.dead {
			st.name(c)
		}
		if c.series != nil {
			c.series.hear(c)
		}
	}
	st.forget()
}

// qualify acts on a leaf that says something about the others in its row.
func (st *stream) qualify(c *cell) {
	for _, other := range c.row.cells {
		switch {
		case other == nil || other.series == nil:
		case c.leaf.As == asCleared && c.changed && other.leaf.counts():
			other.series.started, other.series.held = false, false // its next value starts an epoch
		case c.leaf.As == asIncomplete:
			st.checkComplete(other.series)
		case c.row.table.Kind == collectors.KindProbe:
			other.series.held = true
		}
	}
}

func (st *stream) checkComplete(s *series) {
	if acl := s.id.Value().ACL; s.cell.row.number(asIncomplete, 0) != 0 {
		st.run.out.warnf("incomplete "+acl, "the switch says that the counts of ACL %q are incomplete", acl)
	}
}

// name gives a cell its series, if a need wants it.
func (st *stream) name(c *cell) {
	if c.named = true; c.leaf.metric == "" {
		return
	}
	for _, other := range c.row.cells {
		if other != nil && other.series != nil && !c.leaf.counts() && other.leaf.metric == c.leaf.metric {
			c.series = other.series
			return
		}
	}
	name := st.seriesOf(c)
	interval, wanted := st.run.plan.interval(c.row.table, name)
	if !wanted {
		return
	}
	if st.run.opts.Mode == Poll {
		interval = st.list.shortest
	}
	resend := st.run.opts.resend(interval)
	c.series = &series{
		id: name.ID(), stream: st, cell: c, pace: st.paces[c.row.table],
		interval: interval, beat: beat{asked: resend, every: resend},
	}
	st.series = append(st.series, c.series)
	st.run.out.claim(c.series)
	st.checkComplete(c.series)
}

// rename starts afresh each series whose name a lookup has changed.
func (st *stream) rename() {
	for _, r := range st.rows {
		for _, c := range r.cells {
			if c != nil && c.named && len(r.table.Lookups) > 0 && (c.series == nil || c.series.id != st.seriesOf(c).ID()) {
				st.release(c)
				c.named = false
			}
		}
	}
}

// release parts a cell from its series, which ends unless another feeds it.
func (st *stream) release(c *cell) {
	s := c.series
	if c.series = nil; s == nil {
		return
	}
	for _, other := range c.row.cells {
		if other != nil && other.series == s {
			s.cell = other
			return
		}
	}
	s.retired = true
	st.run.out.retire(s)
}

// tick does what no message prompts. An error means that the stream has stopped.
func (st *stream) tick(now instant) error {
	if st.full {
		return fmt.Errorf("the switch sends more than %d rows on one subscription, so none of them is used", st.limit)
	}
	opts := st.run.opts
	// Some devices never say that they have sent everything.
	if st.started > 0 && now-max(st.grew, st.started) >= opts.Timeout {
		if !st.open {
			st.begin()
		}
		if len(st.rows) > 0 { // a stream that has said nothing proves nothing gone
			st.complete()
		}
	}
	if !st.open {
		return nil
	}
	if now-st.witness >= st.settle {
		st.proof, st.witness = st.witness, st.heard
	}
	var slowest time.Duration
	fastest, settled := time.Duration(math.MaxInt64), false
	st.series = slices.DeleteFunc(st.series, func(s *series) bool {
		if !s.retired && s.expired() {
			st.expire(s)
		}
		if s.retired {
			return true
		}
		if !s.owner {
			st.run.out.claim(s)
		}
		if s.started || s.held {
			s.advance(now)
		}
		slowest, fastest = max(slowest, s.beat.every), min(fastest, s.beat.every)
		settled = settled || s.beat.settled
		return false
	})
	if len(st.series) == 0 {
		// There may be nothing to send, so this is no outage; but ask again.
		if now-st.heard > emptyRenewal {
			return errRenew
		}
		return nil
	}
	st.stride = fastest
	patience := 3*slowest + opts.Timeout
	if !settled {
		patience = max(patience, st.run.grace)
	}
	if now-st.heard <= patience {
		return nil
	}
	if !settled { // it may just be slower than that
		st.run.grace = min(2*st.run.grace, emptyRenewal)
	}
	return fmt.Errorf("the subscription is open, but nothing has come for %s", units.FormatDuration(patience))
}

// expire ends a series that the device has stopped sending.
func (st *stream) expire(s *series) {
	r := s.cell.row
	for _, c := range r.cells {
		if c != nil && c.series == s {
			st.drop(c)
		}
	}
	for _, c := range r.cells {
		if c != nil && c.series == nil && r.heard <= s.heard+st.settle {
			st.drop(c) // or rows that have gone would add up
		}
	}
	st.commit()
}

func (st *stream) slow(asked, every time.Duration) {
	if !st.run.out.warned["slow"] {
		st.run.out.warnf("slow", "the switch samples every %s, not every %s as asked; deltas are scaled, and rules run less often",
			units.FormatDuration(every), units.FormatDuration(asked))
	}
}

// inOrder sorts cells, so that of two rows with one name the same always wins.
func inOrder(a, b *cell) int {
	return cmp.Or(strings.Compare(a.row.id, b.row.id), strings.Compare(string(a.leaf.As), string(b.leaf.As)))
}
