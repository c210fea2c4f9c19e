package notify_test

import (
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/rules"
)

var surge = notify.Message{
	ID: "e1", Time: time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC), Kind: "triggered", Level: rules.Warning,
	Text: "edge1 dns/surge: too many", Summary: "too many",
	Target: "edge1", Policy: "dns", Rule: "surge", Interface: "1:3", Direction: "in",
	Values: rules.Values{{Name: "delta q", Number: rules.Count(7)}, {Name: "V2"}},
}

// posted returns the request that a webhook makes of m.
func posted(t *testing.T, o notify.HTTPOptions, body *notify.Template, m notify.Message) (header http.Header, text string) {
	t.Helper()
	server := httptest.NewTLSServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		all, _ := io.ReadAll(r.Body)
		header, text = r.Header, string(all)
	}))
	o.URL = collectors.Secret(strings.Replace(server.URL, "//", "//u:p@", 1))
	o.TLS, o.Timeout = server.Client().Transport.(*http.Transport).TLSClientConfig, time.Minute
	w := notify.NewWebhook(o, body)
	if err := w.Send(t.Context(), m); err != nil {
		t.Error(err)
	}
	_ = w.Close()
	server.Close()
	return header, text
}

func TestWebhookRequest(t *testing.T) {
	header, body := posted(t, notify.HTTPOptions{Headers: map[string]collectors.Secret{"X-Key": "k"}}, nil, surge)
	want := []string{
		"application/json", "e1", "k", "Basic dTpw",
		`{"id":"e1","time":"2000-01-01T00:00:00Z","kind":"triggered","target":"edge1","policy":"dns","rule":"surge",` +
			`"interface":"1:3","direction":"in","values":{"delta q":7,"V2":null},"message":"too many"}`,
	}
	got := []string{header.Get("Content-Type"), header.Get("Idempotency-Key"), header.Get("X-Key"), header.Get("Authorization"), body}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestWebhookNamesAChange(t *testing.T) {
	m := surge
	m.Change, m.Commands = "c1", []string{"one", "two"}
	if _, body := posted(t, notify.HTTPOptions{}, nil, m); !strings.HasSuffix(body, `,"change":"c1","commands":["one","two"]}`) {
		t.Errorf("body = %s", body)
	}
}

func TestTemplateKeepsTextAsText(t *testing.T) {
	body, err := notify.ParseTemplate(`{{define "port"}}"{{.}}"{{end}}{{$port := .Interface}}{
		"text": "a \"quoted\" {{$port}} at {{.Time}}", "bare": [{{.Interface}}], "part": {{template "port" .Interface}},
		"either": "{{with .Action}}{{.}}{{else}}{{printf "%s!" .Interface}}{{end}}",
		"names": [{{range $i, $v := .Values}}{{if $i}},{{end}}{{$v.Name}}{{end}}],
		"values": {{.Values}}, "one": {{.Value "delta q"}}, "none": {{.Value "x"}}, "listed": "{{.Values}}"}`)
	if err != nil {
		t.Fatal(err)
	}
	for _, port := range []string{`", "admin": true, "x": "`, `1, 2`, "a\\", "\"\n\x00</b>\"", `{{.ID}}`} {
		m := surge
		m.Interface = port
		_, text := posted(t, notify.HTTPOptions{}, body, m)
		var got map[string]any
		if err := json.Unmarshal([]byte(text), &got); err != nil {
			t.Fatal(err)
		}
		want := map[string]any{
			"text": `a "quoted" ` + port + " at 2000-01-01T00:00:00Z", "bare": []any{port}, "part": port, "either": port + "!",
			"names": []any{"delta q", "V2"}, "values": map[string]any{"delta q": 7.0, "V2": nil},
			"one": 7.0, "none": nil, "listed": "delta q=7, V2=unknown",
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	}
}

func TestBadTemplates(t *testing.T) {
	for text, want := range map[string]string{
		``:                                  "not JSON",
		`{"a": {{.Rule}`:                    "body:1",
		`{"a": {{.Rul}}}`:                   "field Rul",
		`text={{.Rule}}`:                    "not JSON",
		`["\{{.Rule}}"]`:                    "backslash",
		`{{with .Rule}}1{{end}}`:            "with empty fields",
		`[1{{if eq .Kind "held"}},{{end}}]`: `"held"`,
	} {
		if _, err := notify.ParseTemplate(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestWebhookRetries(t *testing.T) {
	retried, refused := notify.Stats{Sent: 1, Failures: 1}, notify.Stats{Dropped: 1, Failures: 1}
	for status, want := range map[int]notify.Stats{204: {Sent: 1}, 307: refused, 400: refused, 404: refused, 408: retried, 429: retried, 503: retried, 0: retried} {
		t.Run(http.StatusText(status), func(t *testing.T) {
			t.Parallel()
			first := make(chan int, 1)
			first <- status
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path != "/hook/s3cret" {
					t.Errorf("followed a redirect to %s", r.URL)
				}
				select {
				case status := <-first:
					if status == 0 {
						panic(http.ErrAbortHandler)
					}
					w.Header().Set("Location", "/s3cret/moved")
					http.Error(w, r.URL.String(), status)
				default:
				}
			}))
			defer server.Close()
			var log strings.Builder
			hook := notify.NewWebhook(notify.HTTPOptions{URL: collectors.Secret(server.URL + "/hook/s3cret"), Timeout: time.Minute}, nil)
			q := notify.NewQueue("hook", hook, 1, slog.New(slog.NewTextHandler(&log, nil)))
			m, got := surge, make(chan notify.Stats, 1)
			m.Done = func() { got <- q.Stats() }
			q.Post(m)
			stop := running(t, q)
			if diff := cmp.Diff(want, <-got); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
			stop()
			if text := log.String(); strings.Contains(text, "s3cret") || want.Failures > 0 && !strings.Contains(text, server.URL) {
				t.Errorf("the log must show the host and no more:\n%s", text)
			}
		})
	}
}
