package web_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/web"
	"github.com/cfagent/cfagent/rules"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// fake is an agent that gives what it holds, and notes what it was asked.
type fake struct {
	status    api.Status
	instances []api.Instance
	targets   []api.Target
	counters  []api.Counter
	changes   []api.Change
	diags     rules.Diagnostics

	asked    api.Query
	reverted []api.Reversion
	reloads  int
}

func (f *fake) Status() api.Status    { return f.status }
func (f *fake) Targets() []api.Target { return f.targets }
func (f *fake) Changes() []api.Change { return f.changes }

func (f *fake) Instances(q api.Query) api.Instances {
	f.asked = q
	return api.Instances{Tally: api.Tally{}, Instances: slices.DeleteFunc(append([]api.Instance{}, f.instances...), func(in api.Instance) bool {
		return !q.Matcher()(in.Ref) || q.State != "" && q.State != in.State
	})}
}

func (f *fake) Explain(ref api.Ref) (api.Explanation, error) {
	f.asked = api.Query{Ref: ref}
	if ref.Rule != "flood" {
		return api.Explanation{}, fmt.Errorf("rule %s: %w", ref, api.ErrNotFound)
	}
	return api.Explanation{Source: "entry flood"}, nil
}

func (f *fake) Plot(api.Ref) (api.Plot, error) { return api.Plot{}, errors.New("history is closed") }

func (f *fake) Counters(target string) iter.Seq[api.Counter] {
	return slices.Values(slices.DeleteFunc(slices.Clone(f.counters), func(c api.Counter) bool { return target != "" && c.Target != target }))
}

func (f *fake) Events(q api.Query) []api.Event {
	f.asked = q
	return []api.Event{}
}

func (f *fake) Event(id string) (api.Explanation, error) {
	return api.Explanation{Event: &api.Event{ID: id}}, nil
}

func (f *fake) Audit(limit int) []api.Event { return f.Events(api.Query{Limit: limit}) }

func (f *fake) Revert(_ context.Context, r api.Reversion) ([]api.Outcome, error) {
	if slices.Contains(r.IDs, "gone") {
		return nil, api.ErrNotFound
	}
	f.reverted = append(f.reverted, r)
	return []api.Outcome{{Reverted: true}}, nil
}

func (f *fake) Reload() rules.Diagnostics {
	f.reloads++
	return f.diags
}

func (f *fake) handler() http.Handler {
	return web.Handler(f, web.Options{Version: "v9", Page: fstest.MapFS{
		"index.html": {Data: []byte("<!doctype html>")}, "js/app.js": {Data: []byte("export {}")},
	}})
}

// do makes a request such as "POST /path BODY", with headers such as "Name: value".
func do(h http.Handler, request string, headers ...string) *httptest.ResponseRecorder {
	parts := append(strings.SplitN(request, " ", 3), "")
	r := httptest.NewRequest(parts[0], "http://localhost:9750"+parts[1], strings.NewReader(parts[2]))
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if r.Header.Set(name, value); name == "Host" {
			r.Host = value
		}
	}
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return w
}
