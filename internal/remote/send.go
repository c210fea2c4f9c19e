package remote

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/golang/snappy"
	"github.com/prometheus/prometheus/prompb"

	"github.com/cfagent/cfagent/internal/experiment"
	"github.com/cfagent/cfagent/internal/window"
)

// batchSize is the most samples in a request, as in Prometheus's own sender.
const batchSize = 2000

var allFields = [...]window.Field{window.A, window.B, window.C}

type sample struct {
	series series
	at     int64
	value  float64
}

// appendSamples appends an experiment's samples in (after, through], field by field.
func appendSamples(to []sample, spec *experiment.Spec, src window.Source, after, through time.Time) ([]sample, error) {
	for _, f := range allFields {
		err := src.Read(after, through, f, func(at int64, every time.Duration, v float64) {
			to = append(to, sample{experimentSeries{spec, f, every}, at, v})
		})
		if err != nil {
			return nil, err
		}
	}
	return to, nil
}

// sortByTime readies samples for sending. A server takes only those that are
// nearly as new as its newest, so no series may run ahead of the others.
func sortByTime(samples []sample) {
	slices.SortStableFunc(samples, func(a, b sample) int { return cmp.Compare(a.at, b.at) })
}

// send makes one request.
func (s *Server) send(ctx context.Context, batch []sample) error {
	var req prompb.WriteRequest
	index := map[series]int{}
	for _, x := range batch {
		i, seen := index[x.series]
		if !seen {
			i, index[x.series] = len(req.Timeseries), len(req.Timeseries)
			req.Timeseries = append(req.Timeseries, prompb.TimeSeries{Labels: s.wireLabels(x.series.labels())})
		}
		req.Timeseries[i].Samples = append(req.Timeseries[i].Samples, prompb.Sample{Timestamp: x.at, Value: x.value})
	}
	body, err := req.Marshal()
	if err != nil {
		return err
	}
	_, err = s.write.post(ctx, http.Header{
		"Content-Type":                      {"application/x-protobuf"},
		"Content-Encoding":                  {"snappy"},
		"X-Prometheus-Remote-Write-Version": {"0.1.0"},
	}, snappy.Encode(nil, body))
	return err
}
