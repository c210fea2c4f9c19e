package agent

import (
	"context"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/api"
)

type collector interface {
	Run(ctx context.Context, needs []collectors.Need, deliver func(collectors.Batch)) error
}

// link is one protocol's view of a switch. The target's lock guards health and stats.
type link struct {
	collector collector
	needs     []collectors.Need
	health    health
	stats     api.Link
}

// observe counts a batch, and returns the event that it calls for, if any.
func (l *link) observe(now time.Time, b collectors.Batch) (Kind, string) {
	s := &l.stats
	s.Polls++
	s.Missed += uint64(b.Missed)
	s.Samples += uint64(len(b.Counts) + len(b.Gauges))
	s.PollSeconds = b.Took.Seconds()
	s.PollSecondsTotal += s.PollSeconds
	if b.Err == nil {
		s.Answered = now
	} else {
		s.Failures++
		s.LastError, s.LastErrorAt = b.Err.Error(), now
	}
	return l.health.observe(b.Err)
}

func (l *link) status() api.Link {
	s := l.stats
	s.Down = l.health.down
	if c, ok := l.collector.(interface{ Skipped() uint64 }); ok {
		s.Skipped = c.Skipped()
	}
	return s
}

// downAfter is how many polls in a row must fail for a switch that has been
// answering to count as down. One lost datagram is not news.
const downAfter = 2

// health follows whether a switch answers.
type health struct {
	answered bool // at least once
	failures int  // in a row
	down     bool
	owed     bool // it was down when last heard of, before a reload or restart
}

// observe takes the outcome of a poll, and returns the event it calls for, if any.
func (h *health) observe(err error) (Kind, string) {
	if err == nil {
		wasDown := h.down || h.owed
		*h = health{answered: true}
		if wasDown {
			return Up, "the switch answers again"
		}
		return "", ""
	}
	h.failures++
	// A switch that has never answered is most likely misconfigured: say so at once.
	if h.down || h.answered && h.failures < downAfter {
		return "", ""
	}
	h.down = true
	return Down, err.Error()
}
