package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"slices"
	"time"

	"github.com/cfagent/cfagent/internal/api"
)

// revertTimeout bounds the wait for switches. The agent goes on trying after it.
const revertTimeout = 5 * time.Minute

// Options say what is served beside the API.
type Options struct {
	Version        string
	Page           fs.FS // with index.html at its root
	ExportCounters bool  // in /metrics, unless a request says otherwise
	// Local answers /metrics and /readyz, if the agent that is served stands for a cluster.
	Local api.Agent
}

// Handler serves an agent to anyone who can reach it; see [Guard].
func Handler(a api.Agent, opts Options) http.Handler {
	s := service{a, opts.Version}
	local := opts.Local
	if local == nil {
		local = a
	}
	mux := http.NewServeMux()
	for path, h := range map[string]http.Handler{
		api.Prefix + "/status":      read(s.status),
		api.Prefix + "/rules":       read(func(q api.Query) (api.Instances, error) { return a.Instances(q), nil }),
		api.Prefix + "/explain":     read(func(q api.Query) (api.Explanation, error) { return a.Explain(q.Ref) }),
		api.Prefix + "/plot":        read(func(q api.Query) (api.Plot, error) { return a.Plot(q.Ref) }),
		api.Prefix + "/targets":     read(func(api.Query) ([]api.Target, error) { return a.Targets(), nil }),
		api.Prefix + "/counters":    read(s.counters),
		api.Prefix + "/events":      read(func(q api.Query) ([]api.Event, error) { return a.Events(q), nil }),
		api.Prefix + "/events/{id}": only(http.MethodGet, s.event),
		api.Prefix + "/changes":     read(func(api.Query) ([]api.Change, error) { return a.Changes(), nil }),
		api.Prefix + "/audit":       read(func(q api.Query) ([]api.Event, error) { return a.Audit(q.Limit), nil }),
		api.Prefix + "/revert":      only(http.MethodPost, s.revert),
		api.Prefix + "/reload":      only(http.MethodPost, s.reload),
		"/healthz":                  only(http.MethodGet, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }),
		"/readyz":                   only(http.MethodGet, service{agent: local}.ready),
		metricsPath:                 only(http.MethodGet, metrics(local, opts)),
		"/":                         static(opts.Page),
	} {
		mux.Handle(path, h)
	}
	return withHeaders(mux)
}

// only refuses other methods. ServeMux could, but not in JSON.
func only(method string, h http.HandlerFunc) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != method && (method != http.MethodGet || r.Method != http.MethodHead) {
			w.Header().Set("Allow", method)
			fail(w, http.StatusMethodNotAllowed, "use "+method)
			return
		}
		h(w, r)
	})
}

// read serves the answer to a query.
func read[T any](ask func(api.Query) (T, error)) http.Handler {
	return only(http.MethodGet, func(w http.ResponseWriter, r *http.Request) {
		q, err := parseQuery(r.URL.RawQuery)
		if err != nil {
			fail(w, http.StatusBadRequest, err.Error())
			return
		}
		found, err := ask(q)
		answer(w, found, err)
	})
}

// service holds the calls that are more than one method of the agent.
type service struct {
	agent   api.Agent
	version string
}

func (s service) status(api.Query) (api.Status, error) {
	status := s.agent.Status()
	status.Version = s.version
	return status, nil
}

func (s service) counters(q api.Query) ([]api.Counter, error) {
	counters := slices.AppendSeq([]api.Counter{}, s.agent.Counters(q.Target))
	if len(counters) == 0 && q.Target != "" && !slices.ContainsFunc(s.agent.Targets(), func(t api.Target) bool { return t.Name == q.Target }) {
		return nil, fmt.Errorf("target %q: %w", q.Target, api.ErrNotFound)
	}
	return counters, nil
}

func (s service) event(w http.ResponseWriter, r *http.Request) {
	why, err := s.agent.Event(r.PathValue("id"))
	answer(w, why, err)
}

func (s service) ready(w http.ResponseWriter, _ *http.Request) {
	if !s.agent.Status().Ready {
		fail(w, http.StatusServiceUnavailable, "the agent is starting")
		return
	}
	fmt.Fprintln(w, "ok")
}

func (s service) revert(w http.ResponseWriter, r *http.Request) {
	what, err := parseReversion(http.MaxBytesReader(w, r.Body, maxBody))
	if _, tooLong := errors.AsType[*http.MaxBytesError](err); tooLong {
		fail(w, http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is over %d bytes", maxBody))
		return
	} else if err != nil {
		fail(w, http.StatusBadRequest, err.Error())
		return
	}
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(revertTimeout + writeTimeout)) // fails only where there is no deadline
	ctx, cancel := context.WithTimeoutCause(r.Context(), revertTimeout, errors.New("the switch has not answered yet; the agent goes on trying"))
	defer cancel()
	outcomes, err := s.agent.Revert(ctx, what)
	answer(w, outcomes, err)
}

func (s service) reload(w http.ResponseWriter, _ *http.Request) {
	result, status := api.ReloadOf(s.agent.Reload()), http.StatusOK
	if !result.OK {
		status = http.StatusUnprocessableEntity
	}
	writeJSON(w, status, result)
}

func answer[T any](w http.ResponseWriter, v T, err error) {
	switch {
	case errors.Is(err, api.ErrNotFound):
		fail(w, http.StatusNotFound, err.Error())
	case err != nil:
		fail(w, http.StatusInternalServerError, err.Error())
	default:
		writeJSON(w, http.StatusOK, v)
	}
}

func fail(w http.ResponseWriter, status int, message string) {
	writeJSON(w, status, api.Failure{Error: message})
}

func writeJSON[T any](w http.ResponseWriter, status int, v T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(v) // our types always encode, so the caller has gone
}

func parseReversion(body io.Reader) (r api.Reversion, err error) {
	dec := json.NewDecoder(body)
	dec.DisallowUnknownFields() // a misspelt "forget" must not reach a switch
	switch err := dec.Decode(&r); {
	case err != nil && !errors.Is(err, io.EOF):
		return r, fmt.Errorf("the body: %w", err)
	case dec.More():
		return r, errors.New("the body holds more than one value")
	case r.All == (len(r.IDs) > 0):
		return r, errors.New(`give either "ids" or "all": true`)
	}
	return r, nil
}
