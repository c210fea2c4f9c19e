package history

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
)

// condition names a state that the operator is told of once, when it begins.
type condition string

const (
	clockOff      condition = "clock"
	capCutsWindow condition = "cap cuts window"
	capTooSmall   condition = "cap too small"
)

type warnings struct {
	mu     sync.Mutex
	tell   func(string)
	active map[condition]bool
}

func newWarnings(tell func(string), log *slog.Logger) *warnings {
	if tell == nil {
		tell = func(message string) { log.Warn(message) }
	}
	return &warnings{tell: tell, active: make(map[condition]bool)}
}

// begin warns of c unless it already holds.
func (w *warnings) begin(c condition, format string, args ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.active[c] {
		w.active[c] = true
		w.tell(fmt.Sprintf(format, args...))
	}
}

// end passes on message, if there is one and c held until now.
func (w *warnings) end(c condition, message string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.active[c] && message != "" {
		w.tell(message)
	}
	delete(w.active, c)
}

// demoted logs everything at debug level. It is for the TSDB, whose progress
// is of no interest to an operator and whose failures come back as errors.
type demoted struct{ slog.Handler }

func (d demoted) Enabled(ctx context.Context, _ slog.Level) bool {
	return d.Handler.Enabled(ctx, slog.LevelDebug)
}

func (d demoted) Handle(ctx context.Context, r slog.Record) error {
	r.Level = slog.LevelDebug
	return d.Handler.Handle(ctx, r)
}

func (d demoted) WithAttrs(attrs []slog.Attr) slog.Handler {
	return demoted{d.Handler.WithAttrs(attrs)}
}

func (d demoted) WithGroup(name string) slog.Handler { return demoted{d.Handler.WithGroup(name)} }
