package history

import (
	"container/heap"
	"context"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"
	"github.com/prometheus/prometheus/tsdb/chunkenc"
)

// cursor is a place in one stored series. T is what its labels say.
type cursor[T any] struct {
	about T
	at    int64
	value float64
	rest  chunkenc.Iterator
}

// merger walks several series in order of time. It is a heap of their cursors.
type merger[T any] struct {
	cursors []*cursor[T]
	through int64
	err     error
}

// merge starts on the samples in (after, through] of the series that match.
func merge[T any](q storage.Querier, after, through int64, describe func(labels.Labels) T, match ...*labels.Matcher) *merger[T] {
	m := &merger[T]{through: through}
	set := q.Select(context.Background(), true, nil, match...)
	for set.Next() {
		series := set.At()
		c := &cursor[T]{about: describe(series.Labels()), rest: series.Iterator(nil)}
		if m.load(c, c.rest.Seek(after+1)) {
			m.cursors = append(m.cursors, c)
		}
	}
	if err := set.Err(); err != nil {
		m.err = err
	}
	heap.Init(m)
	return m
}

// head returns the earliest sample, or nil after the last or an error.
func (m *merger[T]) head() *cursor[T] {
	if len(m.cursors) == 0 || m.err != nil {
		return nil
	}
	return m.cursors[0]
}

// next moves past the head.
func (m *merger[T]) next() {
	switch c := m.cursors[0]; {
	case !m.load(c, c.rest.Next()):
		heap.Pop(m)
	case len(m.cursors) > 1:
		heap.Fix(m, 0)
	}
}

// load reads the sample that c has been moved to, if there is one.
func (m *merger[T]) load(c *cursor[T], found chunkenc.ValueType) bool {
	if found == chunkenc.ValNone {
		if err := c.rest.Err(); err != nil {
			m.err = err
		}
		return false
	}
	c.at, c.value = c.rest.At()
	return c.at <= m.through
}

func (m *merger[T]) Len() int           { return len(m.cursors) }
func (m *merger[T]) Less(i, j int) bool { return m.cursors[i].at < m.cursors[j].at }
func (m *merger[T]) Swap(i, j int)      { m.cursors[i], m.cursors[j] = m.cursors[j], m.cursors[i] }
func (m *merger[T]) Push(c any)         { m.cursors = append(m.cursors, c.(*cursor[T])) }

func (m *merger[T]) Pop() any {
	last := m.cursors[len(m.cursors)-1]
	m.cursors = m.cursors[:len(m.cursors)-1]
	return last
}

func is(label, value string) *labels.Matcher {
	return labels.MustNewMatcher(labels.MatchEqual, label, value)
}
