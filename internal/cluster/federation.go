package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/rules"
)

// A Federation is an [api.Agent] that answers for a whole cluster, by asking
// each member about what it runs.
type Federation struct {
	local  api.Agent // nil in a command, which calls only Status and the api.Journal
	roster func() Roster

	mu    sync.Mutex
	peers map[string]*peer
}

var _ api.Agent = (*Federation)(nil)

// NewFederation returns the view of the cluster from one of its agents.
func NewFederation(local api.Agent, roster func() Roster) *Federation {
	return &Federation{local: local, roster: roster, peers: map[string]*peer{}}
}

// Close drops the connections to other members.
func (f *Federation) Close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, p := range f.peers {
		p.transport.CloseIdleConnections()
	}
}

// Reload implements [api.Agent] for this agent alone: each has its own files.
func (f *Federation) Reload() rules.Diagnostics { return f.local.Reload() }

func (f *Federation) peer(m Member, r Roster) *peer {
	f.mu.Lock()
	defer f.mu.Unlock()
	if a := (address{m.Name, m.URL, m.Certificate, r.Token}); f.peers[m.Name] == nil || f.peers[m.Name].address != a {
		f.peers[m.Name] = newPeer(a)
	}
	return f.peers[m.Name]
}

// members lists those to ask. This agent is one even while etcd does not know it.
func (f *Federation) members(r Roster) []Member {
	if f.local == nil || slices.ContainsFunc(r.Members, func(m Member) bool { return m.Name == r.Self }) {
		return r.Members
	}
	return append(slices.Clip(r.Members), Member{Name: r.Self, Digest: r.Digest})
}

// A question is one thing asked in two ways.
type question[T any] struct {
	local  func(api.Agent) (T, error)
	remote func(*api.Client, context.Context) (T, error)
}

// A reply is one member's answer. If err is set, it has none.
type reply[T any] struct {
	Member
	answer T
	err    error
}

// silent reports whether the member failed to say even that it has no such thing.
func (r reply[T]) silent() bool { return r.err != nil && !errors.Is(r.err, api.ErrNotFound) }

var errSlow = fmt.Errorf("it took over %s", peerPatience)

// ask puts a question to all members at once, and does not wait long.
func ask[T any](f *Federation, r Roster, q question[T]) []reply[T] {
	ctx, cancel := context.WithTimeoutCause(context.Background(), peerPatience, errSlow)
	defer cancel()
	return askUntil(ctx, f, r, f.members(r), q)
}

func askUntil[T any](ctx context.Context, f *Federation, r Roster, members []Member, q question[T]) []reply[T] {
	replies := make([]reply[T], len(members))
	var all sync.WaitGroup
	for i, m := range members {
		got := &replies[i]
		got.Member = m
		all.Go(func() {
			if f.local != nil && m.Name == r.Self {
				got.answer, got.err = q.local(f.local)
				return
			}
			p := f.peer(m, r)
			if got.err = p.resting(); got.err != nil {
				return
			}
			if got.answer, got.err = q.remote(p.client, ctx); got.silent() {
				got.err = fmt.Errorf("agent %s does not answer: %w", m.Name, got.err)
				if errors.Is(context.Cause(ctx), errSlow) {
					p.timedOut(got.err)
				}
			}
		})
	}
	all.Wait()
	return replies
}

// find returns the answer of whichever member has a thing, and its name. A
// thing is "not found" only if they all say so.
func find[T any](f *Federation, q question[T]) (answer T, owner string, err error) {
	r := f.roster()
	if answer, err = q.local(f.local); !errors.Is(err, api.ErrNotFound) {
		return answer, r.Self, err
	}
	for _, got := range ask(f, r, q) {
		if got.err == nil {
			return got.answer, got.Name, nil
		} else if got.silent() {
			err = got.err
		}
	}
	return answer, "", err
}

// A blank is a unit about which nothing can be told.
type blank struct{ unit, owner, why string }

func blanks[T any](r Roster, replies []reply[T]) (all []blank) {
	for _, unit := range r.Unowned {
		all = append(all, blank{unit, "", "no agent is running it"})
	}
	for _, got := range replies {
		if got.silent() {
			for _, unit := range slices.Sorted(slices.Values(got.Units)) {
				all = append(all, blank{unit, got.Name, got.err.Error()})
			}
		}
	}
	return all
}
