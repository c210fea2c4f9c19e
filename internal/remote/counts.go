package remote

import (
	"sync"
	"unique"

	"github.com/cfagent/cfagent/collectors"
)

// count is a sample of a counter, in the little room that a long wait calls for.
type count struct {
	series counterSeries
	at     int64
	value  uint64
}

// countQueue holds counts in order of arrival. It is safe for concurrent use.
type countQueue struct {
	mu     sync.Mutex
	counts []count
}

// push adds counts, and drops the oldest that leave more than limit.
func (q *countQueue) push(target string, counts []collectors.Count, limit int) (dropped int) {
	handle := unique.Make(target)
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, c := range counts {
		q.counts = append(q.counts, count{counterSeries{handle, c.ID}, c.At.UnixMilli(), c.Value})
	}
	dropped = max(len(q.counts)-limit, 0)
	q.counts = q.counts[dropped:]
	return dropped
}

// take removes counts until it meets one that is later than through.
func (q *countQueue) take(through int64) []count {
	q.mu.Lock()
	defer q.mu.Unlock()
	n := 0
	for n < len(q.counts) && q.counts[n].at <= through {
		n++
	}
	taken := q.counts[:n]
	if q.counts = q.counts[n:]; len(q.counts) == 0 {
		q.counts = nil // let go of what an outage made it grow to
	}
	return taken
}

func (q *countQueue) len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.counts)
}
