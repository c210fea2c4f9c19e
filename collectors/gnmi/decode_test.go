package gnmi_test

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/gnmi"
)

// once sets a script that sends one round.
func (r *rig) once(round func(*call)) {
	r.script = func(c *call) error {
		round(c)
		c.sync()
		return nil
	}
}

//nolint:staticcheck // the deprecated forms are under test
func TestEveryFormOfACounter(t *testing.T) {
	typed := func(v *pb.TypedValue) *pb.Update { return update(packets(10), v) }
	const big = "9007199254740993" // no float64 holds it
	for name, tt := range map[string]struct {
		update *pb.Update
		want   string // "" if it is to be skipped
	}{
		"uint":             {typed(&pb.TypedValue{Value: &pb.TypedValue_UintVal{UintVal: math.MaxUint64}}), "18446744073709551615"},
		"int":              {typed(&pb.TypedValue{Value: &pb.TypedValue_IntVal{IntVal: 42}}), "42"},
		"double":           {update(packets(10), 42.0), "42"},
		"float":            {typed(&pb.TypedValue{Value: &pb.TypedValue_FloatVal{FloatVal: 42}}), "42"},
		"decimal":          {typed(&pb.TypedValue{Value: &pb.TypedValue_DecimalVal{DecimalVal: &pb.Decimal64{Digits: 420, Precision: 1}}}), "42"},
		"string":           {update(packets(10), big), big},
		"quoted JSON":      {update(packets(10), ietf(`"`+big+`"`)), big},
		"bare JSON":        {typed(&pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: []byte(big + "\n")}}), big},
		"wrapped leaf":     {update(packets(10), ietf(`{"openconfig-acl:matched-packets": `+big+`}`)), big},
		"container":        {update(entry(10)+"/state", ietf(`{"openconfig-acl:matched-packets": "`+big+`", "description": "x"}`)), big},
		"list":             {update(edge+"/acl-entries/acl-entry", ietf(`[{"sequence-id": 5, "state": {"matched-packets": 1}}, {"state": {"sequence-id": 10, "matched-packets": 2}}]`)), "2"},
		"whole tree":       {update("/", ietf(`{"openconfig-acl:acl": {"acl-sets": {"acl-set": [{"name": "EDGE", "type": "openconfig-acl:ACL_IPV4", "acl-entries": {"acl-entry": [{"sequence-id": 10, "state": {"matched-packets": "3"}}]}}]}}}`)), "3"},
		"module names":     {update("/openconfig-acl:acl/acl-sets/acl-set[name=EDGE][type=openconfig-acl:ACL_IPV4]/acl-entries/x:acl-entry[sequence-id=10]/state/y:matched-packets", 4), "4"},
		"another origin":   {update("openconfig-acl:"+packets(10), 4), "4"},
		"old value":        {&pb.Update{Path: parse(packets(10)).Proto(), Value: &pb.Value{Value: []byte("5")}}, "5"},
		"old path":         {&pb.Update{Path: &pb.Path{Element: strings.Split(packets(10)[1:], "/")}, Val: update("/", 6).GetVal()}, "6"},
		"negative":         {typed(&pb.TypedValue{Value: &pb.TypedValue_IntVal{IntVal: -1}}), ""},
		"fraction":         {update(packets(10), 1.5), ""},
		"NaN":              {update(packets(10), math.NaN()), ""},
		"inexact double":   {update(packets(10), 1e17), ""},
		"inexact float":    {typed(&pb.TypedValue{Value: &pb.TypedValue_FloatVal{FloatVal: 1e9}}), ""},
		"too big":          {update(packets(10), "18446744073709551616"), ""},
		"words":            {update(packets(10), "n/a"), ""},
		"bool":             {update(packets(10), true), ""},
		"leaf list":        {typed(&pb.TypedValue{Value: &pb.TypedValue_LeaflistVal{}}), ""},
		"any":              {typed(&pb.TypedValue{Value: &pb.TypedValue_AnyVal{}}), ""},
		"proto bytes":      {typed(&pb.TypedValue{Value: &pb.TypedValue_ProtoBytes{}}), ""},
		"ASCII":            {typed(&pb.TypedValue{Value: &pb.TypedValue_AsciiVal{AsciiVal: "7"}}), ""},
		"broken JSON":      {update(entry(10), ietf(`{"state": `)), ""},
		"JSON too deep":    {update(entry(10), ietf(strings.Repeat("[", 40)+strings.Repeat("]", 40))), ""},
		"path is too long": {&pb.Update{Path: &pb.Path{Elem: []*pb.PathElem{{Name: strings.Repeat("a", 5000)}}}, Val: update("/", 6).GetVal()}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(r *rig) {
				r.once(func(c *call) { c.notify(&pb.Notification{Update: []*pb.Update{tt.update}}) })
				r.run(0, row(10, sec))
				r.want(r.latest()["packets EDGE ipv4 10"], tt.want)
				r.want(r.collector.Skipped() == 1, tt.want == "")
			})
		})
	}
}

