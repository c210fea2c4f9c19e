//go:build e2e && linux

package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

const anyPort = "listen: 127.0.0.1:0\n"

// An endpoint is the HTTP side of an agent.
type endpoint struct {
	url, token string
	transport  *http.Transport
}

func endpointOf(t *testing.T, a *agent) endpoint {
	t.Helper()
	url := regexp.MustCompile(`"url":"([^"]+)/"`).FindStringSubmatch(readFile(t, a.stderr))
	if url == nil {
		t.Fatal("the agent did not log its address")
	}
	return endpoint{url[1], strings.TrimSpace(readFile(t, filepath.Join(a.dir, "data/token"))), &http.Transport{DisableKeepAlives: true}}
}

// call returns the body of an answer that must have a status.
func (e endpoint) call(t *testing.T, method, path string, status int) string {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, e.url+path, nil)
	must(t, err)
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Authorization", "Bearer "+e.token)
	resp, err := e.transport.RoundTrip(req)
	must(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	must(t, err)
	if resp.StatusCode != status {
		t.Fatalf("%s %s: %s, want %d: %s", method, path, resp.Status, status, body)
	}
	return string(body)
}

func floodedLab(t *testing.T) *lab {
	l := startLab(t, "--ports", "1", "--counters", "dns", "--rate", fmt.Sprint(calmRate))
	l.do(t, fmt.Sprint("flood 1:1 dns ", floodRate))
	return l
}

func (l *lab) floodTarget(name string) string {
	return fmt.Sprintf("  - {name: %s, snmp: {address: %q, community: public}, policies: [flood.pol]}\n", name, l.address)
}

func TestMetricsPassPromtool(t *testing.T) {
	t.Parallel()
	promtool := program(t, "promtool")
	a := startAgent(t, files{
		"flood.pol": floodPolicy("dns"),
		configFile:  anyPort + "history: {counters: true}\nweb: {export_counters: true}\ntargets:\n" + floodedLab(t).floodTarget("sw"),
	})
	a.await(t, on{kind: "triggered", rule: "flood"})
	metrics := endpointOf(t, a).call(t, "GET", "/metrics", 200)
	mentions(t, metrics, `cfagent_rule_triggered{direction="in",interface="1:1",policy="flood",rule="flood",target="sw"} 1`,
		"cfagent_polls_total{", "cfagent_poll_duration_seconds_sum{", "cfagent_history_size_bytes ", "cfagent_switch_packets_total{", "process_open_fds ")
	check := exec.CommandContext(t.Context(), promtool, "check", "metrics")
	check.Stdin = strings.NewReader(metrics)
	if out, err := check.CombinedOutput(); err != nil || len(out) > 0 {
		t.Errorf("promtool: %v\n%s", err, out)
	}
}

func TestReloadLeavesAnUnchangedTargetAlone(t *testing.T) {
	t.Parallel()
	for _, how := range []string{"SIGHUP", "API"} {
		t.Run(how, func(t *testing.T) {
			t.Parallel()
			l := floodedLab(t)
			config := anyPort + "targets:\n" + l.floodTarget("old")
			a := startAgent(t, files{"flood.pol": floodPolicy("dns"), configFile: config})
			api, old := endpointOf(t, a), watch{a, "old", "dns"}
			reload := func(text string, status int) {
				writeFile(t, a.dir, configFile, text)
				if how == "SIGHUP" {
					a.signal(t, syscall.SIGHUP)
				} else {
					api.call(t, "POST", "/api/v1/reload", status)
				}
			}
			polls := func() int {
				var targets []struct {
					Name  string
					Links []struct{ Polls int }
				}
				must(t, json.Unmarshal([]byte(api.call(t, "GET", "/api/v1/targets", 200)), &targets))
				return targets[len(targets)-1].Links[0].Polls // they are in order of name
			}
			old.turns(t, "triggered")

			reload(config+"  - {name: new, snmp: {}}\n", 422)
			a.await(t, on{kind: "failed", saying: "the old configuration stays"})
			reload(strings.Replace(config, anyPort, "listen: \"\"\n", 1), 422)
			a.await(t, on{kind: "failed", saying: "listen cannot change"})
			old.staysCalm(t) // that is, as it is

			before := polls()
			reload(config+l.floodTarget("new"), 200)
			a.await(t, on{kind: "reloaded"})
			// A target that had been restarted would count its polls anew.
			if after := polls(); after < before {
				t.Errorf("polls went from %d to %d", before, after)
			}
			watch{a, "new", "dns"}.turns(t, "triggered")
			old.staysCalm(t)
			mentions(t, api.call(t, "GET", "/api/v1/rules?target=old&rule=flood", 200), `"state":"triggered"`)
			l.do(t, "calm")
			old.turns(t, "cleared")
		})
	}
}

func TestTLSFollowsARenewedCertificate(t *testing.T) {
	t.Parallel()
	pems := func(ca *identity) files {
		id := newIdentity(t, "agent", ca)
		return files{"cert.pem": readFile(t, id.certFile), "key.pem": readFile(t, id.keyFile)}
	}
	first, second := newIdentity(t, "first", nil), newIdentity(t, "second", nil)
	given := pems(first)
	given[configFile] = anyPort + "web: {tls: {cert_file: cert.pem, key_file: key.pem}}\n"
	a := startAgent(t, given)
	trusting := func(ca *identity) endpoint {
		e, roots := endpointOf(t, a), x509.NewCertPool()
		roots.AppendCertsFromPEM([]byte(readFile(t, ca.certFile)))
		e.transport.TLSClientConfig = &tls.Config{RootCAs: roots}
		return e
	}
	api := trusting(first)
	mentions(t, api.url, "https://")
	mentions(t, api.call(t, "GET", "/", 200), "<html")
	api.call(t, "GET", "/readyz", 200)
	endpoint{api.url, "wrong", api.transport}.call(t, "POST", "/api/v1/reload", 401)

	for name, text := range pems(second) {
		writeFile(t, a.dir, name, text)
	}
	api.call(t, "POST", "/api/v1/reload", 200)
	trusting(second).call(t, "GET", "/healthz", 200)
	if strings.Contains(a.output(t), api.token) {
		t.Error("the agent printed its token")
	}
}
