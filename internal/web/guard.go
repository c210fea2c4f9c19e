package web

import (
	"crypto/sha256"
	"crypto/subtle"
	"mime"
	"net"
	"net/http"
	"net/url"
	"path"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/api"
)

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

func withHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("X-Frame-Options", "DENY")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

// Guard fits a [Handler] for a TCP address. A call that changes something
// needs the token, and so does any data unless the address is loopback.
func Guard(next http.Handler, token collectors.Secret, loopback bool) http.Handler {
	origins := http.NewCrossOriginProtection()
	return withHeaders(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		changes := r.Method != http.MethodGet && r.Method != http.MethodHead
		switch {
		case loopback && !namesLoopback(r.Host):
			// Any site can point a name of its own at 127.0.0.1, and then read as itself.
			fail(w, http.StatusForbidden, "the Host header must be localhost or a loopback address")
		case origins.Check(r) != nil:
			fail(w, http.StatusForbidden, "another site's page may not make this call")
		case (changes || !loopback && holdsData(r.URL.Path)) && !bears(r, token):
			w.Header().Set("WWW-Authenticate", `Bearer realm="cfagent"`)
			fail(w, http.StatusUnauthorized, "this needs the agent's token, as Authorization: Bearer TOKEN")
		case changes && !isJSON(r):
			fail(w, http.StatusUnsupportedMediaType, "the Content-Type must be application/json")
		default:
			next.ServeHTTP(w, r)
		}
	}))
}

func namesLoopback(hostPort string) bool {
	host := (&url.URL{Host: hostPort}).Hostname()
	return strings.EqualFold(strings.TrimSuffix(host, "."), "localhost") || net.ParseIP(host).IsLoopback()
}

// holdsData looks at the path both as it is and cleaned, as it has been
// unescaped and the routes are matched before that.
func holdsData(p string) bool {
	within := func(p string) bool { return strings.HasPrefix(p, api.Prefix) || p == metricsPath }
	return within(p) || within(path.Clean(p))
}

// bears compares hashes, so that its time gives away not even the token's length.
func bears(r *http.Request, token collectors.Secret) bool {
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	got, want := sha256.Sum256([]byte(strings.TrimSpace(given))), sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1 && strings.EqualFold(scheme, "Bearer") && token != ""
}

// isJSON rules out all that an HTML form can send.
func isJSON(r *http.Request) bool {
	kind, _, err := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return err == nil && kind == "application/json"
}
