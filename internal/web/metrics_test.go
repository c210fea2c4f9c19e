package web_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/web"
)

func busy() *fake {
	at := func(port string) api.Ref { return api.Ref{Target: "sw", Policy: "p", Rule: "r", Interface: port} }
	return &fake{
		status: api.Status{
			Events: map[string]uint64{"triggered": 3}, History: &api.History{Bytes: 4096},
			Receivers: []api.Receiver{{Name: "noc", Kind: "syslog", Queued: 1, Sent: 2, Dropped: 5}},
		},
		targets: []api.Target{
			{Name: "sw", Driver: "exos", Rules: api.Tally{api.Calm: 9}, Links: []api.Link{
				{Protocol: "snmp", Answered: time.Unix(1, 0), Polls: 10, Failures: 2, Missed: 1, PollSeconds: 0.25, PollSecondsTotal: 1.5},
			}},
			{Name: "untried", Links: []api.Link{{Protocol: "gnmi"}}},
		},
		instances: []api.Instance{
			{Ref: at("1"), State: api.Triggered, Triggered: true, Stale: true},
			{Ref: at("2"), State: api.Stale, Stale: true},
			{Ref: at("3"), State: api.Calm},
			{Ref: api.Ref{Rule: "daily", Interface: "all"}, State: api.Calm},
		},
		changes: []api.Change{{Target: "sw", Status: "conflict"}, {Target: "sw", Status: "conflict"}},
		counters: []api.Counter{
			{Target: "sw", Unit: "packets", Name: "a\xff", Total: 1},
			{Target: "sw", Unit: "packets", Name: "a\xfe", Total: 2},
			{Target: "sw", Unit: "bytes", Name: "q\"\n", Total: 3},
			{Target: "sw", Unit: "bytes", Name: "q\"\n", Total: 4},
			{Target: "sw", Unit: "packets", Name: "late", Total: 5, Overdue: true},
		},
	}
}

func linesOf(text, prefix string) []string {
	return slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return !strings.HasPrefix(line, prefix) })
}

func TestMetrics(t *testing.T) {
	text := do(busy().handler(), "GET /metrics?counters=true").Body.String()
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("lint: %v, %v", problems, err)
	}
	const unset = `acl="",acl_type="",direction="",interface="",kind="",`
	for prefix, want := range map[string][]string{
		"target_up":                   {`{protocol="gnmi",target="untried"} 0`, `{protocol="snmp",target="sw"} 1`},
		"polls_missed_total":          {`{protocol="gnmi",target="untried"} 0`, `{protocol="snmp",target="sw"} 1`},
		"poll_duration_seconds":       {`_sum{protocol="snmp",target="sw"} 1.5`, `_count{protocol="snmp",target="sw"} 10`},
		`rule_instances{state="calm"`: {`,target=""} 1`, `,target="sw"} 9`, `,target="untried"} 0`},
		"rule_triggered":              {`{direction="",interface="1",policy="p",rule="r",target="sw"} 1`},
		"rule_stale":                  {`{direction="",interface="1",policy="p",rule="r",target="sw"} 1`, `{direction="",interface="2",policy="p",rule="r",target="sw"} 1`},
		"events_total":                {`{kind="triggered"} 3`},
		"live_changes":                {`{status="applied",target="sw"} 0`, `{status="conflict",target="sw"} 2`},
		"notifications_dropped_total": {`{kind="syslog",receiver="noc"} 5`},
		"history_size_bytes":          {` 4096`},
		"switch_bytes_total{" + unset: {`name="q\"\n",part="",sequence="",target="sw"} 3`},
		"switch_packets_total{" + unset: {
			`name="a\\xfe",part="",sequence="",target="sw"} 2`, `name="a\\xff",part="",sequence="",target="sw"} 1`,
		},
	} {
		got := linesOf(text, "cfagent_"+prefix)
		for i := range got {
			got[i] = strings.TrimPrefix(got[i], "cfagent_"+prefix)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", prefix, diff)
		}
	}
}

func TestCountersAreExportedOnRequest(t *testing.T) {
	for _, tt := range []struct {
		configured bool
		query      string
		want       bool
	}{{false, "", false}, {false, "?counters=true", true}, {true, "", true}, {true, "?counters=false", false}} {
		text := do(web.Handler(busy(), web.Options{ExportCounters: tt.configured}), "GET /metrics"+tt.query).Body.String()
		if got := strings.Contains(text, "cfagent_switch_"); got != tt.want || !strings.Contains(text, "go_goroutines") {
			t.Errorf("%+v: got\n%s", tt, text)
		}
	}
}
