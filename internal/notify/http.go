package notify

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

// HTTPOptions describes a receiver of JSON over HTTP. Only URL is required.
type HTTPOptions struct {
	URL     collectors.Secret // many services put a token in the path
	Headers map[string]collectors.Secret
	Timeout time.Duration // for one request; default: 10s
	TLS     *tls.Config   // default: the system's roots
}

// Origin returns the scheme and host of a URL, which are all of it that may
// be shown, or an error that quotes none of it.
func Origin(secret collectors.Secret) (string, error) {
	u, err := url.Parse(string(secret))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return "", errors.New("want a URL that starts with http:// or https:// and names a host")
	}
	if port, err := strconv.ParseUint(cmp.Or(u.Port(), "1"), 10, 16); err != nil || port == 0 {
		return "", errors.New("want a port from 1 to 65535")
	}
	return u.Scheme + "://" + u.Host, nil
}

// longestReply is how much of a reply is read so that its connection can be kept.
const longestReply = 64 << 10

// endpoint posts JSON to one URL. It does without an http.Client, which would
// follow redirects, taking the secrets elsewhere, and quote URLs in its errors.
type endpoint struct {
	opts      HTTPOptions
	transport *http.Transport
}

func newEndpoint(o HTTPOptions) endpoint {
	return endpoint{o, &http.Transport{
		Proxy: http.ProxyFromEnvironment, TLSClientConfig: o.TLS.Clone(), TLSHandshakeTimeout: ioTimeout,
		ForceAttemptHTTP2: true, IdleConnTimeout: 90 * time.Second,
		HTTP2: &http.HTTP2Config{SendPingTimeout: 15 * time.Second}, // or a dead connection stays in use
	}}
}

func (e endpoint) post(ctx context.Context, body []byte, header http.Header) error {
	origin, err := Origin(e.opts.URL)
	if err != nil {
		return Permanent(err)
	}
	status, err := e.exchange(ctx, body, header)
	if err == nil {
		err = statusError(status)
	}
	if err != nil {
		return fmt.Errorf("post to %s: %w", origin, err)
	}
	return nil
}

func (e endpoint) exchange(ctx context.Context, body []byte, header http.Header) (status int, err error) {
	timeout := cmp.Or(e.opts.Timeout, ioTimeout)
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("no answer within %s", timeout))
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, string(e.opts.URL), bytes.NewReader(body))
	if err != nil {
		return 0, err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("User-Agent", "cfagent")
	if user := req.URL.User; user != nil {
		password, _ := user.Password()
		req.SetBasicAuth(user.Username(), password)
	}
	maps.Copy(req.Header, header)
	for name, value := range e.opts.Headers {
		req.Header.Set(name, string(value))
	}
	req.Host = cmp.Or(req.Header.Get("Host"), req.Host)
	resp, err := e.transport.RoundTrip(req)
	if err != nil {
		return 0, err
	}
	defer resp.Body.Close()
	// The reply is never shown: it may echo the URL or a header.
	_, _ = io.CopyN(io.Discard, resp.Body, longestReply)
	return resp.StatusCode, nil
}

func statusError(status int) error {
	answer := fmt.Sprintf("the receiver answered %d %s", status, http.StatusText(status))
	switch class := status / 100; {
	case class == 2:
		return nil
	case class == 3:
		return Permanent(errors.New(answer + "; redirects are not followed"))
	case class == 4 && status != http.StatusRequestTimeout && status != http.StatusTooManyRequests:
		return Permanent(errors.New(answer))
	}
	return errors.New(answer)
}

// Close drops the connection.
func (e endpoint) Close() error {
	e.transport.CloseIdleConnections()
	return nil
}
