package gnmi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/cfagent/cfagent/internal/gnmiclient"
	"github.com/cfagent/cfagent/internal/units"
)

// maxSplits allows 8 RPCs for one schema; SR Linux allows 20 sessions in all.
const maxSplits = 3

var (
	errEnded = errors.New("the switch ended the subscription")
	// errRenew ends a stream that is to be opened again at once, and is no failure.
	errRenew = errors.New("renewing the subscription")
)

// session is one connection. Its loop keeps a stream open on each lane, and
// hands whatever has to wait for the device to a job.
type session struct {
	*run
	device  *device
	ctx     context.Context // of the jobs
	jobs    sync.WaitGroup
	results chan func() error

	lanes     map[lane]*laneState
	searching bool
	reviewed  instant
}

type laneState struct {
	list    *subscription // what it should carry; nil if nothing
	stream  *stream       // nil between two
	sifting bool
	excused bool // a refusal that could not be repeated has been let pass
	retry   *retry
	failure error   // of the last stream, until one opens
	next    instant // when to try again
}

// attempt connects and streams, and returns why nothing is left of that.
func (r *run) attempt(parent context.Context, config gnmiclient.Config) error {
	d, err := connect(parent, r.opts, config)
	if err != nil {
		return err
	}
	defer d.Close()
	// gRPC would pass a deadline on, and the device would seem to fail at it.
	ctx, cancel := context.WithCancel(context.WithoutCancel(parent))
	defer context.AfterFunc(parent, cancel)()
	s := &session{run: r, device: d, ctx: ctx, results: make(chan func() error), lanes: map[lane]*laneState{}}
	defer s.jobs.Wait()
	defer cancel()
	defer s.close()

	booted, err := d.bootTime(ctx)
	if err != nil {
		return err
	}
	r.out.noteBoot(booted)
	r.plan.use(d.profiles)
	shortest := slices.MinFunc(r.plan.needs, func(a, b *need) int { return cmp.Compare(a.Every, b.Every) }).Every
	ticker := time.NewTicker(settling(shortest))
	defer ticker.Stop()
	for step := s.replan; ; {
		if err := s.do(step); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case step = <-s.results:
		case <-r.news:
			step = s.review
		case <-ticker.C:
			step = s.tick
		}
	}
}

func (s *session) close() {
	s.lock()
	defer s.unlock()
	for _, l := range s.lanes {
		l.close()
	}
}

// do takes a step under the lock, and delivers what came of it.
func (s *session) do(step func() error) error {
	s.lock()
	defer s.unlock()
	err := step()
	if s.ctx.Err() == nil {
		s.out.flush(err == nil && s.any((*laneState).flowing))
	}
	return err
}

// spawn runs a job without the lock. The step that it returns is taken by the loop.
func (s *session) spawn(job func() (step func() error)) {
	s.jobs.Go(func() {
		select {
		case s.results <- job():
		case <-s.ctx.Done():
		}
	})
}

func (s *session) any(is func(*laneState) bool) bool {
	for _, l := range s.lanes {
		if is(l) {
			return true
		}
	}
	return false
}

func (l *laneState) flowing() bool { return l.stream != nil && l.stream.open }

// hopeful reports whether the lane works, or has yet to fail.
func (l *laneState) hopeful() bool { return l.flowing() || l.list != nil && l.failure == nil }

func (l *laneState) close() {
	if l.stream != nil {
		l.stream.closed = true
		l.stream.cancel(errRenew)
		l.stream = nil
	}
}

// replan brings the streams in line with the plan, and leaves alone those that are.
func (s *session) replan() error {
	lists := s.plan.subscriptions()
	for at := range lists {
		if s.lanes[at] == nil {
			s.lanes[at] = &laneState{retry: newRetry()}
		}
	}
	for at, l := range s.lanes {
		if l.list = lists[at]; l.stream != nil && !l.stream.list.equal(l.list) {
			l.close()
		}
		s.start(l)
	}
	if len(lists) == 0 {
		// An account that may read nothing is an outage, not a list of gaps.
		for _, r := range s.plan.refused {
			if gnmiclient.Code(r.err) == codes.PermissionDenied {
				maps.DeleteFunc(s.plan.refused, func(_ pathKey, r *refusal) bool { return time.Since(r.tried) > retryAfter })
				return r.err
			}
		}
	}
	s.out.abandon(func(old *stream) bool { return lists[old.list.lane] == nil })
	s.out.reshaped = true
	return s.review()
}

