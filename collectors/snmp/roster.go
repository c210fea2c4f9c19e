package snmp

import (
	"slices"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/plain"
)

// roster tracks which of a source's series are gone and which of its needs
// are unanswered.
type roster struct {
	unanswered []collectors.Missing
	delivered  map[collectors.ID]bool // true if kept since the last report
}

func (r *roster) lack(m collectors.Missing) {
	m.Reason = plain.Text(m.Reason)
	r.unanswered = include(r.unanswered, m)
}

// deliver notes that a series has given a sample.
func (r *roster) deliver(id collectors.ID) {
	if r.delivered == nil {
		r.delivered = map[collectors.ID]bool{}
	}
	r.delivered[id] = true
}

// has reports whether a series has given a sample and is not gone.
func (r *roster) has(id collectors.ID) bool {
	_, ok := r.delivered[id]
	return ok
}

// keep notes that a series is still there, though it may have given no sample.
func (r *roster) keep(id collectors.ID) {
	if r.has(id) {
		r.delivered[id] = true
	}
}

// report adds the unanswered needs to a batch, and as gone every series that
// has been neither delivered nor kept since the last report.
func (r *roster) report(b *collectors.Batch) {
	for id, kept := range r.delivered {
		if r.delivered[id] = false; !kept {
			delete(r.delivered, id)
			b.Gone = append(b.Gone, id)
		}
	}
	b.Missing = append(b.Missing, r.unanswered...)
}

// include appends the items that a list does not yet have.
func include[T comparable](list []T, items ...T) []T {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}
