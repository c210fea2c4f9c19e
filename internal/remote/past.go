package remote

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/cfagent/cfagent/internal/window"
)

const (
	// settleTime lets the previous owner's last samples reach the server.
	settleTime = 2 * sendEvery

	// These count samples at an experiment's period.
	mostPerQuery = 32768
	readAhead    = 2048

	// keptChunks is one for each end of a window, and one to move on to.
	keptChunks = 3
)

// Past is history as one run of a rule sees it: what the server and the local
// history hold between them up to the rule's start, and local history since.
// It is safe for concurrent use.
type Past struct {
	ctx    context.Context // of the run, as [window.Source] takes none
	server *Server
	begin  func() beginning
}

type beginning struct {
	cut     int64     // on history's clock
	settled time.Time // when the server has all up to cut
}

// Past begins at its first read, by which time the clock must be ready. Reads
// fail once ctx ends.
func (s *Server) Past(ctx context.Context, clock Clock) *Past {
	return &Past{ctx, s, sync.OnceValue(func() beginning {
		return beginning{clock.Now().UnixMilli(), time.Now().Add(settleTime)}
	})}
}

// Source returns an experiment's samples for one reader, which should move
// forward. Where the server has no query URL, it is the local history.
func (p *Past) Source(f Feed) window.Source {
	if !p.server.reads() {
		return f.Local
	}
	return &source{past: p, Feed: f}
}

type source struct {
	past *Past
	Feed
	chunks []chunk // the last used comes last
}

// chunk is all that the server has of a field in (after, through].
type chunk struct {
	field          window.Field
	after, through int64
	samples        []stored
}

func (s *source) Horizon() time.Time { return s.Local.Horizon() }

func (s *source) Read(after, through time.Time, f window.Field, each func(int64, time.Duration, float64)) error {
	from, cut := after.UnixMilli(), s.past.begin().cut
	for end := min(through.UnixMilli(), cut); from < end; {
		c, err := s.chunkAfter(from, end, f)
		if err != nil {
			if s.past.server.opts.Shared || s.past.ctx.Err() != nil {
				return err
			}
			break // the local history is whole
		}
		to := min(c.through, end)
		if err := s.merge(between(c.samples, from, to), from, to, f, each); err != nil {
			return err
		}
		from = to
	}
	return s.Local.Read(time.UnixMilli(from), through, f, each)
}

// merge passes on the server's samples and the local ones, which win where
// both have the same instant.
func (s *source) merge(theirs []stored, after, through int64, f window.Field, each func(int64, time.Duration, float64)) error {
	passUpTo := func(t int64) {
		for ; len(theirs) > 0 && theirs[0].at <= t; theirs = theirs[1:] {
			each(theirs[0].at, theirs[0].every, theirs[0].value)
		}
	}
	err := s.Local.Read(time.UnixMilli(after), time.UnixMilli(through), f, func(at int64, every time.Duration, v float64) {
		if passUpTo(at - 1); len(theirs) > 0 && theirs[0].at == at {
			theirs = theirs[1:]
		}
		each(at, every, v)
	})
	if err == nil {
		passUpTo(through)
	}
	return err
}

// chunkAfter returns a chunk that covers the first part of (after, through],
// or all of it. Of a new one, it keeps only what lies further on.
func (s *source) chunkAfter(after, through int64, f window.Field) (chunk, error) {
	for i, c := range s.chunks {
		if c.field == f && c.after <= after && after < c.through {
			s.chunks = append(slices.Delete(s.chunks, i, i+1), c)
			return c, nil
		}
	}
	period := s.Spec.Period.Milliseconds()
	end := min(through+readAhead*period, after+mostPerQuery*period, s.past.begin().cut)
	samples, err := s.fetch(f, after, end)
	if err != nil {
		return chunk{}, err
	}
	if end > through {
		s.chunks = append(s.chunks, chunk{f, through, end, slices.Clone(between(samples, through, end))})
		s.chunks = slices.Delete(s.chunks, 0, max(len(s.chunks)-keptChunks, 0))
	}
	return chunk{f, after, end, samples}, nil
}

func (s *source) fetch(f window.Field, after, through int64) ([]stored, error) {
	ctx, server := s.past.ctx, s.past.server
	select {
	case <-time.After(time.Until(s.past.begin().settled)):
	case <-ctx.Done():
	}
	samples, err := server.fetch(ctx, s.Spec, f, after, through)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case err == nil:
		server.unreadable.end("history is being read from " + server.query.origin + " again")
	case server.opts.Shared:
		server.unreadable.begin(fmt.Sprintf("%v; windows that need it are unknown until it can", err))
	default:
		server.unreadable.begin(fmt.Sprintf("%v; windows use this agent's own samples", err))
	}
	return samples, err
}
