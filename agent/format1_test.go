package agent_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/history"
	"github.com/cfagent/cfagent/internal/lab"
	"github.com/cfagent/cfagent/internal/notify"
)

// format1Began is when the run that left testdata/format1 began. It lasted five minutes:
//
//	0:00  three samples of the day before had been imported; ntp on edge 1:1 runs at 100/s
//	1:00  floods begin on edge 1:2 and leaf 1:2, and ntp rises to 700/s, which triggers "past"
//	2:00  an operator reverts the block on edge 1:2; the flood on leaf 1:2 ends
//	3:00  a flood begins on leaf 1:1
//	4:00  the webhook goes down, and a flood begins on edge 1:1
var format1Began = time.Date(2026, time.December, 19, 12, 0, 0, 0, time.UTC)

// openFormat1 returns a world with a copy of the folder, ten minutes after
// its run began, and the events of that run.
func openFormat1(t *testing.T) (w *world, past []agent.Event) {
	time.Sleep(time.Until(format1Began.Add(-time.Hour)))
	w = newWorld(t, nil, spec("edge", lab.Extreme), spec("leaf", lab.Extreme))
	w.serveJSONRPC("edge")
	time.Sleep(70 * time.Minute)
	check(t, os.CopyFS(w.dir, os.DirFS("testdata/format1")))
	text, err := os.ReadFile(filepath.Join(w.dir, "events.jsonl"))
	check(t, err)
	for line := range strings.Lines(string(text)) {
		var e agent.Event
		check(t, json.Unmarshal([]byte(line), &e))
		past = append(past, e)
	}
	return w, past
}

func TestFormat1(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, past := openFormat1(t)
		same := func(what string, want, got []string) {
			t.Helper()
			if diff := cmp.Diff(slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got))); diff != "" || len(want) == 0 {
				t.Errorf("%s (-want +got):\n%s", what, diff)
			}
		}
		var events, audit, unsent []string
		blocks := map[string]string{} // the latest change for each rule
		for _, e := range past {
			line := fmt.Sprint(e.ID, e.Time.UnixNano(), e.Kind, e.Subject(), e.Values, e.Message, e.Cause, e.Change, e.Commands)
			if events = append(events, line); e.Kind == agent.Applied || e.Kind == agent.Restored || e.Kind == agent.Reverted {
				audit = append(audit, line)
			}
			if e.Kind != agent.Action && e.Time.After(format1Began.Add(4*time.Minute)) {
				unsent = append(unsent, fmt.Sprint(e.ID, e.Time.UnixNano(), e.Kind, e.Values, e.Message))
			}
			if e.Kind == agent.Applied {
				blocks[e.Subject()] = e.Change
			}
			if e.Target == "edge" {
				w.retype("edge", e.Commands)
			}
		}
		const edge1, edge2, leaf1, leaf2 = "edge guard/flood 1:1 in", "edge guard/flood 1:2 in", "leaf guard/flood 1:1 in", "leaf guard/flood 1:2 in"
		w.do("leaf", "deny dns")
		w.do("edge", "flood 1:1 dns 190") // these two are within the hysteresis
		w.do("leaf", "flood 1:1 dns 190")
		w.do("leaf", "flood 1:2 dns 190") // as this would be, had it not cleared
		w.do("edge", "flood 1:2 dns")     // whose claim was reverted

		in := &inbox{got: map[config.ReceiverKind][]notify.Message{}}
		w.prepare = func(a *agent.Agent) {
			a.Intercept(func(kind config.ReceiverKind) notify.Sender { return slot{in, kind} })
		}
		w.start()
		w.expect(5 * time.Minute) // no rule turns, no switch is touched, nothing is amiss

		served := w.agent.API()
		lines := func(events []api.Event) (lines []string) {
			for _, e := range events {
				lines = append(lines, fmt.Sprint(e.ID, e.Time.UnixNano(), agent.Kind(e.Kind), e.String(), e.Values, e.Message, e.Cause, e.Change, e.Commands))
			}
			return lines
		}
		same("events", events, lines(served.Events(api.Query{Limit: 100})))
		same("audit trail", audit, lines(served.Audit(100)))

		var sent, changes, triggered []string
		for _, m := range in.got[config.WebhookReceiver] {
			sent = append(sent, fmt.Sprint(m.ID, m.Time.UnixNano(), agent.Kind(m.Kind), m.Values, m.Summary))
		}
		same("notifications", unsent, sent)
		for _, c := range served.Changes() {
			changes = append(changes, c.ID+" "+c.Status)
		}
		same("changes", []string{blocks[edge1] + " applied", blocks[leaf1] + " applied"}, changes)
		for _, rule := range served.Instances(api.Query{Limit: 100}).Instances {
			if rule.Triggered {
				triggered = append(triggered, rule.String())
			}
			if rule.Rule == "past" {
				same("windows", []string{"low=1, mean=20, high=300, recent=700"}, []string{rule.Values.String()})
			}
		}
		same("triggered rules", []string{edge1, edge2, leaf1, "past"}, triggered)

		t.Log("the journal is enough to undo the changes, and no event's ID is used again")
		w.do("edge", "calm")
		w.do("leaf", "calm")
		later := w.expect(time.Minute, "cleared "+edge1, "cleared "+edge2, "cleared "+leaf1, "restored "+edge1, "restored "+leaf1)
		if rules := w.switches["edge"].DynamicRules(); len(rules) > 0 || w.switches["leaf"].Denied("dns") {
			t.Errorf("edge has %v, and leaf's denial is %v", rules, w.switches["leaf"].Denied("dns"))
		}
		w.do("leaf", "flood 1:2 dns")
		for _, e := range append(later, w.expect(time.Minute, "triggered "+leaf2, "applied "+leaf2)...) {
			if slices.ContainsFunc(past, func(old agent.Event) bool { return old.ID == e.ID }) {
				t.Errorf("%+v has the ID of an earlier event", e)
			}
		}
	})
}

