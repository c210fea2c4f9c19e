package remote

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"slices"
	"sort"
	"strconv"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/experiment"
	"github.com/cfagent/cfagent/internal/window"
)

// ErrUnreadable marks the failure of a query.
var ErrUnreadable = errors.New("history cannot be read")

// stored is a sample that the server holds.
type stored struct {
	at    int64
	every time.Duration
	value float64
}

// UnmarshalJSON takes seconds and a value, as in [1700000000.25, "1e+21"].
func (s *stored) UnmarshalJSON(text []byte) error {
	at, value, _ := strings.Cut(strings.Trim(string(text), "[]"), ",")
	seconds, atErr := strconv.ParseFloat(strings.TrimSpace(at), 64)
	v, valueErr := strconv.ParseFloat(strings.Trim(value, "\" \t\r\n"), 64)
	s.at, s.value = int64(math.Round(seconds*1000)), v
	return cmp.Or(atErr, valueErr)
}

// between returns the part of sorted samples that lies in (after, through].
func between(samples []stored, after, through int64) []stored {
	upTo := func(t int64) int { return sort.Search(len(samples), func(i int) bool { return samples[i].at > t }) }
	return samples[upTo(after):upTo(through)]
}

// fetch returns one field's raw samples in (after, through], oldest first and
// one to an instant.
func (s *Server) fetch(ctx context.Context, spec *experiment.Spec, f window.Field, after, through int64) ([]stored, error) {
	var matchers []string
	for _, l := range s.wireLabels(identity(spec, f)) {
		matchers = append(matchers, l.Name+"="+strconv.Quote(l.Value))
	}
	samples, err := s.query.matrix(ctx, fmt.Sprintf("{%s}[%dms]", strings.Join(matchers, ","), through-after), through)
	if err != nil {
		return nil, fmt.Errorf("%w from %s: %w", ErrUnreadable, s.query.origin, err)
	}
	slices.SortStableFunc(samples, func(a, b stored) int { return cmp.Compare(a.at, b.at) })
	samples = slices.CompactFunc(samples, func(a, b stored) bool { return a.at == b.at })
	return between(samples, after, through), nil // before version 3, Prometheus includes the start of a range
}

// matrix evaluates a range selector, and returns the samples of all its series.
func (e *endpoint) matrix(ctx context.Context, selector string, at int64) ([]stored, error) {
	if e.hung() {
		return nil, e.silence() // or each window of each rule would wait in turn
	}
	form := url.Values{"query": {selector}, "time": {strconv.FormatFloat(float64(at)/1000, 'f', 3, 64)}}
	body, err := e.post(ctx, http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}, []byte(form.Encode()))
	if err != nil {
		return nil, err
	}
	var reply struct {
		Warnings []string
		Data     struct {
			ResultType string
			Result     []struct {
				Metric map[string]string
				Values []stored
			}
		}
	}
	switch err := json.Unmarshal(body, &reply); {
	case err != nil || reply.Data.ResultType != "matrix":
		return nil, errors.New("the reply is not the result of a query; query_url should end in /api/v1/query")
	case len(reply.Warnings) > 0:
		return nil, errors.New("the server warns that its answer may be incomplete")
	}
	var samples []stored
	for _, series := range reply.Data.Result {
		every, _ := time.ParseDuration(series.Metric[everyLabel]) // without one, they add no coverage
		for _, s := range series.Values {
			samples = append(samples, stored{s.at, every, s.value})
		}
	}
	return samples, nil
}
