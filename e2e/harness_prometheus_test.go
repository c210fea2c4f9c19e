//go:build e2e && linux

package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"testing"
	"time"
)

// takeOldSamples is the configuration that a prometheus needs for an import.
const takeOldSamples = "storage: {tsdb: {out_of_order_time_window: 15d}}"

// A prometheus is the server and its samples, across restarts. It scrapes nothing.
type prometheus struct {
	*process
	url string
}

// startPrometheus takes remote writes on loopback. Its configuration may be empty.
func startPrometheus(t *testing.T, config string) *prometheus {
	t.Helper()
	dir, address := workDir(t), freeAddress(t, loopback4).String()
	p := newProcess(t, dir, program(t, "prometheus"), "--config.file", writeFile(t, dir, "prometheus.yml", config),
		"--storage.tsdb.path", "data", "--web.listen-address", address, "--web.enable-remote-write-receiver")
	p.ready = "Server is ready to receive web requests"
	p.start(t)
	return &prometheus{p, "http://" + address}
}

// history returns the block of configuration that writes to p and reads from it.
func (p *prometheus) history() string { return fmt.Sprintf("history: {remote: %q}\n", p.url) }

// A storedSeries is a series as the server has it.
type storedSeries struct {
	Labels  map[string]string `json:"metric"`
	Samples []storedSample    `json:"values"`
}

type storedSample struct {
	At    time.Time
	Value float64
}

func (s *storedSample) UnmarshalJSON(text []byte) (err error) {
	var seconds float64
	var value string
	if err := json.Unmarshal(text, &[]any{&seconds, &value}); err != nil {
		return err
	}
	s.At = time.UnixMilli(int64(math.Round(seconds * 1000)))
	s.Value, err = strconv.ParseFloat(value, 64)
	return err
}

// stored returns every sample of the series that a selector picks.
func (p *prometheus) stored(t *testing.T, selector string) []storedSeries {
	t.Helper()
	query := url.Values{"query": {selector + "[30d]"}}
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, p.url+"/api/v1/query?"+query.Encode(), nil)
	must(t, err)
	req.Close = true // the server may be restarted before the next
	resp, err := http.DefaultClient.Do(req)
	must(t, err)
	defer resp.Body.Close()
	var reply struct {
		Error string
		Data  struct{ Result []storedSeries }
	}
	must(t, json.NewDecoder(resp.Body).Decode(&reply))
	if reply.Error != "" {
		t.Fatalf("%s: %s", selector, reply.Error)
	}
	return reply.Data.Result
}
