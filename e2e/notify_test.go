//go:build e2e && linux

package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// startNotifying watches a switch with a notify: block and actions for then.
func startNotifying(t *testing.T, notify, then string) guard {
	t.Helper()
	sw := startManaged(t, "exos")
	policy := fmt.Sprintf("%s\nentry flood { if { delta dns >= %d; period 2; } then { %s } }", idlePolicy, threshold, then)
	return guard{watch{startAgent(t, files{configFile: "notify: {" + notify + "}" + sw.config(), "guard.pol": policy}), "sw", "dns"}, sw}
}

func TestSnmptrapdDecodesTrap(t *testing.T) {
	t.Parallel()
	const (
		engineID = "80007ed9050102030405"
		v2c      = "community: traps"
		v3       = "username: cf, auth_protocol: SHA-256, auth_password: auth-secret, priv_protocol: AES, priv_password: priv-secret"
		user     = "cf SHA-256 auth-secret AES priv-secret\nauthUser log cf priv"
	)
	for _, tc := range []struct{ pdu, keys, access string }{
		{"TRAP2, SNMP v2c", v2c, "authCommunity log traps"},
		{"INFORM, SNMP v2c", v2c + ", inform: true", "authCommunity log traps"},
		{"TRAP2, SNMP v3", v3 + ", engine_id: " + engineID, "createUser -e 0x" + engineID + " " + user},
		{"INFORM, SNMP v3", v3 + ", inform: true", "createUser " + user},
	} {
		t.Run(tc.pdu, func(t *testing.T) {
			t.Parallel()
			address := freeAddress(t, loopback4)
			trapd := netSNMP(t, "snmptrapd", "-f", "-Lo", "-n", "-On", "-X", "-F", `%P\n%V\n%v\nend\n`, "-C", "-c", "test.conf", "udp:"+address.String())
			writeFile(t, trapd.dir, "test.conf", tc.access+"\n")
			trapd.ready = "NET-SNMP version"
			trapd.start(t)
			g := startNotifying(t, fmt.Sprintf("traps: [{address: %q, %s}]", address, tc.keys), `snmptrap 42 "flood on $port";`)
			g.sw.setRate(t, floodRate)
			triggered := g.turns(t, "triggered")
			trapd.until(t, "a trap", func() bool { return strings.Contains(trapd.output(t), "\nend\n") })

			_, trap, found := strings.Cut(trapd.output(t), tc.pdu)
			if !found {
				t.Fatalf("it is no %s", tc.pdu)
			}
			trap, _, _ = strings.Cut(trap, "\nend\n")
			const clearflow = ".1.3.6.1.4.1.1916.1.30."
			if diff := cmp.Diff([]string{
				".1.3.6.1.6.3.1.1.4.1.0 = OID: " + clearflow + "0.0.1",
				clearflow + "1.0 = Gauge32: 42",
				clearflow + `2.0 = STRING: "flood on 1:1"`,
				clearflow + `3.0 = STRING: "guard"`,
				clearflow + `4.0 = STRING: "flood"`,
				clearflow + "5.0 = Counter64: " + triggered.Values["delta dns"].String(),
				clearflow + fmt.Sprint("6.0 = Counter64: ", threshold),
				clearflow + "7.0 = Gauge32: 2",
				clearflow + `8.0 = STRING: "-"`,
				clearflow + `9.0 = STRING: "1:1"`,
			}, strings.Split(trap, "\n")[2:]); diff != "" { // after the rest of the header, and the uptime
				t.Errorf("varbinds (-want +got):\n%s", diff)
			}
		})
	}
}

// startInbox returns a URL, and the JSON that is posted to it.
func startInbox[T any](t *testing.T) (url string, posted func() []T) {
	t.Helper()
	path := writeFile(t, t.TempDir(), "posted", "")
	file := appendTo(t, path)
	t.Cleanup(func() { file.Close() })
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if body, err := io.ReadAll(r.Body); err == nil {
			fmt.Fprintln(file, strings.TrimSpace(string(body)))
		}
	}))
	t.Cleanup(server.Close)
	bodies := follow[T](path, nil)
	return server.URL, func() []T { return bodies.all(t) }
}