func TestMovingPrefixIsOneSeries(t *testing.T) {
	scenario(t, func(r *rig) {
		elems := parse(packets(10)).Proto().GetElem()
		r.sampling(sec, func(c *call, s int) {
			n := &pb.Notification{Update: []*pb.Update{{Val: update("/", 100*s).GetVal()}}}
			if s > 0 {
				n.Prefix = &pb.Path{Elem: elems[:s]}
			}
			if s < len(elems) {
				n.Update[0].Path = &pb.Path{Elem: elems[s:]}
			}
			c.notify(n)
		})
		r.run(len(elems), row(10, sec))
		r.want(r.rates(10), "1:100 2:100 3:100 4:100 5:100 6:100 7:100")
	})
}

func TestOddSampleIsSkippedAndTheSeriesKept(t *testing.T) {
	scenario(t, func(r *rig) {
		r.sampling(sec, func(c *call, s int) {
			if s%2 == 1 && s > 2 {
				c.set(packets(10), "oops")
			} else {
				c.set(packets(10), 100*s)
			}
		})
		r.run(6, row(10, sec))
		r.want(r.rates(10), "1:100 2:100 4:100 6:100")
		r.want(r.collector.Skipped(), uint64(2))
		r.want(r.news()[0], "3 warning: skipping what cannot be decoded, and counting it; first: the value of "+packets(10)+" is not of the kind expected")
	})
}

func TestMessageThatIsNotProtobufIsSkipped(t *testing.T) {
	scenario(t, func(r *rig) {
		r.once(func(c *call) {
			bad := new(pb.SubscribeResponse) // an update with a truncated field
			bad.ProtoReflect().SetUnknown(protowire.AppendBytes(protowire.AppendTag(nil, 1, protowire.BytesType), []byte{0x12, 0x7f}))
			c.send(bad)
			c.set(packets(10), 1)
		})
		r.run(0, row(10, sec))
		r.want([]any{len(r.latest()), r.collector.Skipped(), len(r.calls)}, []any{1, uint64(1), 1})
	})
}

func TestEmptyMessagesAreIgnored(t *testing.T) {
	scenario(t, func(r *rig) {
		r.sampling(sec, func(c *call, s int) {
			c.send(&pb.SubscribeResponse{})
			c.notify(&pb.Notification{})
			c.notify(&pb.Notification{Delete: []*pb.Path{{}}, Update: []*pb.Update{{}, {Path: parse(packets(10)).Proto()}, update(packets(10), ietf("null"))}})
			c.set(packets(10), 100*s)
		})
		r.run(2, row(10, sec))
		r.want(r.rates(10), "1:100 2:100")
		r.wantNews()
	})
}

func TestLastOfARepeatedPathWins(t *testing.T) {
	scenario(t, func(r *rig) {
		r.sampling(sec, func(c *call, s int) {
			merged := update(packets(10), 100*s)
			merged.Duplicates = 3
			c.notify(&pb.Notification{Update: []*pb.Update{update(packets(10), 1e6*s), merged}})
		})
		r.run(2, row(10, sec))
		r.want(r.rates(10), "1:100 2:100")
	})
}

func TestWhatWasNotAskedForIsFilteredOut(t *testing.T) {
	scenario(t, func(r *rig) {
		r.once(func(c *call) {
			c.set(packets(10), 1)
			c.set(packets(20), 2)
			c.set(entry(10)+"/state/matched-octets", 3)
			c.set("/system/state/hostname", "leaf1")
		})
		r.run(0, row(10, sec))
		r.want(r.latest(), map[string]string{"packets EDGE ipv4 10": "1"})
		r.wantNews()
	})
}

func TestVeryLargeMessage(t *testing.T) {
	for limit, want := range map[int][]string{0: nil, 4 << 20: {"0 error: …raise max_message_size"}} {
		scenario(t, func(r *rig) {
			r.opts.MaxMessageSize = limit
			r.once(func(c *call) {
				if c.after == 0 {
					c.set(entry(10)+"/state/description", strings.Repeat("x", 12<<20))
				}
				c.set(packets(10), 1)
			})
			r.run(1, row(10, sec))
			r.wantNews(want...)
			r.want(len(r.latest()), 1)
		})
	}
}

