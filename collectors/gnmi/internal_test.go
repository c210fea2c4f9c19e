package gnmi

import (
	"fmt"
	"math"
	"sync/atomic"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/protobuf/proto"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/gnmipath"
)

// openStream returns a stream for all ACL counters, with no device behind it.
func openStream(tb testing.TB, mode Mode, deliver func(collectors.Batch)) *stream {
	opts := Options{Mode: mode}.withDefaults()
	p, err := newPlan(&opts, []collectors.Need{{Every: time.Second, Selector: collectors.Selector{Kind: collectors.KindCounter, Metric: collectors.Packets}}})
	if err != nil {
		tb.Fatal(err)
	}
	p.use(chooseProfiles(nil, nil))
	r := &run{
		opts: &opts, plan: p, start: time.Now(), skipped: new(atomic.Uint64), grace: firstGrace,
		out: outbox{deliver: deliver, warned: map[string]bool{}, owners: map[collectors.ID]*series{}},
	}
	st := newStream(r, p.subscriptions()[lane{}])
	st.begin()
	return st
}

func counterMessage(port, sequence int) *pb.SubscribeResponse {
	prefix, _ := gnmipath.Parse(fmt.Sprintf(
		"/acl/interfaces/interface[id=Ethernet%d]/ingress-acl-sets/ingress-acl-set[set-name=EDGE][type=ACL_IPV4]/acl-entries/acl-entry[sequence-id=%d]/state",
		port, sequence))
	return &pb.SubscribeResponse{Response: &pb.SubscribeResponse_Update{Update: &pb.Notification{
		Timestamp: 1e18, Prefix: prefix.Proto(),
		Update: []*pb.Update{{
			Path: &pb.Path{Elem: []*pb.PathElem{{Name: "matched-packets"}}}, Val: &pb.TypedValue{Value: &pb.TypedValue_UintVal{}},
		}},
	}}}
}

func TestUpdateOfAKnownSeriesAllocatesNothing(t *testing.T) {
	for _, val := range []*pb.TypedValue{
		{Value: &pb.TypedValue_UintVal{UintVal: 7}},
		{Value: &pb.TypedValue_StringVal{StringVal: "7"}},
		{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: []byte(`"7"`)}},
	} {
		samples, now := 0, instant(0)
		st := openStream(t, Sample, func(b collectors.Batch) { samples += len(b.Counts) })
		resp := counterMessage(1, 10)
		resp.GetUpdate().GetUpdate()[0].Val = val
		allocs := testing.AllocsPerRun(100, func() {
			now += time.Second
			resp.GetUpdate().Timestamp += 1e9
			st.receive(resp, now)
			st.run.out.flush(true)
		})
		if allocs != 0 || samples != 101 {
			t.Errorf("%v: %g allocations for each of %d samples", val, allocs, samples)
		}
	}
}

func TestTooManyRowsFailTheStream(t *testing.T) {
	for _, mode := range []Mode{Sample, OnChange} {
		samples := 0
		st := openStream(t, mode, func(b collectors.Batch) { samples += len(b.Counts) })
		st.limit = 3
		var err error
		for now := time.Second; now <= 5*time.Second; now += time.Second {
			for port := range 100 {
				resp := counterMessage(port, 10)
				resp.GetUpdate().Timestamp += int64(now)
				st.receive(resp, now)
			}
			err = st.tick(now)
			st.run.out.flush(true)
		}
		// The first sample of each row that fitted is only a baseline.
		if samples != 3 || len(st.rows) != 3 || len(st.routes) != 3 ||
			fmt.Sprint(err) != "the switch sends more than 3 rows on one subscription, so none of them is used" {
			t.Errorf("%s: %d samples, %d rows, %d routes, error %v", mode, samples, len(st.rows), len(st.routes), err)
		}
	}
}

