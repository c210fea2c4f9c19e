package state

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"sync"
)

// A Log is a series of records in a Book, in the order they were added,
// whatever the clock said.
type Log[T any] struct {
	book   *Book
	prefix string
	limit  uint64

	mu   sync.Mutex
	next uint64
}

// NewLog continues the records under a prefix. It keeps the latest limit of
// them, or all if limit is 0.
func NewLog[T any](b *Book, prefix string, limit uint64) *Log[T] {
	l := &Log[T]{book: b, prefix: prefix, limit: limit}
	b.mu.Lock()
	defer b.mu.Unlock()
	for key := range b.records {
		if number, ok := strings.CutPrefix(key, prefix); ok {
			n, _ := strconv.ParseUint(number, 10, 64) // only Add makes these keys
			l.next = max(l.next, n+1)
		}
	}
	return l
}

// Add appends a record and returns its key.
func (l *Log[T]) Add(record T) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	key := l.key(l.next)
	Put(l.book, key, record)
	if l.limit > 0 && l.next >= l.limit {
		l.book.Delete(l.key(l.next - l.limit))
	}
	l.next++
	return key
}

// List returns the records, oldest first.
func (l *Log[T]) List() ([]Record[T], error) { return List[T](l.book, l.prefix) }

// Last returns the latest records of a log that nothing is deleted from, up
// to n, oldest first. It passes over one that cannot be decoded.
func (l *Log[T]) Last(n int) []T {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.book.mu.Lock()
	defer l.book.mu.Unlock()
	var records []T
	for i := l.next - min(l.next, uint64(n), cmp.Or(l.limit, l.next)); i < l.next; i++ {
		var record T
		if json.Unmarshal(l.book.records[l.key(i)], &record) == nil {
			records = append(records, record)
		}
	}
	return records
}

func (l *Log[T]) key(n uint64) string { return fmt.Sprintf("%s%016d", l.prefix, n) }
