package web

import (
	"net/http"
	"runtime"
	"slices"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/enforce"
)

const (
	metricsPath = "/metrics"
	// maxScrapes bounds the memory that scrapes of a large fleet can take.
	maxScrapes = 4
)

// metrics works everything out when it is asked, so the agent keeps no second
// set of figures, and a target that is removed leaves no series behind.
func metrics(a api.Agent, opts Options) http.HandlerFunc {
	own, counters := prometheus.NewRegistry(), prometheus.NewRegistry()
	own.MustRegister(
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collector(func(s *scrape) {
			s.gauge("build_info", "The version of the agent, in labels.", 1, "version", opts.Version, "goversion", runtime.Version())
			s.status(a.Status())
			targets := a.Targets()
			s.targets(targets)
			s.instances(a)
			s.changes(targets, a.Changes())
		}),
	)
	counters.MustRegister(collector(func(s *scrape) { s.counters(a) }))
	how := promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes, ErrorHandling: promhttp.ContinueOnError}
	plain, full := promhttp.HandlerFor(own, how), promhttp.HandlerFor(prometheus.Gatherers{own, counters}, how)

	return func(w http.ResponseWriter, r *http.Request) {
		export, err := opts.ExportCounters, error(nil)
		if asked := r.URL.Query().Get("counters"); asked != "" {
			export, err = strconv.ParseBool(asked)
		}
		switch {
		case err != nil:
			fail(w, http.StatusBadRequest, "counters: want true or false")
		case export:
			full.ServeHTTP(w, r)
		default:
			plain.ServeHTTP(w, r)
		}
	}
}

func (s *scrape) status(status api.Status) {
	s.gauge("ready", "Whether history is open and every target has been tried.", oneIf(status.Ready))
	s.gauge("dry_run", "Whether changes are only reported.", oneIf(status.DryRun))
	if c := status.Cluster; c != nil {
		s.gauge("cluster_cut_off", "Whether etcd cannot be used, so that no switch is changed.", oneIf(c.Error != ""))
	}
	for kind, n := range status.Events {
		s.counter("events_total", "Events since the start.", n, "kind", kind)
	}
	s.counter("events_dropped_total", "Events that were not printed, as their reader fell behind.", status.EventsDropped)
	for _, r := range status.Receivers {
		labels := []string{"receiver", r.Name, "kind", r.Kind}
		s.gauge("notifications_queued", "Notifications waiting to be sent.", float64(r.Queued), labels...)
		s.counter("notifications_sent_total", "Notifications sent.", r.Sent, labels...)
		s.counter("notifications_dropped_total", "Notifications given up on.", r.Dropped, labels...)
		s.counter("notification_failures_total", "Attempts to send that failed.", r.Failures, labels...)
	}
	if h := status.History; h != nil {
		s.counter("history_samples_total", "Samples written to history.", h.Appended)
		s.counter("history_dropped_total", "Samples that history did not take.", h.Dropped)
		s.counter("history_failures_total", "Failures of the history database.", h.Failures)
		s.gauge("history_size_bytes", "Size of history on disk.", float64(h.Bytes))
	}
}

func (s *scrape) targets(targets []api.Target) {
	for _, t := range targets {
		s.tally(t.Name, t.Rules)
		for _, l := range t.Links {
			labels := []string{"target", t.Name, "protocol", l.Protocol}
			s.gauge("target_up", "Whether the target answers.", oneIf(!l.Down && !l.Answered.IsZero()), labels...)
			s.counter("polls_total", "Polls, or batches of a stream.", l.Polls, labels...)
			s.counter("poll_failures_total", "Polls that failed, or streams that broke.", l.Failures, labels...)
			s.counter("polls_missed_total", "Polls that were skipped, as the one before ran late.", l.Missed, labels...)
			s.counter("samples_total", "Samples read.", l.Samples, labels...)
			s.counter("undecodable_values_total", "Values that could not be decoded.", l.Skipped, labels...)
			if l.PollSecondsTotal > 0 { // a stream has no latency to measure
				s.summary("poll_duration_seconds", "Time that polls took.", l.Polls, l.PollSecondsTotal, labels...)
				s.gauge("last_poll_duration_seconds", "Time that the last poll took.", l.PollSeconds, labels...)
			}
		}
	}
}

func (s *scrape) tally(target string, tally api.Tally) {
	for _, state := range api.States() {
		s.gauge("rule_instances", "Rule instances in each state.", float64(tally[state]), "target", target, "state", string(state))
	}
}

// instances gives a series only to those that need attention: a fleet has
// tens of thousands that are calm.
func (s *scrape) instances(w api.Watcher) {
	matching := func(q api.Query) []api.Instance {
		q.Limit = api.MaxLimit
		return w.Instances(q).Instances
	}
	for _, in := range slices.Concat(matching(api.Query{State: api.Triggered}), matching(api.Query{State: api.Stale})) {
		labels := []string{"target", in.Target, "policy", in.Policy, "rule", in.Rule, "interface", in.Interface, "direction", in.Direction}
		if in.Triggered {
			s.gauge("rule_triggered", "Present while a rule instance is triggered.", 1, labels...)
		}
		if in.Stale {
			s.gauge("rule_stale", "Present while a rule instance is stale.", 1, labels...)
		}
	}
	targetless := api.Tally{} // composite rules that are in no target's tally
	for _, in := range matching(api.Query{Ref: api.Ref{Interface: api.AllInterfaces}}) {
		if in.Target == "" {
			targetless[in.State]++
		}
	}
	if len(targetless) > 0 {
		s.tally("", targetless)
	}
}

// changes starts from zeros, so that an alert can tell none from no data.
func (s *scrape) changes(targets []api.Target, changes []api.Change) {
	type group struct{ target, status string }
	counts := map[group]int{}
	for _, t := range targets {
		if t.Driver != "" {
			counts[group{t.Name, string(enforce.StatusApplied)}] = 0
		}
	}
	for _, c := range changes {
		counts[group{c.Target, c.Status}]++
	}
	for g, n := range counts {
		s.gauge("live_changes", "Changes that are, or may be, in place on a switch.", float64(n), "target", g.target, "status", g.status)
	}
}

func (s *scrape) counters(w api.Watcher) {
	for c := range w.Counters("") {
		if c.Overdue {
			continue // its last total would read as a rate of zero
		}
		s.counter("switch_"+c.Unit+"_total", "A counter of "+c.Unit+", as the switch has it.", c.Total,
			"target", c.Target, "kind", c.Kind, "name", c.Name, "acl", c.ACL, "acl_type", c.Type, "sequence", c.Sequence,
			"interface", c.Interface, "direction", c.Direction, "part", c.Part)
	}
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
