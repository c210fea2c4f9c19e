package config_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestRemoteURLs(t *testing.T) {
	for _, tc := range []struct{ given, write, query string }{
		{`"http://192.0.2.1:9090"`, "http://192.0.2.1:9090/api/v1/write", "http://192.0.2.1:9090/api/v1/query"},
		{`{url: "https://u:s3cret@192.0.2.1/prom/", write_url: "http://192.0.2.2/push", bearer_token: s3cret, tls: {server_name: p}}`,
			"http://192.0.2.2/push", "https://u:s3cret@192.0.2.1/prom/api/v1/query"},
		{`{write_url: "http://192.0.2.2/s3cret"}`, "http://192.0.2.2/s3cret", ""},
	} {
		r := mustLoad(t, "history: {remote: "+tc.given+"}").History.Remote
		if write, query := string(r.Write.URL), string(r.Query.URL); write != tc.write || query != tc.query {
			t.Errorf("%s gives %q and %q", tc.given, write, query)
		}
		if text := fmt.Sprintf("%+v", r); strings.Contains(text, "s3cret") {
			t.Errorf("a secret prints: %s", text)
		}
	}
}

func TestRemoteErrors(t *testing.T) {
	const url = `url: "http://192.0.2.1", `
	for given, want := range map[string]string{
		`buffer: 5`:                            "give a url, or one or both",
		`query_url: "192.0.2.1:9090"`:          "query_url: want a URL that starts with http://",
		`url: "http://192.0.2.1/api/v1/write"`: "is the server's root",
		url + `labels: {target: x}`:            `"target" is reserved`,
		url + `labels: {a-b: x}`:               "not the name of a label",
		url + `tls: {server_name: p}`:          "needs a URL that starts with https://",
		url + `buffer: 0`:                      "buffer",
	} {
		if cfg, diags := load(t, "history: {remote: {"+given+"}}"); cfg != nil || len(diags) != 1 || !strings.Contains(diags.Error(), want) {
			t.Errorf("%s: got %v, want %q", given, diags, want)
		}
	}
}
