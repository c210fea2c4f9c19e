package exos_test

import (
	"context"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/enforce/exos"
)

func TestFailures(t *testing.T) {
	for _, c := range []struct {
		status     int
		body, want string
		rejected   bool
	}{
		{401, "", "check username and password", true},
		{404, "", "check the url", true},
		{307, "", "redirects are not followed", false},
		{500, "", "HTTP 500", false},
		{200, "<html>" + password, "not JSON-RPC", false},
		{200, `{"id":1}`, "no result", false},
		{200, `{"error":{"code":-32601,"message":"Method not found"}}`, "Method not found", true},
		{200, `{"error":{"code":-32603,"message":"timed out"}}`, "timed out", false},
		{200, `{"error":"odd"}`, "odd", false},
		{200, `{"result":[{"status":"ERROR"}]}`, "status ERROR", true},
		{200, `{"result":[[{"CLIoutput":"x\r\nERROR: slice full\r\n"}]]}`, "slice full", true},
		{200, `{"result":{"CLIoutput":"Run Time Error: \u001b[2J` + password + `"}}`, `\x1b[2J<secret>`, true},
		{200, `{"result":[{"CLIoutput":"   ^\n%% Invalid input detected"}]}`, "Invalid input", true},
		{200, strings.Repeat(" ", 9<<20), "longer than 8 MiB", false},
	} {
		var requests atomic.Int32
		d := serve(t, func(w http.ResponseWriter, _ *http.Request) {
			requests.Add(1)
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.body)
		})
		err := must(d.Command("save")).Run(t.Context())
		wantError(t, err, c.want)
		if errors.Is(err, enforce.ErrRejected) != c.rejected || errors.Is(err, enforce.ErrNotSent) || requests.Load() != 1 {
			t.Errorf("%v, after %d requests; want one, and rejected = %v", err, requests.Load(), c.rejected)
		}
	}
}

func TestRequestAndSession(t *testing.T) {
	requests := make(chan string, 2)
	d := serve(t, func(w http.ResponseWriter, r *http.Request) {
		requests <- strings.Join([]string{r.URL.Path, r.Header.Get("Content-Type"), string(must(io.ReadAll(r.Body))), r.Header.Get("Cookie")}, " ")
		http.SetCookie(w, &http.Cookie{Name: "session", Value: "s1"})
		_, _ = io.WriteString(w, `{"result":[]}`)
	})
	for range 2 {
		same(t, nil, must(d.Command("save")).Run(t.Context()))
	}
	same(t, `/jsonrpc application/json {"jsonrpc":"2.0","id":1,"method":"cli","params":["save"]} `, <-requests)
	same(t, true, strings.HasSuffix(<-requests, " session=s1"))
}

func TestUntrustedCertificateSendsNothing(t *testing.T) {
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	err := must(exos.New(exos.Options{URL: server.URL, Password: password}).Command("save")).Run(t.Context())
	wantError(t, err, "certificate")
	same(t, true, errors.Is(err, enforce.ErrNotSent))
}

func TestCancellationLeavesTheOutcomeOpen(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	d := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		commandOf(r)
		cancel()
		<-r.Context().Done()
	})
	err := must(d.Command("save")).Run(ctx)
	same(t, true, errors.Is(err, context.Canceled) && !errors.Is(err, enforce.ErrNotSent))
}
