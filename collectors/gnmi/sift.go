package gnmi

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"sort"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/cfagent/cfagent/internal/gnmiclient"
	"github.com/cfagent/cfagent/internal/gnmipath"
)

// rungs are the intervals to try on a device that refuses a shorter one.
var rungs = []time.Duration{
	time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second, 20 * time.Second, 30 * time.Second,
	time.Minute, 90 * time.Second, 5 * time.Minute,
}

var aboutInterval = regexp.MustCompile(`(?i)interval|sampl|frequen|period|heartbeat`)

// sieve finds out what it is in a list of paths that a device objects to. One
// bad path ends a whole RPC, and the device seldom says which.
type sieve struct {
	device  *device
	refused []*refusal
	floors  map[*table]time.Duration
	slowed  error // the objection to an interval
	failure error // what kept it from finishing
}

// try returns the device's objection to paths at no less than an interval.
func (s *sieve) try(ctx context.Context, paths []path, floor time.Duration) error {
	if s.failure != nil {
		return nil //nolint:nilerr // with no objection, the search winds down
	}
	paths = slices.Clone(paths)
	for i, p := range paths {
		paths[i].every = max(p.every, floor, s.floors[p.table])
	}
	err := s.device.try(ctx, paths)
	if err != nil && !refuses(err) {
		s.failure, err = err, nil
	}
	return err
}

// sift takes paths that were refused with err. It goes from tables to leaves
// to halves, since a device mostly lacks a whole table or leaf.
func (s *sieve) sift(ctx context.Context, paths []path, err error) {
	groups := groupBy(paths, func(p path) *table { return p.table })
	if len(groups) == 1 {
		if s.slowDown(ctx, paths, err) {
			return
		}
		groups = groupBy(paths, func(p path) *shape { return p.shape })
	}
	switch {
	case len(groups) > 1:
		s.each(ctx, groups, s.sift)
	case len(paths) > 2 && s.lacksShape(ctx, paths, err):
		s.refuse(paths, err)
	default:
		s.halve(ctx, paths, err)
	}
}

func (s *sieve) each(ctx context.Context, groups [][]path, next func(context.Context, []path, error)) {
	for _, group := range groups {
		if err := s.try(ctx, group, 0); err != nil {
			next(ctx, group, err)
		}
	}
}

func (s *sieve) halve(ctx context.Context, paths []path, err error) {
	if len(paths) == 1 {
		s.refuse(paths, err)
		return
	}
	s.each(ctx, [][]path{paths[:len(paths)/2], paths[len(paths)/2:]}, func(ctx context.Context, half []path, err error) {
		if len(half) > 1 || !s.slowDown(ctx, half, err) {
			s.halve(ctx, half, err)
		}
	})
}

func (s *sieve) refuse(paths []path, err error) {
	for _, p := range paths {
		s.refused = append(s.refused, &refusal{p, err, time.Now()})
	}
}

// lacksShape reports whether the device refuses such paths whatever their keys.
func (s *sieve) lacksShape(ctx context.Context, paths []path, err error) bool {
	if gnmiclient.Code(err) == codes.NotFound { // which may be about one row
		return false
	}
	samples := []path{paths[0], paths[len(paths)-1]}
	for _, elems := range paths[0].shape.fill(paths[0].table, nil) {
		wide := paths[0]
		wide.elems, wide.text = elems, gnmipath.Path{Elems: elems}.String()
		samples = append(samples, wide)
	}
	return !slices.ContainsFunc(samples, func(p path) bool { return s.try(ctx, []path{p}, 0) == nil })
}

// slowDown finds the shortest interval at which the device takes paths of one
// table, and reports whether there is one.
func (s *sieve) slowDown(ctx context.Context, paths []path, err error) bool {
	code := gnmiclient.Code(err)
	if s.device.opts.Mode == Poll || code != codes.InvalidArgument && code != codes.OutOfRange && !aboutInterval.MatchString(err.Error()) {
		return false
	}
	t := paths[0].table
	asked := max(slices.MinFunc(paths, func(a, b path) int { return cmp.Compare(a.every, b.every) }).every, s.floors[t])
	slower := slices.DeleteFunc(slices.Clone(rungs), func(rung time.Duration) bool { return rung <= asked })
	if len(slower) == 0 || s.try(ctx, paths, slower[len(slower)-1]) != nil {
		return false
	}
	floor := slower[sort.Search(len(slower)-1, func(i int) bool { return s.try(ctx, paths, slower[i]) == nil })]
	// A refusal that has simply passed must not slow the table for good.
	if floor > slower[0] || s.try(ctx, paths, 0) != nil {
		s.floors[t], s.slowed = floor, err
	}
	return true
}

// groupBy splits paths by a key, in order of first appearance.
func groupBy[K comparable](paths []path, key func(path) K) [][]path {
	var groups [][]path
	index := map[K]int{}
	for _, p := range paths {
		i, ok := index[key(p)]
		if !ok {
			i, groups = len(groups), append(groups, nil)
			index[key(p)] = i
		}
		groups[i] = append(groups[i], p)
	}
	return groups
}
