package exos

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
)

const (
	defaultTimeout = 10 * time.Second
	maxReply       = 8 << 20
	maxQuote       = 200
)

var (
	// errSyntax is the refusal of a command that the CLI could not parse.
	errSyntax = fmt.Errorf("%w the syntax", enforce.ErrRejected)
	// errReported is a JSON-RPC error that does not say whether the command ran.
	errReported = errors.New("the switch reports an error")
)

// client sends commands to a switch. It is safe for concurrent use.
type client struct {
	url       string
	username  string
	password  collectors.Secret
	timeout   time.Duration
	transport *http.Transport
	id        atomic.Int64
	session   atomic.Pointer[http.Cookie]
}

func newClient(o Options) *client {
	return &client{
		url:      strings.TrimSuffix(strings.TrimRight(o.URL, "/"), "/jsonrpc") + "/jsonrpc",
		username: o.Username,
		password: o.Password,
		timeout:  cmp.Or(o.Timeout, defaultTimeout),
		// A bare transport follows no redirect and uses no proxy. It resends
		// only on a reused connection, which could also have died unnoticed
		// and leave a command's fate unknown; so none is reused.
		transport: &http.Transport{DialContext: o.Dial, TLSClientConfig: o.TLS, DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10},
	}
}

// run sends one command, once, and returns its screen text.
func (c *client) run(ctx context.Context, command string) (screen string, err error) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	body, err := c.post(ctx, command)
	if err == nil {
		screen, err = c.decode(body)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", command, err)
	}
	return screen, nil
}

func (c *client) post(ctx context.Context, command string) ([]byte, error) {
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	req, err := c.request(ctx, command)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", enforce.ErrNotSent, err)
	}
	resp, err := c.transport.RoundTrip(req)
	switch {
	case err != nil && !connected.Load():
		return nil, fmt.Errorf("%w: %w", enforce.ErrNotSent, err)
	case err != nil:
		return nil, fmt.Errorf("no reply: %w", err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		c.session.Store(nil)
		return nil, statusError(resp.StatusCode)
	}
	for _, cookie := range resp.Cookies() {
		if cookie.Name == "session" {
			c.session.Store(cookie)
		}
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxReply+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("the reply broke off: %w", err)
	case len(body) > maxReply:
		return nil, fmt.Errorf("the reply is longer than %d MiB", maxReply>>20)
	}
	return body, nil
}

func (c *client) request(ctx context.Context, command string) (*http.Request, error) {
	body, err := json.Marshal(struct {
		Version string   `json:"jsonrpc"`
		ID      int64    `json:"id"`
		Method  string   `json:"method"`
		Params  []string `json:"params"`
	}{"2.0", c.id.Add(1), "cli", []string{command}})
	if err != nil {
		return nil, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url, bytes.NewReader(body))
	if _, ok := errors.AsType[*url.Error](err); ok {
		return nil, errors.New("the url is not valid") // the error quotes it, with any password
	} else if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	req.SetBasicAuth(c.username, string(c.password))
	if cookie := c.session.Load(); cookie != nil {
		req.AddCookie(cookie) // or each request would log in afresh
	}
	return req, nil
}

func statusError(code int) error {
	status := fmt.Sprintf("HTTP %d %s", code, http.StatusText(code))
	switch code {
	case http.StatusUnauthorized, http.StatusForbidden:
		return fmt.Errorf("%w the login (%s); check username and password", enforce.ErrRejected, status)
	case http.StatusNotFound, http.StatusMethodNotAllowed:
		return fmt.Errorf("%w (%s); check the url, and that the release has JSON-RPC", enforce.ErrRejected, status)
	case http.StatusMovedPermanently, http.StatusFound, http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return fmt.Errorf("%s; redirects are not followed, so correct the url", status)
	default:
		return errors.New(status)
	}
}

var (
	syntaxComplaint = regexp.MustCompile(`(?m)^\s*%% .*`)
	// The word must end there, as a rule or a counter may be called error_frames.
	complaint = regexp.MustCompile(`(?im)^\s*(?:run time )?error(?:[^\w\n-].*)?$`)
)

func (c *client) decode(body []byte) (screen string, err error) {
	var reply struct {
		Result any `json:"result"`
		Error  any `json:"error"`
	}
	switch err := json.Unmarshal(body, &reply); {
	case err != nil:
		return "", fmt.Errorf("the reply is not JSON-RPC: %s", c.quote(string(body)))
	case reply.Error != nil:
		return "", c.rpcError(reply.Error)
	case reply.Result == nil:
		return "", errors.New("the reply has no result")
	}
	var r result
	r.gather(reply.Result)
	screen = strings.ReplaceAll(strings.Join(r.screens, "\n"), "\r", "")
	if line := syntaxComplaint.FindString(screen); line != "" {
		return "", fmt.Errorf("%w: %s", errSyntax, c.quote(line))
	}
	if line := complaint.FindString(screen); line != "" || r.failed {
		return "", fmt.Errorf("%w: %s", enforce.ErrRejected, c.quote(cmp.Or(line, screen, "status ERROR")))
	}
	return screen, nil
}

func (c *client) rpcError(value any) error {
	fields, _ := value.(map[string]any)
	message, _ := fields["message"].(string)
	message = cmp.Or(message, fmt.Sprint(value))
	switch code := fields["code"]; {
	case syntaxComplaint.MatchString(message):
		return fmt.Errorf("%w: %s", errSyntax, c.quote(message))
	// JSON-RPC 2.0, section 5.1: these four mean that the method never ran.
	case code == -32700.0, code == -32600.0, code == -32601.0, code == -32602.0:
		return fmt.Errorf("%w: %s", enforce.ErrRejected, c.quote(message))
	default:
		return fmt.Errorf("%w: %s", errReported, c.quote(message))
	}
}

// result is what matters in the objects of a reply, however they are nested.
type result struct {
	screens []string
	failed  bool
}

func (r *result) gather(value any) {
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			r.gather(item)
		}
	case map[string]any:
		if screen, ok := value["CLIoutput"].(string); ok {
			r.screens = append(r.screens, screen)
		}
		status, _ := value["status"].(string)
		r.failed = r.failed || strings.EqualFold(status, "ERROR")
	}
}

// quote makes text from the switch fit for an error message.
func (c *client) quote(text string) string {
	if c.password != "" {
		basic := base64.StdEncoding.EncodeToString([]byte(c.username + ":" + string(c.password)))
		hidden := fmt.Sprint(c.password)
		text = strings.NewReplacer(basic, hidden, string(c.password), hidden).Replace(text)
	}
	return fmt.Sprintf("%.*q", maxQuote, strings.TrimSpace(text))
}
