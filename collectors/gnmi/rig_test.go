package gnmi_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/gnmi"
	"github.com/cfagent/cfagent/internal/gnmipath"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const sec = time.Second

// errEnd is what a script returns to end its RPC without an error.
var errEnd = errors.New("end")

// tree is a device's data, by path.
type tree = map[string]any

// rig is a scripted device in memory, and a collector that reads it. It lives
// in a synctest bubble.
type rig struct {
	pb.UnimplementedGNMIServer
	t     *testing.T
	start time.Time
	opts  gnmi.Options

	models    []string // nil: Capabilities is unimplemented
	encodings []pb.Encoding
	data      func(second int) tree        // served as asked for
	script    func(*call) error            // serves lasting subscriptions in place of data
	refuse    func(*pb.Subscription) error // objects to a path
	down      func(second int) bool

	collector *gnmi.Collector
	mu        sync.Mutex
	calls     []*call
	batches   []delivery
}

type delivery struct {
	collectors.Batch
	after time.Duration
}

// scenario runs a test in a bubble.
func scenario(t *testing.T, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		test(&rig{t: t, start: time.Now(), opts: gnmi.Options{Address: "192.0.2.1:6030", Plaintext: true}})
	})
}

func (r *rig) second() int { return int(time.Since(r.start) / sec) }

func (r *rig) serve() (stop func()) {
	listener, server := bufconn.Listen(1<<20), grpc.NewServer(grpc.WaitForHandlers(true))
	pb.RegisterGNMIServer(server, r)
	go server.Serve(listener) //nolint:errcheck // it ends with Stop
	r.opts.Dial = func(ctx context.Context, _, _ string) (net.Conn, error) {
		if r.down != nil && r.down(r.second()) {
			return nil, net.ErrClosed
		}
		return listener.DialContext(ctx)
	}
	r.collector = gnmi.New(r.opts)
	return server.Stop
}

// run collects for a number of seconds, and half of one more.
func (r *rig) run(seconds int, needs ...collectors.Need) {
	defer r.serve()()
	ctx, cancel := context.WithTimeout(r.t.Context(), time.Duration(seconds)*sec+sec/2)
	defer cancel()
	err := r.collector.Run(ctx, needs, func(b collectors.Batch) {
		b.Counts, b.Gauges = slices.Clone(b.Counts), slices.Clone(b.Gauges)
		for _, c := range b.Counts {
			if c.At.After(time.Now()) {
				r.t.Errorf("a sample at %s was delivered at %s", c.At.Sub(r.start), time.Since(r.start))
			}
		}
		r.batches = append(r.batches, delivery{b, time.Since(r.start)})
	})
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) discover() (collectors.Inventory, error) {
	defer r.serve()()
	return r.collector.Discover(r.t.Context())
}

func (r *rig) Capabilities(context.Context, *pb.CapabilityRequest) (*pb.CapabilityResponse, error) {
	if r.models == nil {
		return nil, status.Error(codes.Unimplemented, "no")
	}
	resp := &pb.CapabilityResponse{GNMIVersion: "0.10.0", SupportedEncodings: r.encodings}
	for _, name := range r.models {
		resp.SupportedModels = append(resp.SupportedModels, &pb.ModelData{Name: name})
	}
	return resp, nil
}

func (r *rig) Subscribe(rpc pb.GNMI_SubscribeServer) error {
	req, err := rpc.Recv()
	if err != nil {
		return err
	}
	c := &call{rig: r, rpc: rpc, list: req.GetSubscribe(), after: time.Since(r.start)}
	r.mu.Lock()
	r.calls = append(r.calls, c)
	r.mu.Unlock()
	for _, sub := range c.list.GetSubscription() {
		if r.refuse != nil && r.refuse(sub) != nil {
			return r.refuse(sub)
		}
	}
	switch mode := c.list.GetMode(); {
	case mode == pb.SubscriptionList_ONCE:
		c.dump()
		c.sync()
	case r.script != nil:
		if err := r.script(c); errors.Is(err, errEnd) {
			return nil
		} else if err != nil {
			return err
		}
		<-rpc.Context().Done()
	case mode == pb.SubscriptionList_POLL:
		for ; err == nil; _, err = rpc.Recv() {
			c.dump()
			c.sync()
		}
	default:
		c.each(time.Duration(c.list.GetSubscription()[0].GetSampleInterval()), func(int) { c.dump() })
	}
	return nil
}

