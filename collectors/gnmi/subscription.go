package gnmi

import (
	"cmp"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

// subscription is what one RPC asks for.
type subscription struct {
	lane     lane
	paths    []path
	tables   []*table
	needs    []*need
	shortest time.Duration
}

func (s *subscription) add(p path) {
	s.paths = append(s.paths, p)
	if s.shortest == 0 || p.every < s.shortest {
		s.shortest = p.every
	}
	if !slices.Contains(s.tables, p.table) {
		s.tables = append(s.tables, p.table)
	}
}

// tidy leaves out each path whose values another brings at least as often.
func (s *subscription) tidy() {
	slices.SortStableFunc(s.paths, func(a, b path) int { return cmp.Or(cmp.Compare(a.text, b.text), cmp.Compare(a.every, b.every)) })
	s.paths = slices.CompactFunc(s.paths, func(a, b path) bool { return a.text == b.text })
	wide := slices.DeleteFunc(slices.Clone(s.paths), func(p path) bool { return !gnmipath.Wild(p.elems) })
	s.paths = slices.DeleteFunc(s.paths, func(p path) bool {
		return slices.ContainsFunc(wide, func(w path) bool {
			return w.shape == p.shape && w.text != p.text && w.every <= p.every && gnmipath.Match(w.elems, p.elems)
		})
	})
}

func (s *subscription) equal(other *subscription) bool {
	return other != nil && slices.Equal(s.needs, other.needs) &&
		slices.EqualFunc(s.paths, other.paths, func(a, b path) bool { return a.text == b.text && a.every == b.every })
}

// once asks for the present values of paths, which share a schema.
func once(paths []path, encoding pb.Encoding) *pb.SubscriptionList {
	list := &pb.SubscriptionList{Mode: pb.SubscriptionList_ONCE, Encoding: encoding}
	if target := paths[0].target; target != "" { // some devices fail on an empty prefix
		list.Prefix = &pb.Path{Target: target}
	}
	for _, p := range paths {
		list.Subscription = append(list.Subscription, &pb.Subscription{Path: gnmipath.Path{Origin: p.origin, Elems: p.elems}.Proto()})
	}
	return list
}

// lasting asks for the values of paths from now on.
func (o *Options) lasting(paths []path, encoding pb.Encoding) *pb.SubscriptionList {
	list := once(paths, encoding)
	if o.Mode == Poll {
		list.Mode = pb.SubscriptionList_POLL
		return list
	}
	list.Mode = pb.SubscriptionList_STREAM
	for i, sub := range list.Subscription {
		sub.Mode = pb.SubscriptionMode_ON_CHANGE
		if o.Mode == Sample {
			sub.Mode, sub.SampleInterval, sub.SuppressRedundant = pb.SubscriptionMode_SAMPLE, uint64(paths[i].every), o.SuppressRedundant
		}
		if o.sparing() {
			sub.HeartbeatInterval = uint64(o.resend(paths[i].every))
		}
	}
	return list
}
