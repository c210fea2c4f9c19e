package config_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/notify"
)

func TestReceivers(t *testing.T) {
	cfg := mustLoad(t, `
notify:
  syslog: ["udp://192.0.2.1", {address: "udp://192.0.2.1", events: [held], queue: 5}]
  traps: [{address: 192.0.2.1, community: s3cret}]
  webhooks: ["https://u:s3cret@192.0.2.1/s3cret?s3cret", {name: pager, url_file: url}]
  alertmanager: ["http://192.0.2.1:9093"]
-- url --
https://192.0.2.1/s3cret
`)
	var got []string
	for _, r := range cfg.Receivers {
		kinds := slices.DeleteFunc([]string{"triggered", "action", "held"}, func(kind string) bool { return !r.Wants(kind) })
		got = append(got, fmt.Sprint(r.Name, " ", r.Queue, kinds))
	}
	want := []string{
		"syslog udp://192.0.2.1:514 10000 [triggered action held]",
		"syslog udp://192.0.2.1:514 #2 5 [held]",
		"trap 192.0.2.1:162 10000 [triggered action held]",
		"webhook https://192.0.2.1 10000 [triggered held]",
		"webhook pager 10000 [triggered held]",
		"alertmanager http://192.0.2.1:9093 10000 [triggered]",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if text := fmt.Sprintf("%+v", cfg); strings.Contains(text, "s3cret") {
		t.Errorf("a secret prints: %s", text)
	}
}

func TestWebhookCredentials(t *testing.T) {
	requests := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		requests <- fmt.Sprintf("%s|%s|%s", r.Header.Get("Authorization"), r.Header.Get("X-Key"), body)
	}))
	defer server.Close()
	t.Setenv("HOOK", server.URL)
	cfg := mustLoad(t, `
notify:
  webhooks:
    - {url: "${HOOK}", timeout: 1m, bearer_token_file: secret, body: "[{{.Rule}}]"}
    - {url: "${HOOK}", timeout: 1m, username: u, password: p, headers: [{name: x-key, value_file: secret}], body: "1"}
-- secret --
s3cret
`)
	for i, want := range []string{`Bearer s3cret||["surge"]`, "Basic dTpw|s3cret|1"} {
		sender := cfg.Receivers[i].New()
		if err := sender.Send(t.Context(), notify.Message{Rule: "surge"}); err != nil {
			t.Fatal(err)
		}
		_ = sender.Close()
		if got := <-requests; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
