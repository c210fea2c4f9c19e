package config

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/internal/remote"
)

const longestBuffer = 100_000_000

// Remote is a Prometheus server that holds a copy of history.
type Remote struct {
	remote.Options
	Name   string // of the side that is written to; free of secrets
	Digest Digest
}

type rawRemote struct {
	rawEndpoint
	WriteURL     collectors.Secret      `yaml:"write_url"`
	WriteURLFile string                 `yaml:"write_url_file"`
	QueryURL     collectors.Secret      `yaml:"query_url"`
	QueryURLFile string                 `yaml:"query_url_file"`
	Labels       map[seriesLabel]string `yaml:"labels"`
	Buffer       int                    `yaml:"buffer"`
}

// seriesLabel is the name of a label that is added to every series.
type seriesLabel string

func (n *seriesLabel) UnmarshalText(text []byte) error {
	switch *n = seriesLabel(text); {
	case !labelSyntax.Match(text):
		return fmt.Errorf("%q is not the name of a label: use letters, digits and _", text)
	case remote.IsOwnLabel(string(text)):
		return fmt.Errorf("the label %q is reserved", text)
	}
	return nil
}

func (l *loader) remote(raw *rawRemote) *Remote {
	at := &raw.Place
	if !hasSecret(at, "url") && !hasSecret(at, "write_url") && !hasSecret(at, "query_url") {
		raw.Errorf("", "give a url, or one or both of write_url and query_url")
	}
	base := l.httpURL(raw, "url", raw.URL, raw.URLFile)
	if u, err := url.Parse(string(base)); err == nil && strings.Contains(u.Path, "/api/v1/") {
		raw.Errorf(secretKey(at, "url"), "is the server's root; give a whole path as write_url or query_url")
	}
	write := cmp.Or(l.httpURL(raw, "write_url", raw.WriteURL, raw.WriteURLFile), below(base, "api/v1/write"))
	query := cmp.Or(l.httpURL(raw, "query_url", raw.QueryURL, raw.QueryURLFile), below(base, "api/v1/query"))
	writeOrigin, _ := notify.Origin(write) // "" if there is none
	queryOrigin, _ := notify.Origin(query)

	common := notify.HTTPOptions{Headers: l.headers(&raw.rawEndpoint), Timeout: raw.Timeout}
	if strings.HasPrefix(writeOrigin, "https:") || strings.HasPrefix(queryOrigin, "https:") {
		common.TLS = l.tls(raw.TLS)
	} else {
		refuse(at, "needs a URL that starts with https://", "tls")
	}
	positive(at, "timeout", raw.Timeout)
	within(at, "buffer", raw.Buffer, 1, longestBuffer)

	r := &Remote{Name: "remote_write " + writeOrigin, Digest: digest(l, raw)}
	r.Options = remote.Options{Write: common, Query: common, Labels: map[string]string{}, Buffer: cmp.Or(raw.Buffer, remote.DefaultBuffer)}
	r.Write.URL, r.Query.URL = write, query
	for name, value := range raw.Labels {
		r.Labels[string(name)] = value
	}
	return r
}

// httpURL returns the URL that key or key_file gives, or "" if there is no good one.
func (l *loader) httpURL(raw *rawRemote, key string, value collectors.Secret, file string) collectors.Secret {
	value = l.secret(&raw.Place, key, value, file)
	if _, err := notify.Origin(value); err != nil && value != "" {
		raw.Errorf(secretKey(&raw.Place, key), "%v", err)
		return ""
	}
	return value
}

// below returns the URL of a path under base, or "" if there is no base.
func below(base collectors.Secret, path string) collectors.Secret {
	u, err := url.Parse(string(base))
	if err != nil || base == "" {
		return ""
	}
	return collectors.Secret(u.JoinPath(path).String())
}
