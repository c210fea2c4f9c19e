package remote

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang/snappy"
	"github.com/prometheus/prometheus/prompb"
	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/experiment"
	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/internal/window"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func rtt(probe string) *experiment.Spec {
	return &experiment.Spec{Name: "wan" + probe, Metric: experiment.RTT, Period: 10 * time.Second, Inputs: []experiment.Input{
		{Target: "edge1", Rows: []collectors.Selector{{Kind: collectors.KindProbe, Metric: collectors.RTT, Name: probe}}},
	}}
}

// measured is a local history whose samples appear as their times come.
type measured struct{ window.Points }

func (measured) Horizon() time.Time { return time.Now() }

// every10s measures over (from, to], counted from now, with values that need all their digits.
func every10s(from, to time.Duration) (points window.Points) {
	for d := from + 10*time.Second; d <= to; d += 10 * time.Second {
		at := time.Now().Add(d - time.Duration(len(points)%7)*time.Millisecond)
		v := float64(at.UnixMilli()%100003) / 7
		points = append(points, window.Point{At: at, Every: 10 * time.Second, A: v - 1, B: v, C: v * 1e21})
	}
	return points
}

type wallClock struct{}

func (wallClock) Now() time.Time { return time.Now() }

func (wallClock) Ready() <-chan struct{} {
	ready := make(chan struct{})
	close(ready)
	return ready
}

// fake behaves as Prometheus does: one bad sample undoes a whole request. It
// is reached through pipes, so that it can be used in a synctest bubble.
type fake struct {
	conns  chan net.Conn
	closed sync.Once

	mu       sync.Mutex
	series   map[string][]prompb.Sample // by name="value",...
	fault    func(*http.Request) (status int, body string)
	oldest   time.Duration // the greatest age that it takes, if not 0
	halfOpen bool          // ranges, as in version 3
	requests int
	largest  int // samples in a reply
	warnings []string
}

func newFake(t *testing.T) *fake {
	f := &fake{conns: make(chan net.Conn), series: map[string][]prompb.Sample{}}
	server := &httptest.Server{Listener: f, Config: &http.Server{Handler: f, ReadHeaderTimeout: time.Hour}}
	server.Start()
	t.Cleanup(server.Close)
	return f
}

func (f *fake) Accept() (net.Conn, error) {
	if c, ok := <-f.conns; ok {
		return c, nil
	}
	return nil, net.ErrClosed
}

func (f *fake) Close() error   { f.closed.Do(func() { close(f.conns) }); return nil }
func (f *fake) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)} }

// client returns a client of f whose warnings go to f.warnings.
func (f *fake) client(t *testing.T, o Options) *Server {
	o.Write.URL, o.Query = "http://u:s3cret@127.0.0.1/s3cret/write", notify.HTTPOptions{URL: "http://127.0.0.1/s3cret/query"}
	o.Buffer = cmp.Or(o.Buffer, DefaultBuffer)
	s := NewServer(o, f.warn)
	dial := func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		f.conns <- far
		return near, nil
	}
	s.write.transport.DialContext, s.query.transport.DialContext = dial, dial
	t.Cleanup(s.Close)
	return s
}

func (f *fake) warn(message string) { f.with(func() { f.warnings = append(f.warnings, message) }) }

func (f *fake) with(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	do()
}

// fail answers every request with status, or as usual if that is 0.
func (f *fake) fail(status int) {
	f.with(func() { f.fault = func(r *http.Request) (int, string) { return status, r.URL.Path } })
}

// hang is a status for fail: no answer at all.
const hang = -1

func (f *fake) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	var status int
	var reply string
	f.with(func() {
		if f.requests++; f.fault != nil {
			status, reply = f.fault(r)
		}
		switch {
		case status != 0:
		case strings.HasSuffix(r.URL.Path, "/write"):
			status, reply = f.write(r.Header, body)
		default:
			r.Body = io.NopCloser(strings.NewReader(string(body)))
			status, reply = http.StatusOK, f.query(r.FormValue("query"), r.FormValue("time"))
		}
	})
	if status == hang {
		<-r.Context().Done()
		return
	}
	w.WriteHeader(status)
	fmt.Fprint(w, reply)
}

