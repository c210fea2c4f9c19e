package web_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/web"
	"github.com/cfagent/cfagent/rules"
)

func TestRoutes(t *testing.T) {
	for _, tt := range []struct {
		request string
		status  int
		holds   string
	}{
		{"GET /", 200, "<!doctype html>"},
		{"GET /js/app.js", 200, "export"},
		{"GET /js/", 404, `{"error":`},
		{"POST /", 405, `{"error":"use GET"}`},
		{"HEAD /healthz", 200, ""},
		{"GET /readyz", 503, "starting"},
		{"GET /api/v2/status", 404, `{"error":`},
		{"GET /api/v1/status", 200, `"version":"v9"`},
		{"GET /api/v1/rules?state=&limit=", 200, `"instances":[]`},
		{"GET /api/v1/rules?limit=100000", 200, `"instances":[]`},
		{"GET /api/v1/rules?limit=100001", 400, "limit: want 0 to 100000"},
		{"GET /api/v1/rules?limit=-1", 400, "limit: want"},
		{"GET /api/v1/rules?limit=many", 400, "limit: want"},
		{"GET /api/v1/rules?state=angry", 400, "state: want"},
		{"GET /api/v1/rules?tagret=sw", 400, `did you mean \"target\"`},
		{"GET /api/v1/rules?words=%zz", 400, "invalid URL escape"},
		{"GET /api/v1/explain?rule=flood", 200, `"source":"entry flood"`},
		{"GET /api/v1/explain?rule=<b>", 404, `{"error":"rule \u003cb\u003e: not found"}`},
		{"GET /api/v1/plot?rule=flood", 500, `{"error":"history is closed"}`},
		{"GET /api/v1/targets", 200, `[{"name":"sw"`},
		{"GET /api/v1/counters?target=sw", 200, "[]"},
		{"GET /api/v1/counters?target=other", 404, "not found"},
		{"GET /api/v1/events", 200, "[]"},
		{"GET /api/v1/events/abc", 200, `"id":"abc"`},
		{"GET /api/v1/changes", 200, `[{"id":"c1"`},
		{"GET /api/v1/audit?limit=5", 200, "[]"},
		{"GET /api/v1/revert", 405, "use POST"},
		{"GET /api/v1/reload", 405, "use POST"},
		{"POST /api/v1/reload", 200, `{"ok":true,"diagnostics":[]}`},
		{`POST /api/v1/revert {"ids":["c1"]}`, 200, `"reverted":true`},
		{`POST /api/v1/revert {"ids":["gone"]}`, 404, "not found"},
		{`POST /api/v1/revert`, 400, "give either"},
		{`POST /api/v1/revert {"ids":["c1"],"all":true}`, 400, "give either"},
		{`POST /api/v1/revert {"all":true,"forgit":true}`, 400, "forgit"},
		{`POST /api/v1/revert {"all":true}{}`, 400, "more than one"},
		{`POST /api/v1/revert {"ids":["` + strings.Repeat("a", 1<<20), 413, "the body is over"},
		{"GET /metrics?counters=some", 400, "true or false"},
	} {
		t.Run(tt.request[:min(len(tt.request), 60)], func(t *testing.T) {
			f := &fake{targets: []api.Target{{Name: "sw"}}, changes: []api.Change{{ID: "c1"}}}
			w := do(f.handler(), tt.request)
			if w.Code != tt.status || !strings.Contains(w.Body.String(), tt.holds) {
				t.Errorf("got %d %s, want %d with %s", w.Code, w.Body, tt.status, tt.holds)
			}
			if w.Code != http.StatusOK && len(f.reverted)+f.reloads > 0 {
				t.Error("a call that was refused reached the agent")
			}
		})
	}
}

func TestPageIsRevalidatedByETag(t *testing.T) {
	h := new(fake).handler()
	script := do(h, "GET /js/app.js").Header()
	if kind := script.Get("Content-Type"); !strings.Contains(kind, "javascript") {
		t.Errorf("a module is served as %q", kind)
	}
	for path, want := range map[string]int{"/js/app.js": 304, "/": 200} {
		if got := do(h, "GET "+path, "If-None-Match: "+script.Get("ETag")).Code; got != want {
			t.Errorf("%s with the script's ETag: %d, want %d", path, got, want)
		}
	}
}

// The client and the server must agree on every parameter and status.
func TestClient(t *testing.T) {
	f := &fake{diags: rules.Diagnostics{{Pos: rules.Pos{File: "c.yaml", Line: 3, Col: 1}, Message: "no good"}}}
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	done := make(chan error, 1)
	go func() { done <- web.Serve(ctx, l, f.handler(), slog.New(slog.DiscardHandler)) }()
	client := api.NewClient(func(ctx context.Context) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", l.Addr().String())
	})

	ref := api.Ref{Target: "sw", Policy: "a&b", Rule: "r=1", Interface: "xe-0/0/1 #2", Direction: "in"}
	q := api.Query{Ref: ref, Words: "é +", State: api.Stale, Limit: 7}
	if _, err := client.Instances(ctx, q); err != nil || f.asked != q {
		t.Errorf("Instances asked %#v, %v; want %#v", f.asked, err, q)
	}
	if _, err := client.Events(ctx, api.Query{}); err != nil || f.asked.Limit != 200 {
		t.Errorf("with no limit, Events asked for %d, %v", f.asked.Limit, err)
	}
	if _, err := client.Explain(ctx, ref); !errors.Is(err, api.ErrNotFound) || f.asked.Ref != ref {
		t.Errorf("Explain asked %v, %v", f.asked, err)
	}
	if why, err := client.Event(ctx, "a/b?c"); err != nil || why.Event.ID != "a/b?c" {
		t.Errorf("Event: %+v, %v", why.Event, err)
	}
	reversion := api.Reversion{IDs: []string{"c1"}, Forget: true}
	if _, err := client.Revert(ctx, reversion); err != nil || !cmp.Equal(f.reverted, []api.Reversion{reversion}) {
		t.Errorf("Revert asked %v, %v", f.reverted, err)
	}
	if got, err := client.Reload(ctx); err != nil || !cmp.Equal(got, api.Reload{Diagnostics: []string{"c.yaml:3:1: no good"}}) {
		t.Errorf("Reload: %v, %v", got, err)
	}

	stop()
	if err := <-done; err != nil {
		t.Errorf("Serve: %v", err)
	}
}