func TestFormat1History(t *testing.T) {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	cfg, diags := config.Load(filepath.Join(dir, "cfagent.yaml"))
	check(t, diags.Err())
	archive, err := history.OpenArchive(cfg.DataDir.History())
	check(t, err)
	defer archive.Close()
	first, last := format1Began.Add(-2*day), format1Began.Add(day)

	var points []string
	for p, err := range archive.Points(cfg.Experiment("1").Key(), first, last) {
		check(t, err)
		points = append(points, fmt.Sprintf("%.0f %.0f %.0f", p.A, p.B, p.C))
	}
	want := slices.Concat([]string{"1 10 100", "2 20 200", "3 30 300"}, slices.Repeat([]string{"100 100 100"}, 5), []string{"310 310 310"}, slices.Repeat([]string{"700 700 700"}, 23))
	if diff := cmp.Diff(want, points); diff != "" {
		t.Errorf("experiment 1 (-want +got):\n%s", diff)
	}

	// Until its flood at 3:00, leaf 1:1 had counted 100 packets a second for an hour.
	samples := 0
	for counts, err := range archive.Counts("leaf", first, format1Began.Add(3*time.Minute)) {
		check(t, err)
		for _, c := range counts {
			if c.ID.Value().Port != "1:1" {
				continue
			}
			samples++
			if want := uint64((time.Hour + c.At.Sub(format1Began)) / (10 * time.Millisecond)); c.Value != want {
				t.Errorf("at %v leaf 1:1 had counted %d, want %d", c.At, c.Value, want)
			}
		}
	}
	if want := 3*60/5 + 1; samples != want || len(archive.Damaged()) > 0 {
		t.Errorf("leaf 1:1 has %d samples, want %d; damaged: %q", samples, want, archive.Damaged())
	}
}
