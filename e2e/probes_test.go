//go:build e2e && linux

package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// probeFiles measures one probe, given by its keys, with a rule that is true
// whatever it finds. The source of the probe is in config.
func probeFiles(config, keys string) files {
	return files{
		"p.rule": `
			loss:   From 1h To 0 MIN(b) ExpID: loss
			rtt:    From 1h To 0 MAX(c) ExpID: rtt
			jitter: From 1h To 0 MAX(c) ExpID: jitter
			Rule: loss >= 0 || rtt >= 0 || jitter >= 0`,
		configFile: config + strings.ReplaceAll(`
experiments:
  - {name: loss, metric: loss, period: 1s, KEYS}
  - {name: rtt, metric: rtt, period: 1s, KEYS}
  - {name: jitter, metric: jitter, period: 1s, KEYS}
composite: [{file: p.rule, `+pulsing+`}]`, "KEYS", keys),
	}
}

// The recorded test sent one echo and had no reply. Its RTT columns read 0.
func TestFailedPingIsLoss(t *testing.T) {
	t.Parallel()
	const name = "imclinktopologypleaseignore/ping"
	s := startSnmpsim(t, recording(t, "h3c-wx6103-ping-failed"))
	setup := probeFiles(s.config(""), "target: sw, probe: "+name)

	type probe struct {
		Kind, Name string
		Loss       value `json:"loss_percent"`
		RTT        value `json:"rtt_ms"`
	}
	found := decodeLines[probe](t, cfagent(t, setup, "discover", "--json", "-c", configFile).run(t))
	found = slices.DeleteFunc(found, func(p probe) bool { return p.Kind != "probe" })
	if diff := cmp.Diff([]probe{{Kind: "probe", Name: name, Loss: "100"}}, found); diff != "" {
		t.Errorf("probes (-want +got):\n%s", diff)
	}

	a := startAgent(t, setup)
	for range 3 {
		if diff := cmp.Diff(map[string]value{"loss": "100", "rtt": "", "jitter": ""}, a.await(t, on{kind: "action", rule: "p"}).Values); diff != "" {
			t.Fatalf("values (-want +got):\n%s", diff)
		}
	}
	a.stop(t)
	// The probe runs every 270 s, so reading it each second gave one sample.
	if loss, rtt := a.exported(t, "loss"), a.exported(t, "rtt"); len(loss) != 1 || len(rtt) != 0 {
		t.Errorf("recorded loss %v and RTT %v", loss, rtt)
	}
}

func TestPingLoopback(t *testing.T) {
	t.Parallel()
	a := startAgent(t, probeFiles("", "ping: {address: 127.0.0.1, count: 3, timeout: 500ms}"))
	a.until(t, "a round with every reply", func() bool {
		return slices.ContainsFunc(a.all(t), func(e event) bool {
			if strings.Contains(e.Message, "no permission to open an ICMP socket") {
				unavailable(t, "%s", e.Message)
			}
			return e.Values["loss"] == "0" && e.Values["rtt"] != "" && e.Values["jitter"] != ""
		})
	})
	a.stop(t)
	rows := a.exported(t, "rtt")
	if len(rows) == 0 || slices.ContainsFunc(rows, func(abc []float64) bool { return len(abc) != 3 || abc[0] <= 0 || !slices.IsSorted(abc) }) {
		t.Errorf("want a low, a mean and a high RTT in each row, got %v", rows)
	}
}