// start opens the lane's stream, if it should have one by now.
func (s *session) start(l *laneState) {
	if l.list == nil || l.stream != nil || l.sifting || s.now() < l.next {
		return
	}
	if l.failure != nil {
		s.out.warnf(fmt.Sprint("lane", l.list.lane), "one of the subscriptions, that to %s, has failed and is being retried: %v",
			l.list.paths[0].text, l.failure)
	}
	st := newStream(s.run, l.list)
	ctx, cancel := context.WithCancelCause(s.ctx)
	l.stream, st.cancel = st, cancel
	began := time.Now()
	s.spawn(func() func() error {
		defer cancel(nil)
		err := s.pump(ctx, st)
		if ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		return func() error { return s.ended(l, st, began, err) }
	})
}

// pump feeds a stream until it breaks. It decodes and delivers each message
// itself, which costs less than handing it over.
func (s *session) pump(ctx context.Context, st *stream) error {
	rpc, err := s.device.Subscribe(ctx, s.opts.lasting(st.list.paths, s.device.encoding))
	if err != nil {
		return err
	}
	s.lock()
	st.started = s.now()
	st.heard = st.started
	s.unlock()
	answered := make(chan struct{}, 1)
	if s.opts.Mode == Poll {
		s.jobs.Go(func() { poll(ctx, rpc, st.list.shortest, s.opts.Timeout, answered) })
	}
	for {
		resp, err := rpc.Recv()
		if errors.Is(err, io.EOF) {
			return errEnded
		} else if err != nil && !errors.Is(err, gnmiclient.ErrUndecodable) {
			return err
		}
		now := s.now()
		if resp.GetSyncResponse() && len(answered) == 0 {
			answered <- struct{}{}
		}
		s.lock()
		switch {
		case st.closed || s.ctx.Err() != nil:
		case err != nil:
			s.skip(err)
		default:
			st.receive(resp, now)
			s.out.flush(st.open)
		}
		s.unlock()
	}
}

// poll asks at each interval, but lets no questions pile up on a slow device.
func poll(ctx context.Context, rpc *gnmiclient.Stream, every, timeout time.Duration, answered <-chan struct{}) {
	ticker := time.NewTicker(every)
	defer ticker.Stop()
	for ctx.Err() == nil && rpc.Poll() == nil {
		select {
		case <-ctx.Done():
		case <-answered:
		case <-time.After(timeout):
		}
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}

// ended decides what follows a stream.
func (s *session) ended(l *laneState, st *stream, began time.Time, err error) error {
	if l.stream != st {
		return nil
	}
	l.close()
	switch {
	case errors.Is(err, errRenew):
		s.start(l)
		return nil
	case !st.open && refuses(err):
		l.sifting = true
		s.spawn(func() func() error {
			sieve := &sieve{device: s.device, floors: map[*table]time.Duration{}}
			sieve.sift(s.ctx, st.list.paths, err)
			return func() error { return s.sifted(l, st.list, sieve, err) }
		})
		return nil
	}
	return s.fail(l, began, err)
}

// fail retries a lane by itself while others work; with none, it is an outage.
func (s *session) fail(l *laneState, began time.Time, err error) error {
	if l.failure = err; !s.any((*laneState).hopeful) || gnmiclient.TooManyPings(err) {
		return err
	}
	l.next = s.now() + l.retry.after(began)
	return nil
}

// sifted takes in why the device refused a list with err.
func (s *session) sifted(l *laneState, list *subscription, found *sieve, err error) error {
	l.sifting = false
	if found.failure != nil {
		return s.fail(l, time.Now(), found.failure)
	}
	for _, r := range found.refused {
		s.plan.refused[r.path.pathKey] = r
	}
	maps.Copy(s.plan.floors, found.floors)
	switch splits := s.plan.splits; {
	case len(found.floors) > 0:
		s.out.warnf("slow", "the switch refused to sample as often as asked, so cfagent asks every %s; deltas are scaled, and rules run less often: %v",
			units.FormatDuration(slices.Max(slices.Collect(maps.Values(found.floors)))), found.slowed)
	case len(found.refused) > 0:
	case l.excused && splits[list.lane.schema] < maxSplits: // it takes each part, but not all together
		splits[list.lane.schema]++
	case l.excused:
		return s.fail(l, time.Now(), err)
	default:
		l.excused = true
	}
	return s.replan()
}

func (s *session) tick() error {
	now := s.now()
	for _, l := range s.lanes {
		if l.stream == nil {
			s.start(l)
		} else if err := l.stream.tick(now); err != nil {
			l.stream.cancel(err)
		}
	}
	return s.review()
}
