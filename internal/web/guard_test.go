package web_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/internal/web"
)

func TestGuard(t *testing.T) {
	const (
		token  = "Authorization: Bearer s3cret"
		isJSON = "Content-Type: application/json"
		revert = `POST /api/v1/revert {"all":true}`
	)
	for _, tt := range []struct {
		name, request       string
		headers             []string
		loopback, elsewhere int
	}{
		{"the page", "GET /", nil, 200, 200},
		{"its script", "GET /js/app.js", nil, 200, 200},
		{"health", "GET /healthz", nil, 200, 200},
		{"readiness", "GET /readyz", nil, 503, 503},
		{"a read", "GET /api/v1/status", nil, 200, 401},
		{"a read with the token", "GET /api/v1/status", []string{token}, 200, 200},
		{"metrics", "HEAD /metrics", nil, 200, 401},
		{"an escaped path", "GET /%6detrics", nil, 200, 401},
		{"a path that cleans to the page", "GET /api/v1/events/..%2f..%2f..", nil, 200, 401},
		{"IPv6 loopback", "GET /api/v1/status", []string{"Host: [::1]:9750"}, 200, 401},
		{"IPv4 loopback", "GET /api/v1/status", []string{"Host: 127.0.0.2"}, 200, 401},
		{"a rebound name", "GET /api/v1/status", []string{"Host: localhost.example:9750"}, 403, 401},
		{"the host's own name", "GET /api/v1/status", []string{"Host: noc.example", token}, 403, 200},
		{"a change", revert, []string{token, isJSON}, 200, 200},
		{"a change from the page", revert, []string{token, isJSON + "; charset=utf-8", "Sec-Fetch-Site: same-origin"}, 200, 200},
		{"no token", revert, []string{isJSON}, 401, 401},
		{"a reload with no token", "POST /api/v1/reload", []string{isJSON}, 401, 401},
		{"part of the token", revert, []string{"Authorization: Bearer s3cre", isJSON}, 401, 401},
		{"another scheme", revert, []string{"Authorization: Basic s3cret", isJSON}, 401, 401},
		{"the token as a cookie", revert, []string{"Cookie: token=s3cret", isJSON}, 401, 401},
		{"a form", revert, []string{token, "Content-Type: text/plain"}, 415, 415},
		{"another site", revert, []string{token, isJSON, "Sec-Fetch-Site: cross-site"}, 403, 403},
		{"another port, in an old browser", revert, []string{token, isJSON, "Origin: http://localhost:8080"}, 403, 403},
		{"a preflight", "OPTIONS /api/v1/revert", []string{"Origin: http://example.com"}, 401, 401},
	} {
		t.Run(tt.name, func(t *testing.T) {
			for loopback, want := range map[bool]int{true: tt.loopback, false: tt.elsewhere} {
				f := new(fake)
				w := do(web.Guard(f.handler(), "s3cret", loopback), tt.request, tt.headers...)
				if w.Code != want || want != http.StatusOK && len(f.reverted)+f.reloads > 0 {
					t.Errorf("loopback %v: got %d %s, want %d; reverted %v", loopback, w.Code, w.Body, want, f.reverted)
				}
				h := w.Header()
				if policy := h.Get("Content-Security-Policy"); !strings.Contains(policy, "frame-ancestors 'none'") || strings.Contains(policy, "unsafe") ||
					h.Get("X-Content-Type-Options") != "nosniff" || h.Get("Access-Control-Allow-Origin")+h.Get("Set-Cookie") != "" {
					t.Errorf("headers: %v", h)
				}
			}
		})
	}
}

func TestAnEmptyTokenOpensNothing(t *testing.T) {
	if w := do(web.Guard(new(fake).handler(), "", false), "GET /api/v1/status", "Authorization: Bearer "); w.Code != http.StatusUnauthorized {
		t.Errorf("got %d", w.Code)
	}
}