func TestWebhookGetsEvents(t *testing.T) {
	t.Parallel()
	type chat struct {
		Text    string
		Packets value
	}
	plainURL, events := startInbox[event](t)
	chatURL, chats := startInbox[chat](t)
	g := startNotifying(t, fmt.Sprintf(`webhooks: [{url: %q}, {url: %q, events: [triggered], body: '%s'}]`,
		plainURL, chatURL, `{"text": "{{.Rule}} {{.Kind}} on {{.Target}}", "packets": {{.Value "delta dns"}}}`), `syslog "flood";`)
	g.sw.setRate(t, floodRate)
	triggered := g.turns(t, "triggered")
	g.sw.setRate(t, calmRate)
	for _, want := range []event{triggered, g.turns(t, "cleared")} {
		g.until(t, fmt.Sprintf("the webhook to get %+v", want), func() bool {
			return slices.ContainsFunc(events(), func(got event) bool { return cmp.Equal(want, got) })
		})
	}
	g.until(t, "the template's webhook", func() bool {
		return slices.Contains(chats(), chat{"flood triggered on sw", triggered.Values["delta dns"]})
	})
}

// An alert is what Alertmanager's API and its own webhooks have in common.
type alert struct {
	Labels   map[string]string
	StartsAt time.Time
}

func TestAlertmanagerShowsAlert(t *testing.T) {
	t.Parallel()
	type page struct {
		Status string
		Alerts []alert
	}
	pager, pages := startInbox[page](t)
	address := freeAddress(t, loopback4).String()
	manager := newProcess(t, workDir(t), program(t, "prometheus-alertmanager"),
		"--config.file=test.yml", "--storage.path=data", "--cluster.listen-address=", "--web.listen-address="+address)
	writeFile(t, manager.dir, "test.yml", fmt.Sprintf(`
route: {receiver: nobody, routes: [{receiver: pager, matchers: [alertname=flood], group_wait: 0s, group_interval: 1s}]}
receivers: [{name: nobody}, {name: pager, webhook_configs: [{url: %q}]}]
`, pager))
	manager.ready = "Listening on"
	manager.start(t)
	shows := func(n int) (alerts []alert) {
		t.Helper()
		manager.until(t, fmt.Sprint(n, " alerts"), func() bool {
			reply, err := http.Get("http://" + address + "/api/v2/alerts?filter=alertname=flood")
			must(t, err)
			defer reply.Body.Close()
			must(t, json.NewDecoder(reply.Body).Decode(&alerts))
			return len(alerts) == n
		})
		return alerts
	}
	paged := func(statuses ...string) {
		t.Helper()
		manager.until(t, fmt.Sprint("it to page ", statuses), func() bool {
			return slices.EqualFunc(pages(), statuses, func(p page, status string) bool { return p.Status == status })
		})
	}

	g := startNotifying(t, fmt.Sprintf(`alertmanager: [{url: "http://%s", labels: {site: fra1}}]`, address), `syslog "flood";`)
	flood := func() []alert {
		t.Helper()
		g.sw.setRate(t, floodRate)
		want := []alert{{StartsAt: g.turns(t, "triggered").Time.Truncate(time.Millisecond), Labels: map[string]string{
			"alertname": "flood", "rule": "flood", "target": "sw", "policy": "guard", "interface": "1:1", "direction": "in",
			"severity": "warning", "site": "fra1",
		}}}
		if diff := cmp.Diff(want, shows(1)); diff != "" {
			t.Fatalf("alerts (-want +got):\n%s", diff)
		}
		return want
	}
	flood()
	paged("firing")
	g.sw.setRate(t, calmRate)
	shows(0)
	paged("firing", "resolved")

	t.Log("an Alertmanager that has forgotten the alert hears of it from a restarted agent")
	want := flood()
	paged("firing", "resolved", "firing")
	g.stop(t)
	manager.stop(t)
	manager.start(t)
	shows(0)
	g.start(t)
	if diff := cmp.Diff(want, shows(1)); diff != "" {
		t.Errorf("alerts after a restart (-want +got):\n%s", diff)
	}

	t.Log("the flood ends while the agent is dead")
	g.kill()
	g.sw.setRate(t, calmRate)
	g.start(t)
	shows(0)
}