func (f *fake) write(h http.Header, body []byte) (int, string) {
	var req prompb.WriteRequest
	body, err := snappy.Decode(nil, body)
	if err != nil || req.Unmarshal(body) != nil || h.Get("Content-Encoding") != "snappy" ||
		h.Get("Content-Type") != "application/x-protobuf" || h.Get("X-Prometheus-Remote-Write-Version") != "0.1.0" {
		return http.StatusUnsupportedMediaType, ""
	}
	next := maps.Clone(f.series)
	for _, ts := range req.Timeseries {
		var pairs []string
		for _, l := range ts.Labels {
			pairs = append(pairs, fmt.Sprintf("%s=%q", l.Name, l.Value))
		}
		name := strings.Join(pairs, ",")
		for _, s := range ts.Samples {
			switch have := next[name]; {
			case f.oldest > 0 && time.Since(time.UnixMilli(s.Timestamp)) > f.oldest:
				return http.StatusBadRequest, "out of bounds"
			case len(have) > 0 && s.Timestamp <= have[len(have)-1].Timestamp:
				return http.StatusBadRequest, "out of order sample"
			}
			next[name] = append(next[name], s)
		}
	}
	f.series = next
	return http.StatusNoContent, ""
}

var (
	rangeSelector = regexp.MustCompile(`^\{(.*)\}\[(\d+)ms\]$`)
	everyPair     = regexp.MustCompile(`every="(.*?)"`)
)

func (f *fake) query(selector, at string) string {
	parts := rangeSelector.FindStringSubmatch(selector)
	through, _ := strconv.ParseInt(strings.Replace(at, ".", "", 1), 10, 64)
	length, _ := strconv.ParseInt(parts[2], 10, 64)
	if f.halfOpen {
		length--
	}
	result := []map[string]any{}
	for name, samples := range f.series {
		if slices.ContainsFunc(strings.Split(parts[1], ","), func(pair string) bool { return !strings.Contains(name, pair) }) {
			continue
		}
		var values []json.RawMessage
		for _, s := range samples {
			if through-length <= s.Timestamp && s.Timestamp <= through {
				values = append(values, fmt.Appendf(nil, `[%d.%03d,"%v"]`, s.Timestamp/1000, s.Timestamp%1000, s.Value))
			}
		}
		f.largest = max(f.largest, len(values))
		result = append(result, map[string]any{"metric": map[string]string{"every": everyPair.FindStringSubmatch(name)[1]}, "values": values})
	}
	reply, _ := json.Marshal(result)
	return `{"status":"success","data":{"resultType":"matrix","result":` + string(reply) + `}}`
}

// holds returns the samples of the series whose labels include all the pairs.
func (f *fake) holds(pairs ...string) (samples []prompb.Sample) {
	f.with(func() {
		for name, s := range f.series {
			if !slices.ContainsFunc(pairs, func(pair string) bool { return !strings.Contains(name, pair) }) {
				samples = append(samples, s...)
			}
		}
	})
	return samples
}

// checkHolds compares all three fields of an experiment.
func (f *fake) checkHolds(t *testing.T, spec *experiment.Spec, want window.Points) {
	t.Helper()
	for field, name := range []string{"a", "b", "c"} {
		got := f.holds(`experiment="`+spec.Name+`"`, `field="`+name+`"`)
		if !slices.EqualFunc(got, want, func(s prompb.Sample, p window.Point) bool {
			return s.Timestamp == p.At.UnixMilli() && s.Value == p.Value(window.Field(field))
		}) {
			t.Errorf("%s.%s: the server's %d samples are not the %d wanted", spec.Name, name, len(got), len(want))
		}
	}
}

// checkWarnings wants one warning for each part, and no secret.
func (f *fake) checkWarnings(t *testing.T, parts ...string) {
	t.Helper()
	f.with(func() {
		if !slices.EqualFunc(f.warnings, parts, strings.Contains) || strings.Contains(fmt.Sprint(f.warnings), "s3cret") {
			t.Errorf("warnings are %q, want %q", f.warnings, parts)
		}
	})
}
