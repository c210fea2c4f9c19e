package agent

import (
	"context"
	"fmt"
	"log/slog"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/engine"
	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/rules"
)

type recorder struct{ lines []string }

func (r *recorder) Send(_ context.Context, m notify.Message) error {
	r.lines = append(r.lines, fmt.Sprint(m.Level, " ", m.Kind, " ", m.Text))
	return nil
}

func (*recorder) Close() error { return nil }

func TestWhatSyslogIsSent(t *testing.T) {
	on := func(port string, change engine.Change, actions ...rules.Action) engine.Evaluation {
		return engine.Evaluation{
			Policy: "p", Rule: "r", Scope: collectors.Scope{Port: port, Direction: collectors.In}, Change: change, Actions: actions, Reason: "no answer",
			Tests: []rules.Test{{Name: "delta a", Value: rules.Count(7), Op: ">", Threshold: rules.Count(5), Result: rules.TruthOf(change == engine.Triggered)}},
		}
	}
	log := rules.Action{Verb: rules.Syslog, Text: "flood", Level: rules.Critical}
	for _, tc := range []struct {
		name string
		step []engine.Evaluation
		want []string
	}{
		{"the rule's own message", []engine.Evaluation{on("1", engine.Triggered, log)}, []string{"CRIT triggered flood"}},
		{"a repeat", []engine.Evaluation{on("1", "", log)}, []string{"CRIT action flood"}},
		{
			"a rule with no message", []engine.Evaluation{on("1", engine.Triggered, rules.Action{Verb: rules.Deny, Entry: "e"})},
			[]string{"WARN triggered sw p/r 1 in triggered: delta a = 7 (> 5)", "NOTI action sw p/r 1 in action: would deny e"},
		},
		{"one stale instance", []engine.Evaluation{on("1", engine.Stale)}, []string{"WARN stale sw p/r 1 in stale: no answer"}},
		{"many at once", []engine.Evaluation{on("1", engine.Stale), on("2", engine.Stale)}, []string{"WARN stale sw p/r stale: on 2 interfaces: no answer"}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var got recorder
				discard := slog.New(slog.DiscardHandler)
				d := &dispatcher{events: newFeed(nil, discard), syslog: []*notify.Queue{notify.NewQueue("test", &got, 10, discard)}}
				d.dispatch("sw", tc.step)
				ctx, cancel := context.WithCancel(t.Context())
				cancel()
				if err := d.run(ctx); err != nil {
					t.Fatal(err)
				}
				if diff := cmp.Diff(tc.want, got.lines); diff != "" {
					t.Errorf("messages (-want +got):\n%s", diff)
				}
			})
		})
	}
}

func TestStuckReaderBlocksNothing(t *testing.T) {
	delivered := 0
	f := newFeed(func(Event) { delivered++ }, slog.New(slog.DiscardHandler))
	for range feedLimit + 3 {
		f.post(Event{})
	}
	if f.dropped != 3 {
		t.Errorf("dropped = %d, want 3", f.dropped)
	}
	if f.drain(); delivered != feedLimit {
		t.Errorf("delivered = %d, want %d", delivered, feedLimit)
	}
}