// call is one Subscribe RPC, as the device sees it.
type call struct {
	rig   *rig
	rpc   pb.GNMI_SubscribeServer
	list  *pb.SubscriptionList
	after time.Duration
}

func (c *call) paths() (paths []string) {
	for _, sub := range c.list.GetSubscription() {
		paths = append(paths, pathOf(sub))
	}
	return paths
}

func pathOf(sub *pb.Subscription) string {
	elems, _ := gnmipath.Join(nil, sub.GetPath())
	return gnmipath.Path{Origin: sub.GetPath().GetOrigin(), Elems: elems}.String()
}

// dump sends the data that was asked for, a leaf to a message.
func (c *call) dump() {
	if c.rig.data == nil {
		return
	}
	data := c.rig.data(c.rig.second())
	for _, path := range slices.Sorted(maps.Keys(data)) {
		if slices.ContainsFunc(c.paths(), func(asked string) bool { return gnmipath.Covers(parse(asked).Elems, parse(path).Elems) }) {
			c.set(path, data[path])
		}
	}
}

// each calls round with the second at each interval, and syncs after the first.
func (c *call) each(interval time.Duration, round func(second int)) {
	round(c.rig.second())
	for c.sync(); c.sleep(interval); {
		round(c.rig.second())
	}
}

func (c *call) sleep(d time.Duration) bool {
	select {
	case <-c.rpc.Context().Done():
		return false
	case <-time.After(d):
		return true
	}
}

func (c *call) send(resp *pb.SubscribeResponse) { _ = c.rpc.Send(resp) }
func (c *call) notify(n *pb.Notification)       { c.send(response(n)) }
func (c *call) set(path string, v any)          { c.setAt(time.Now().UnixNano(), path, v) }

func (c *call) setAt(stamp int64, path string, v any) {
	c.notify(&pb.Notification{Timestamp: stamp, Update: []*pb.Update{update(path, v)}})
}

func (c *call) remove(path string) {
	c.notify(&pb.Notification{Delete: []*pb.Path{parse(path).Proto()}})
}

func (c *call) sync() {
	c.send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_SyncResponse{SyncResponse: true}})
}

func response(n *pb.Notification) *pb.SubscribeResponse {
	return &pb.SubscribeResponse{Response: &pb.SubscribeResponse_Update{Update: n}}
}

func parse(text string) gnmipath.Path {
	path, err := gnmipath.Parse(text)
	if err != nil {
		panic(err)
	}
	return path
}

type ietf string // a value in JSON_IETF

func update(path string, v any) *pb.Update {
	u := &pb.Update{Path: parse(path).Proto(), Val: new(pb.TypedValue)}
	switch v := v.(type) {
	case int:
		u.Val.Value = &pb.TypedValue_UintVal{UintVal: uint64(v)}
	case uint64:
		u.Val.Value = &pb.TypedValue_UintVal{UintVal: v}
	case float64:
		u.Val.Value = &pb.TypedValue_DoubleVal{DoubleVal: v}
	case bool:
		u.Val.Value = &pb.TypedValue_BoolVal{BoolVal: v}
	case string:
		u.Val.Value = &pb.TypedValue_StringVal{StringVal: v}
	case []byte:
		u.Val.Value = &pb.TypedValue_BytesVal{BytesVal: v}
	case ietf:
		u.Val.Value = &pb.TypedValue_JsonIetfVal{JsonIetfVal: []byte(v)}
	case *pb.TypedValue:
		u.Val = v
	}
	return u
}

// stamp is the timestamp of a second of the test.
func (r *rig) stamp(second int) int64 { return r.start.Add(time.Duration(second) * sec).UnixNano() }

const edge = "/acl/acl-sets/acl-set[name=EDGE][type=ACL_IPV4]"

func entry(n int) string   { return fmt.Sprintf("%s/acl-entries/acl-entry[sequence-id=%d]", edge, n) }
func packets(n int) string { return entry(n) + "/state/matched-packets" }

// row asks for the packets of a row of the ACL at edge.
func row(n int, every time.Duration) collectors.Need {
	return collectors.Need{Every: every, Selector: collectors.Selector{
		Kind: collectors.KindCounter, Metric: collectors.Packets, ACL: "EDGE", Type: "ipv4", Sequence: fmt.Sprint(n),
	}}
}

