// Package remote keeps a copy of history on a Prometheus server: it writes
// samples by remote write 1.0, and reads them back through the query API so
// that a rule sees the same past on whichever agent runs it.
package remote

import (
	"sync"

	"github.com/cfagent/cfagent/internal/notify"
)

// DefaultBuffer is how many counter samples wait for the server unless configured.
const DefaultBuffer = 1_000_000

// Options describes a server. Either URL may be empty.
type Options struct {
	Write, Query notify.HTTPOptions
	Labels       map[string]string // added to every series, and required of those read back
	Buffer       int               // counter samples that may wait
	// Shared says that other agents record the same experiments, so that the
	// local history cannot stand in for the server's.
	Shared bool
}

// Server is a client of one server. It is safe for concurrent use. A nil
// Server takes nothing and holds nothing.
type Server struct {
	opts         Options
	write, query *endpoint // nil without a URL
	unreadable   spell
}

// NewServer does no I/O. It tells warn, which must not block, when queries
// start and stop failing.
func NewServer(o Options, warn func(message string)) *Server {
	return &Server{opts: o, write: newEndpoint(o.Write), query: newEndpoint(o.Query), unreadable: spell{warn: warn}}
}

// Writes reports whether samples are sent to the server.
func (s *Server) Writes() bool { return s != nil && s.write != nil }

func (s *Server) reads() bool { return s != nil && s.query != nil }

// Close drops idle connections. The server may still be used.
func (s *Server) Close() {
	if s.Writes() {
		s.write.transport.CloseIdleConnections()
	}
	if s.reads() {
		s.query.transport.CloseIdleConnections()
	}
}

// spell is a trouble that is told of once when it begins, and once when it ends.
type spell struct {
	warn func(string)

	mu     sync.Mutex
	active bool
}

func (s *spell) begin(message string) { s.set(true, message) }
func (s *spell) end(message string)   { s.set(false, message) }

func (s *spell) set(active bool, message string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.active != active {
		s.active = active
		s.warn(message)
	}
}
