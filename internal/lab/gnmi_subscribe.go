package lab

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	grpcstatus "google.golang.org/grpc/status"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

const (
	shortestInterval = 100 * time.Millisecond // of samples and of heartbeats
	changeInterval   = time.Second            // how often ON_CHANGE looks for changes
)

func (v gnmiView) Subscribe(stream pb.GNMI_SubscribeServer) error {
	req, err := stream.Recv()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(stream.Context())
	defer cancel(nil)
	defer v.sw.onReboot(func() { cancel(errRebooting) })()
	if err := v.admit(ctx); err != nil {
		return err
	}
	list := req.GetSubscribe()
	sub, err := newSubscription(v, stream, list)
	if err != nil {
		return err
	}
	if err := sub.sendAll(list.GetUpdatesOnly()); err != nil {
		return err
	}
	switch list.GetMode() {
	case pb.SubscriptionList_STREAM:
		return sub.push(ctx)
	case pb.SubscriptionList_POLL:
		return sub.answerPolls(ctx)
	default:
		return nil
	}
}

// A subscription is one Subscribe RPC.
type subscription struct {
	gnmiView
	stream pb.GNMI_SubscribeServer
	form   format
	feeds  []*feed
	// Of the ACL, when the feeds' leaves were picked.
	entries, rebindings int
}

// A feed is those paths of a subscription that have the same cadence.
type feed struct {
	cadence
	patterns     [][]gnmipath.Elem
	leaves       tree
	sample, beat time.Time // when each is next due
}

// A cadence says when values are sent.
type cadence struct {
	interval  time.Duration // between looks for what has changed
	heartbeat time.Duration // between sendings of everything
}

func newSubscription(v gnmiView, stream pb.GNMI_SubscribeServer, list *pb.SubscriptionList) (*subscription, error) {
	if len(list.GetSubscription()) == 0 {
		return nil, grpcstatus.Error(codes.InvalidArgument, "the first request must list subscriptions")
	}
	form, err := newFormat(list.GetPrefix(), list.GetEncoding())
	if err != nil {
		return nil, err
	}
	sub, now := &subscription{gnmiView: v, stream: stream, form: form, entries: -1}, time.Now()
	for _, s := range list.GetSubscription() {
		pattern, err := resolve(list.GetPrefix(), s.GetPath())
		if err != nil {
			return nil, err
		}
		var c cadence
		if list.GetMode() == pb.SubscriptionList_STREAM {
			if c, err = newCadence(s); err != nil {
				return nil, err
			}
		}
		i := slices.IndexFunc(sub.feeds, func(f *feed) bool { return f.cadence == c })
		if i < 0 {
			i, sub.feeds = len(sub.feeds), append(sub.feeds, &feed{cadence: c, sample: now.Add(c.interval), beat: now.Add(c.heartbeat)})
		}
		sub.feeds[i].patterns = append(sub.feeds[i].patterns, pattern)
	}
	return sub, nil
}

// newCadence takes TARGET_DEFINED for ON_CHANGE.
func newCadence(s *pb.Subscription) (cadence, error) {
	const never = 100 * 365 * 24 * time.Hour
	c := cadence{changeInterval, cmp.Or(time.Duration(s.GetHeartbeatInterval()), never)}
	if s.GetMode() == pb.SubscriptionMode_SAMPLE {
		c.interval = cmp.Or(time.Duration(s.GetSampleInterval()), shortestInterval)
		if !s.GetSuppressRedundant() {
			c.heartbeat = c.interval
		}
	}
	if shortest := min(c.interval, c.heartbeat); shortest < shortestInterval {
		return c, grpcstatus.Errorf(codes.InvalidArgument, "an interval of %s is below the shortest, %s", shortest, shortestInterval)
	}
	return c, nil
}

// pickLeaves finds the leaves of each feed, again if the ACL has gained an
// entry or its ports have changed. They then all count as changed.
func (s *subscription) pickLeaves() {
	now := s.sw.status()
	if now.aclEntries == s.entries && now.rebindings == s.rebindings {
		return
	}
	s.entries, s.rebindings = now.aclEntries, now.rebindings
	all := buildTree(s.sw)
	for _, f := range s.feeds {
		f.leaves = all.filter(func(path []gnmipath.Elem) bool {
			return slices.ContainsFunc(f.patterns, func(pattern []gnmipath.Elem) bool { return gnmipath.Covers(pattern, path) })
		})
	}
}

// sendAll sends every value, or only takes note of it, and then a sync.
func (s *subscription) sendAll(syncOnly bool) error {
	s.pickLeaves()
	for _, f := range s.feeds {
		if batches := f.leaves.read(s.sw, s.form, true); !syncOnly {
			if err := s.send(batches); err != nil {
				return err
			}
		}
	}
	return s.stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_SyncResponse{SyncResponse: true}})
}

func (s *subscription) send(batches []*pb.Notification) error {
	for _, n := range batches {
		if err := s.stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_Update{Update: n}}); err != nil {
			return err
		}
	}
	return nil
}

// push sends values as they fall due. Those due in a silence are skipped.
func (s *subscription) push(ctx context.Context) error {
	for {
		f := slices.MinFunc(s.feeds, func(a, b *feed) int { return a.due().Compare(b.due()) })
		select {
		case <-ctx.Done():
		case <-time.After(time.Until(f.due())):
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		now := time.Now()
		all := !now.Before(f.beat)
		f.sample, f.beat = nextAfter(now, f.sample, f.interval), nextAfter(now, f.beat, f.heartbeat)
		if !s.sw.status().answering {
			continue
		}
		s.pickLeaves()
		if err := s.send(f.leaves.read(s.sw, s.form, all)); err != nil {
			return err
		}
	}
}

func (f *feed) due() time.Time {
	if f.beat.Before(f.sample) {
		return f.beat
	}
	return f.sample
}

// nextAfter returns the first of due, due+every, ... that is later than now.
func nextAfter(now, due time.Time, every time.Duration) time.Time {
	if due.After(now) {
		return due
	}
	return now.Add(every - now.Sub(due)%every)
}

func (s *subscription) answerPolls(ctx context.Context) error {
	// Recv has a goroutine of its own, since a reboot cannot interrupt it.
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	polls := make(chan *pb.SubscribeRequest)
	go func() {
		for ctx.Err() == nil {
			req, err := s.stream.Recv()
			if err != nil {
				cancel(err)
				return
			}
			select {
			case polls <- req:
			case <-ctx.Done():
			}
		}
	}()
	for {
		select {
		case <-ctx.Done():
			if err := context.Cause(ctx); !errors.Is(err, io.EOF) {
				return err
			}
			return nil
		case req := <-polls:
			if req.GetPoll() == nil {
				return grpcstatus.Error(codes.InvalidArgument, "only polls may follow the subscriptions")
			}
			if err := s.admit(ctx); err != nil {
				return err
			}
			if err := s.sendAll(false); err != nil {
				return err
			}
		}
	}
}
