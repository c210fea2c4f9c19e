package api

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

// Prefix starts the path of every call.
const Prefix = "/api/v1"

// readPatience bounds a call that changes nothing, and so waits for no switch.
const readPatience = 20 * time.Second

// Client calls an agent over a connection that needs no token.
type Client struct{ http http.Client }

// NewClient returns a Client that dials once for each call.
func NewClient(dial func(context.Context) (net.Conn, error)) *Client {
	return &Client{http.Client{Transport: &http.Transport{
		DialContext:       func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) },
		DisableKeepAlives: true,
	}}}
}

// Status is [Watcher.Status].
func (c *Client) Status(ctx context.Context) (Status, error) {
	return get[Status](ctx, c, "/status", Query{})
}

// Instances is [Watcher.Instances]. With no Limit, the server's applies.
func (c *Client) Instances(ctx context.Context, q Query) (Instances, error) {
	return get[Instances](ctx, c, "/rules", q)
}

// Explain is [Watcher.Explain].
func (c *Client) Explain(ctx context.Context, ref Ref) (Explanation, error) {
	return get[Explanation](ctx, c, "/explain", Query{Ref: ref})
}

// Targets is [Watcher.Targets].
func (c *Client) Targets(ctx context.Context) ([]Target, error) {
	return get[[]Target](ctx, c, "/targets", Query{})
}

// Events is [Watcher.Events]. With no Limit, the server's applies.
func (c *Client) Events(ctx context.Context, q Query) ([]Event, error) {
	return get[[]Event](ctx, c, "/events", q)
}

// Event is [Watcher.Event].
func (c *Client) Event(ctx context.Context, id string) (Explanation, error) {
	return get[Explanation](ctx, c, "/events/"+url.PathEscape(id), Query{})
}

// Changes is [Journal.Changes].
func (c *Client) Changes(ctx context.Context) ([]Change, error) {
	return get[[]Change](ctx, c, "/changes", Query{})
}

// Audit is [Journal.Audit].
func (c *Client) Audit(ctx context.Context, limit int) ([]Event, error) {
	return get[[]Event](ctx, c, "/audit", Query{Limit: limit})
}

// Revert is [Journal.Revert].
func (c *Client) Revert(ctx context.Context, r Reversion) ([]Outcome, error) {
	body, _ := json.Marshal(r) // strings and booleans always encode
	return call[[]Outcome](ctx, c, http.MethodPost, "/revert", body)
}

// Reload is [Agent.Reload]. A configuration with faults is not an error.
func (c *Client) Reload(ctx context.Context) (Reload, error) {
	return call[Reload](ctx, c, http.MethodPost, "/reload", nil)
}

func get[T any](ctx context.Context, c *Client, path string, q Query) (T, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, readPatience, fmt.Errorf("the agent has not answered in %s", readPatience))
	defer cancel()
	return call[T](ctx, c, http.MethodGet, path+"?"+q.encode(), nil)
}

func call[T any](ctx context.Context, c *Client, method, path string, body []byte) (answer T, err error) {
	req, err := http.NewRequestWithContext(ctx, method, "http://localhost"+Prefix+path, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := c.http.Do(req)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return answer, failure.Err // the URL is made up, and would only mislead
	} else if err != nil {
		return answer, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK && resp.StatusCode != http.StatusUnprocessableEntity {
		var f Failure
		_ = json.NewDecoder(resp.Body).Decode(&f) // failing that, the status says enough
		return answer, refusal{resp.StatusCode, cmp.Or(f.Error, "the agent answered "+resp.Status)}
	}
	if err := json.NewDecoder(resp.Body).Decode(&answer); err != nil {
		return answer, fmt.Errorf("read the agent's answer: %w", err)
	}
	return answer, nil
}

// refusal is an error that the agent answered with.
type refusal struct {
	status  int
	message string
}

func (r refusal) Error() string { return r.message }

func (r refusal) Is(target error) bool {
	return target == ErrNotFound && r.status == http.StatusNotFound
}

func (q Query) encode() string {
	params := url.Values{}
	for name, value := range map[string]string{
		"target": q.Target, "policy": q.Policy, "rule": q.Rule, "interface": q.Interface, "direction": q.Direction,
		"words": q.Words, "state": string(q.State),
	} {
		if value != "" {
			params.Set(name, value)
		}
	}
	if q.Limit > 0 {
		params.Set("limit", strconv.Itoa(q.Limit))
	}
	return params.Encode()
}