// BenchmarkUpdate compares what the collector does with a message to the
// decoding that any client has to do.
func BenchmarkUpdate(b *testing.B) {
	var wire [][]byte
	for i := range 51_200 {
		raw, _ := proto.Marshal(counterMessage(i/100, i%100))
		wire = append(wire, raw)
	}
	for _, collect := range []bool{false, true} {
		b.Run(fmt.Sprint("collect=", collect), func(b *testing.B) {
			st := openStream(b, Sample, func(collectors.Batch) {})
			i := 0
			next := func() {
				resp, round := new(pb.SubscribeResponse), time.Duration(1+i/len(wire))*time.Second
				if err := proto.Unmarshal(wire[i%len(wire)], resp); err != nil {
					b.Fatal(err)
				}
				if i++; collect {
					resp.GetUpdate().Timestamp += int64(round)
					st.receive(resp, round)
					st.run.out.flush(true)
				}
			}
			for range wire {
				next()
			}
			b.ReportAllocs()
			for b.Loop() {
				next()
			}
		})
	}
}

// BenchmarkSeries measures a new stream's first ten rounds of samples.
func BenchmarkSeries(b *testing.B) {
	for _, n := range []int{2000, 20_000, 200_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			wire := make([][]byte, n)
			for i := range wire {
				wire[i], _ = proto.Marshal(counterMessage(i/100, i%100))
			}
			b.ReportAllocs()
			for b.Loop() {
				st := openStream(b, Sample, func(collectors.Batch) {})
				for now := time.Second; now <= 10*time.Second; now += time.Second {
					for _, raw := range wire {
						resp := new(pb.SubscribeResponse)
						_ = proto.Unmarshal(raw, resp)
						resp.GetUpdate().Timestamp += int64(now)
						st.receive(resp, now)
					}
					if err := st.tick(now); err != nil || len(st.series) != n {
						b.Fatalf("%d series, error %v", len(st.series), err)
					}
					st.run.out.flush(true)
				}
			}
		})
	}
}

func FuzzValue(f *testing.F) {
	for _, seed := range []string{`"18446744073709551615"`, `1e3`, `-0`, `"RDLAAA=="`, `"SPEED_1GB"`, `true`, `"NaN"`, `{"a":[{"name":1,"b":2}]}`, `[[]]`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		check := func(_ []gnmipath.Elem, v value) {
			n, isNumber := v.number()
			if count, ok := v.count(); ok && (!isNumber || float64(count) != n) {
				t.Errorf("%+v is the count %d but the number %g", v, count, n)
			}
			if speed, ok := v.speed(); ok && (speed < 0 || math.IsInf(speed, 0) || math.IsNaN(speed)) {
				t.Errorf("%+v is the speed %g", v, speed)
			}
		}
		check(nil, jsonValue(raw))
		check(nil, value{form: text, text: string(raw)})
		check(nil, value{form: opaque, raw: raw})
		_ = listKeys{}.leaves(nil, raw, check)
	})
}

func FuzzMessage(f *testing.F) {
	resp := counterMessage(1, 10)
	for _, change := range []func(*pb.Notification){
		func(*pb.Notification) {},
		func(n *pb.Notification) { n.Atomic, n.Delete = true, []*pb.Path{n.GetUpdate()[0].GetPath()} },
		func(n *pb.Notification) {
			n.Update[0] = &pb.Update{Val: &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: []byte(`{"matched-packets":1}`)}}}
		},
	} {
		change(resp.GetUpdate())
		raw, _ := proto.Marshal(resp)
		f.Add(raw)
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		resp := new(pb.SubscribeResponse)
		if proto.Unmarshal(raw, resp) != nil {
			return
		}
		for _, mode := range []Mode{Sample, OnChange} {
			var st *stream
			var now instant
			st = openStream(t, mode, func(b collectors.Batch) {
				for _, c := range b.Counts {
					if c.At.After(st.run.start.Add(now)) || c.Every < time.Second {
						t.Errorf("at %s: %+v", now, c)
					}
				}
			})
			for _, message := range []*pb.SubscribeResponse{counterMessage(1, 10), resp, resp, counterMessage(1, 10)} {
				now += time.Second
				st.receive(message, now)
				_ = st.tick(now)
				st.run.out.flush(true)
			}
		}
	})
}
