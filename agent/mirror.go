package agent

import (
	"context"
	"path/filepath"
	"sync/atomic"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/history"
	"github.com/cfagent/cfagent/internal/remote"
)

// mirror is the history store with its copy on a Prometheus server, if it has one.
type mirror struct {
	store  *history.Store
	writer *remote.Writer
	warn   func(string)
	server atomic.Pointer[remote.Server]

	digest config.Digest
	sender *crew
}

// openHistory makes the store and its mirror. It does no I/O.
func (rt *runtime) openHistory(cfg *config.Config) {
	m, dir := &rt.mirror, cfg.DataDir.History()
	m.warn, m.sender = rt.out.warn, newCrew(rt.ctx, rt.failed)
	m.store = history.New(history.Options{Dir: dir, Log: rt.opts.Log, Clock: rt.opts.wallClock, Warn: m.warn, OnCounts: m.record})
	m.writer = remote.NewWriter(m.store, filepath.Join(dir, "sent"), m.warn)
	rt.history = m.store
}

func (m *mirror) record(target string, counts []collectors.Count) { m.writer.Record(target, counts) }

func (m *mirror) configure(cfg *config.Config) {
	switch r := cfg.History.Remote; {
	case r == nil:
		m.stop()
	case r.Digest != m.digest:
		opts := r.Options
		opts.Shared = cfg.Clustered() // an agent alone has recorded all there is
		m.digest = r.Digest
		m.server.Swap(remote.NewServer(opts, m.warn)).Close()
	}
	var feeds []remote.Feed
	seen := map[string]bool{}
	for _, e := range cfg.Experiments {
		if key := e.Key(); !seen[key] {
			seen[key], feeds = true, append(feeds, m.feed(e))
		}
	}
	server := m.server.Load()
	if !server.Writes() {
		m.sender.stop()
	}
	if m.writer.Configure(server, feeds); server.Writes() {
		m.sender.start("remote write", job{run: m.writer.Run})
	}
}

// stop sends what it can of the last samples.
func (m *mirror) stop() {
	m.sender.stop()
	m.digest = config.Digest{}
	m.server.Swap(nil).Close()
}

func (m *mirror) feed(e *config.Experiment) remote.Feed {
	return remote.Feed{Spec: &e.Spec, Local: m.store.Experiment(e.Key())}
}

// past is history as a rule that starts now sees it.
func (m *mirror) past(ctx context.Context) *remote.Past { return m.server.Load().Past(ctx, m.store) }

// receivers lists the server, if it is written to.
func (m *mirror) receivers(cfg *config.Config) []api.Receiver {
	r := cfg.History.Remote
	if r == nil || r.Write.URL == "" {
		return nil
	}
	q := m.writer.Stats()
	return []api.Receiver{{Name: r.Name, Kind: "remote_write", Queued: q.Queued, Sent: q.Sent, Dropped: q.Dropped, Failures: q.Failures}}
}