func TestObjects(t *testing.T) {
	scenario(t, func(r *rig) {
		r.opts.Objects = []gnmi.Object{
			{Name: "crc", Path: "/interfaces/interface[name=*]/.../in-fcs-errors"},
			{Name: "one", Path: `/interfaces/interface[name=xe-0/0/0:0 \]]/state/counters/in-fcs-errors`},
			{Name: "heat", Path: "/components/component[name=cpu]/temperature"},
			{Name: "watts", Path: "/power"},
			{Name: "typo", Path: "/nothing"},
		}
		r.data = func(int) tree {
			return tree{
				`/interfaces/interface[name=xe-0/0/0:0 \]]/state/counters/in-fcs-errors`: 1,
				"/interfaces/interface[name=et2]/state/counters/in-fcs-errors":           2,
				"/components/component[name=cpu]/temperature":                            -3.5,
				"/power": []byte{0x44, 0x32, 0xc0, 0},
			}
		}
		var needs []collectors.Need
		for name, metric := range map[string]collectors.Metric{"crc": "packets", "one": "packets", "heat": "value", "watts": "value", "typo": "packets"} {
			needs = append(needs, named(collectors.KindCounter, name, metric)...)
		}
		r.run(0, needs...)
		r.want(r.latest(), map[string]string{
			"packets crc name=xe-0/0/0:0 ],state,counters": "1", "packets crc name=et2,state,counters": "2",
			"packets one": "1", "value heat": "-3.5", "value watts": "715",
		})
		r.wantNews(`0 missing: counter "typo": the switch sends no number at /nothing`)
	})
}

func TestCaptures(t *testing.T) {
	corpus := os.Getenv("CFAGENT_CORPUS")
	if corpus == "" {
		t.Skip("CFAGENT_CORPUS is not set")
	}
	type reading struct {
		path   gnmi.Path
		metric collectors.Metric
		want   []float64
	}
	const queue = "/junos/system/linecard/qmon-sw/[name=xe-0/0/0:0]/egress/[queue-number=0]/"
	captures := map[string][]reading{
		"interface-counters.json": {{"/interfaces/interface[name=Ethernet35]/state/counters/*", collectors.Packets, make([]float64, 15)}},
		"arista-moving-prefix.json": {
			{"/system/memory/state/used", collectors.Value, []float64{3479629824, 3479527424}},
			{"/system/memory/state/reserved", collectors.Packets, []float64{6359478272}},
		},
		"junos-queue-counters.json": {
			{queue + "packets", collectors.Packets, []float64{97812973}}, {queue + "bytes", collectors.Packets, []float64{25084650213}},
		},
		"ciena-decimal.json": {
			{"/components/component[name=CM-1]/state/temperature/instant", collectors.Value, []float64{20.4}},
			{"/components/component[name=CM-1]/cpu/utilization/state/instant", collectors.Value, []float64{16}},
		},
		"iosxe-json-container.json": {{"/components/component[name=PowerSupply1/A]/power-supply/state/capacity", collectors.Value, []float64{715}}},
	}
	files, _ := filepath.Glob(filepath.Join(corpus, "captures", "*.json"))
	if len(files) != len(captures) {
		t.Errorf("found %d captures, and have values for %d", len(files), len(captures))
	}
	for _, file := range files {
		src, err := os.ReadFile(file)
		var messages []json.RawMessage
		if err != nil || json.Unmarshal(src, &messages) != nil {
			t.Fatalf("cannot read %s: %v", file, err)
		}
		for _, tt := range captures[filepath.Base(file)] {
			scenario(t, func(r *rig) {
				r.opts.Objects = []gnmi.Object{{Name: "x", Path: tt.path}}
				r.script = func(c *call) error {
					for _, text := range messages {
						resp := new(pb.SubscribeResponse)
						if err := protojson.Unmarshal(text, resp); err != nil {
							return err
						}
						c.send(resp)
						c.sync()
						c.sleep(10 * sec)
					}
					return nil
				}
				r.run(15, named(collectors.KindCounter, "x", tt.metric)...)
				var got []float64
				for _, b := range r.batches {
					for _, c := range b.Counts {
						got = append(got, float64(c.Value))
					}
					for _, g := range b.Gauges {
						got = append(got, g.Mid)
					}
				}
				r.want(got, tt.want)
				r.wantNews()
			})
		}
	}
}