func named(kind collectors.Kind, name string, metrics ...collectors.Metric) (needs []collectors.Need) {
	for _, m := range metrics {
		sel := collectors.Selector{Kind: kind, Metric: m, Name: name}
		if kind == collectors.KindInterface {
			sel.Name, sel.Interface = "", name
		}
		needs = append(needs, collectors.Need{Selector: sel, Every: 10 * sec})
	}
	return needs
}

// describe spells out a series.
func describe(s collectors.Series) string {
	return strings.Join(strings.Fields(fmt.Sprintln(s.Metric, s.Name, s.ACL, s.Type, s.Sequence, s.Port, s.Direction, s.Part)), " ")
}

// latest returns the last value of each series.
func (r *rig) latest() map[string]string {
	values := map[string]string{}
	for _, b := range r.batches {
		for _, c := range b.Counts {
			values[describe(c.ID.Value())] = fmt.Sprint(c.Value)
		}
		for _, g := range b.Gauges {
			values[describe(g.ID.Value())] = figure(g)
		}
	}
	return values
}

func figure(g collectors.Gauge) string {
	if g.Low == g.Mid && g.High == g.Mid {
		return fmt.Sprintf("%.6g", g.Mid)
	}
	return fmt.Sprintf("%.6g<%.6g<%.6g", g.Low, g.Mid, g.High)
}

func (r *rig) counts(n int) (counts []collectors.Count) {
	for _, b := range r.batches {
		for _, c := range b.Counts {
			if c.ID.Value().Sequence == fmt.Sprint(n) {
				counts = append(counts, c)
			}
		}
	}
	return counts
}

// rates returns what a consumer makes of a row's samples: for each after the
// first, its second and the increase per second, or "?" for a new baseline.
func (r *rig) rates(n int) string {
	var counter collectors.Counter
	var rates []string
	for i, c := range r.counts(n) {
		before := counter.Reading()
		counter.Add(c)
		rate, broke := counter.Reading().Delta(before, sec, c.Every)
		if at := c.At.Sub(r.start).Round(sec / 10).Seconds(); broke == collectors.NoBreak {
			rates = append(rates, fmt.Sprintf("%g:%d", at, rate))
		} else if i > 0 {
			rates = append(rates, fmt.Sprintf("%g:?", at))
		}
	}
	return strings.Join(rates, " ")
}

// gauges returns the samples of a metric, as second:value/interval.
func (r *rig) gauges(metric collectors.Metric) string {
	var samples []string
	for _, b := range r.batches {
		for _, g := range b.Gauges {
			if g.ID.Value().Metric == metric {
				samples = append(samples, fmt.Sprintf("%g:%s/%g", g.At.Sub(r.start).Seconds(), figure(g), g.Every.Seconds()))
			}
		}
	}
	return strings.Join(samples, " ")
}

// news returns all but the samples, each line starting with its second.
func (r *rig) news() (lines []string) {
	for _, b := range r.batches {
		add := func(what string, detail any) {
			lines = append(lines, fmt.Sprintf("%d %s: %v", b.after/sec, what, detail))
		}
		for _, id := range b.Gone {
			add("gone", describe(id.Value()))
		}
		for _, m := range b.Missing {
			add("missing", m.String()+": "+m.Reason)
		}
		for _, w := range b.Warnings {
			add("warning", w)
		}
		if b.Err != nil {
			add("error", b.Err)
		}
	}
	return lines
}

func (r *rig) want(got, want any) {
	r.t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		r.t.Errorf("(-want +got):\n%s", diff)
	}
}

// wantNews compares the news with patterns in which … stands for any text.
func (r *rig) wantNews(patterns ...string) {
	r.t.Helper()
	fits := func(line, pattern string) bool {
		return regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(pattern), "…", ".*") + "$").MatchString(line)
	}
	if got := r.news(); !slices.EqualFunc(got, patterns, fits) {
		r.t.Errorf("news:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(patterns, "\n"))
	}
}

// lasting returns the subscriptions other than ONCE.
func (r *rig) lasting() []*call {
	return slices.DeleteFunc(slices.Clone(r.calls), func(c *call) bool { return c.list.GetMode() == pb.SubscriptionList_ONCE })
}
