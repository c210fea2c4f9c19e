package remote

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cfagent/cfagent/internal/notify"
)

const (
	usualTimeout = 10 * time.Second
	longestReply = 64 << 20
)

var errSilent = errors.New("no answer")

// endpoint posts to one URL. It follows no redirect, which would take the
// secrets elsewhere, and its errors quote neither the URL's path nor a reply.
type endpoint struct {
	opts      notify.HTTPOptions
	origin    string
	transport *http.Transport
	silentAt  atomic.Pointer[time.Time] // when a request last timed out
}

func newEndpoint(o notify.HTTPOptions) *endpoint {
	origin, err := notify.Origin(o.URL)
	if err != nil {
		return nil // there is no URL: the configuration lets no bad one through
	}
	o.Timeout = cmp.Or(o.Timeout, usualTimeout)
	return &endpoint{opts: o, origin: origin, transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, TLSClientConfig: o.TLS.Clone(), TLSHandshakeTimeout: o.Timeout,
		ForceAttemptHTTP2: true, IdleConnTimeout: time.Minute, HTTP2: &http.HTTP2Config{SendPingTimeout: o.Timeout},
	}}
}

// post returns the body of a successful reply. Any other reply is a [*refusal].
func (e *endpoint) post(ctx context.Context, header http.Header, body []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, e.opts.Timeout, errSilent)
	defer cancel()
	status, reply, err := e.exchange(ctx, header, body)
	switch {
	case err != nil && errors.Is(context.Cause(ctx), errSilent):
		e.silentAt.Store(new(time.Now()))
		return nil, e.silence()
	case err != nil:
		return nil, err
	case status/100 != 2:
		return nil, &refusal{status, reasonIn(reply)}
	}
	return reply, nil
}

func (e *endpoint) exchange(ctx context.Context, header http.Header, body []byte) (status int, reply []byte, err error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, string(e.opts.URL), bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	req.Header = header
	header.Set("User-Agent", "cfagent")
	if password, _ := req.URL.User.Password(); req.URL.User != nil {
		req.SetBasicAuth(req.URL.User.Username(), password)
	}
	for name, value := range e.opts.Headers {
		header.Set(name, string(value))
	}
	req.Host = cmp.Or(header.Get("Host"), req.Host)
	resp, err := e.transport.RoundTrip(req)
	if err != nil {
		return 0, nil, err
	}
	defer resp.Body.Close()
	reply, err = io.ReadAll(io.LimitReader(resp.Body, longestReply))
	return resp.StatusCode, reply, err
}

func (e *endpoint) silence() error { return fmt.Errorf("%w within %s", errSilent, e.opts.Timeout) }

// hung reports whether a request has just timed out, so that the next would too.
func (e *endpoint) hung() bool {
	at := e.silentAt.Load()
	return at != nil && time.Since(*at) < e.opts.Timeout
}

// reason is why a server turned a request down, in our words: its own may
// echo a secret.
type reason string

const (
	tooOld      reason = "samples are too old for it"
	tooNew      reason = "samples are in its future"
	outOfOrder  reason = "it already has later samples"
	notReceiver reason = "it needs --web.enable-remote-write-receiver"
)

func reasonIn(reply []byte) reason {
	text := string(reply)
	says := func(phrases ...string) bool {
		return slices.ContainsFunc(phrases, func(p string) bool { return strings.Contains(text, p) })
	}
	switch {
	case says("in the future"): // Prometheus 3 also calls this out of bounds
		return tooNew
	case says("out of bounds", "too old"):
		return tooOld
	case says("out of order", "duplicate sample"):
		return outOfOrder
	case says("enable-remote-write-receiver"):
		return notReceiver
	}
	return ""
}

// refusal is a reply other than success.
type refusal struct {
	status int
	reason reason // "" if not known
}

func (r *refusal) Error() string {
	answer := fmt.Sprintf("the server answered %d %s", r.status, http.StatusText(r.status))
	if r.reason != "" {
		answer += ": " + string(r.reason)
	}
	return answer
}

// refusalOfSamples returns the refusal in err if it is about what was sent.
// Others, a wrong password among them, can be mended with nothing lost.
func refusalOfSamples(err error) *refusal {
	final := []int{http.StatusBadRequest, http.StatusConflict, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity}
	if r, ok := errors.AsType[*refusal](err); ok && slices.Contains(final, r.status) {
		return r
	}
	return nil
}
