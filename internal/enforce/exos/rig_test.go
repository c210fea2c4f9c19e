package exos_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/enforce/exos"
	"github.com/cfagent/cfagent/internal/lab"
	"github.com/cfagent/cfagent/rules"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const password = "hunter2-xyzzy"

var (
	port3 = collectors.Scope{Port: "1:3", Direction: collectors.In}
	deny  = enforce.Setting{Verdict: rules.Deny}
	dnsIn = entry("protocol udp; destination-port 53", "count dnsPkts")
)

func entry(conditions, actions string) enforce.Entry {
	list := func(text string) (all []enforce.Statement) {
		for part := range strings.SplitSeq(text, ";") {
			if keyword, args, _ := strings.Cut(strings.TrimSpace(part), " "); keyword != "" {
				all = append(all, enforce.Statement{Keyword: keyword, Args: args})
			}
		}
		return all
	}
	return enforce.Entry{
		Policy: "guard", Name: "dns_in", Declared: true,
		Conditions: list(conditions), Actions: list(actions), Bytes: strings.Contains(actions, "byte-count"),
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func same[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) || strings.Contains(err.Error(), password) {
		t.Errorf("got error %v, want %q in it and no password", err, text)
	}
}

func serve(t *testing.T, h http.HandlerFunc) *exos.Driver {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	return exos.New(exos.Options{URL: server.URL, Username: "cf", Password: password, Timeout: time.Minute})
}

func commandOf(r *http.Request) string {
	var request struct{ Params []string }
	if err := json.Unmarshal(must(io.ReadAll(r.Body)), &request); err != nil {
		panic(err)
	}
	return request.Params[0]
}

// screens is a switch that answers each command with a fixed screen.
func screens(t *testing.T, byCommand map[string]string) *exos.Driver {
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write(must(json.Marshal(map[string]any{"result": []map[string]string{{"CLIoutput": byCommand[commandOf(r)]}}})))
	})
}

// A rig is a driver and a lab switch, with a tap between them.
type rig struct {
	*exos.Driver
	t  *testing.T
	sw *lab.Switch

	mu   sync.Mutex
	sent []string
	// meddle changes a command on its way. An empty one breaks the connection.
	meddle func(command string) string
}

func newRig(t *testing.T) *rig {
	g := &rig{t: t, sw: lab.NewSwitch(lab.Spec{Ports: 4, Counters: []string{"dnsPkts"}})}
	service := g.sw.EXOS("cf", password)
	g.Driver = serve(t, func(w http.ResponseWriter, r *http.Request) {
		g.mu.Lock()
		defer g.mu.Unlock()
		command := commandOf(r)
		if g.sent = append(g.sent, command); g.meddle != nil {
			if command = g.meddle(command); command == "" {
				panic(http.ErrAbortHandler)
			}
		}
		r.Body = io.NopCloser(bytes.NewReader(must(json.Marshal(map[string]any{"method": "cli", "params": []string{command}}))))
		service.ServeHTTP(w, r)
	})
	return g
}

// tap sets meddle, and returns what was sent since it was last called.
func (g *rig) tap(meddle func(string) string) (sent []string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	sent, g.sent, g.meddle = g.sent, nil, meddle
	return sent
}

func siteOf(e enforce.Entry, scope collectors.Scope) enforce.Site {
	return must(exos.New(exos.Options{}).Sites(e, rules.Deny, []collectors.Scope{scope}))[0]
}

func (g *rig) read(s enforce.Site) enforce.State { return must(g.Read(g.t.Context(), s)) }

func (g *rig) run(p enforce.Plan, err error) {
	g.t.Helper()
	if err := must(p, err).Run(g.t.Context()); err != nil {
		g.t.Fatal(err)
	}
}
