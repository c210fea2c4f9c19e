package lab_test

import (
	"context"
	"fmt"
	"net/netip"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"

	"github.com/cfagent/cfagent/internal/lab"
)

const (
	matched      = "state/matched-packets"
	configAction = "actions/config/forwarding-action"
	rebooting    = "rpc error: code = Unavailable desc = the switch is rebooting"
	second       = uint64(time.Second)
)

var dropTotal, webTotal = entry("10", matched), entry("20", matched)

func TestGet(t *testing.T) {
	onGNMIBench(t, func(b gnmiBench) {
		must(b.tb, b.SetRate("Ethernet2", "drop", 1000))
		must(b.tb, b.SetDenied("web", true))
		time.Sleep(time.Second)
		const ethernet2 = "/interfaces/interface[name=Ethernet2]"
		for _, tc := range []struct{ path, proto, ietf string }{
			{dropTotal, "1010", `"1010"`},
			{entry("10", "state/matched-octets"), "129280", `"129280"`},
			{portPackets("Ethernet2", "10"), "1000", `"1000"`},
			{entry("20", "config/sequence-id"), "20", "20"},
			{entry("20", "state/description"), "web", `"web"`},
			{entry("10", configAction), "ACCEPT", `"openconfig-acl:ACCEPT"`},
			{entry("20", "actions/state/forwarding-action"), "DROP", `"openconfig-acl:DROP"`},
			{"/acl/interfaces/interface[id=Ethernet2]/interface-ref/state/interface", "Ethernet2", `"Ethernet2"`},
			{ethernet2 + "/state/counters/in-octets", "130560", `"130560"`},
			{ethernet2 + "/state/counters/out-pkts", "10", `"10"`},
			{ethernet2 + "/state/oper-status", "UP", `"UP"`},
			{ethernet2 + "/ethernet/state/port-speed", "SPEED_10GB", `"openconfig-if-ethernet:SPEED_10GB"`},
			{"/system/state/boot-time", "946684800000000000", `"946684800000000000"`}, // fake time starts in 2000
		} {
			for encoding, want := range map[pb.Encoding]string{pb.Encoding_PROTO: tc.proto, pb.Encoding_JSON_IETF: tc.ietf} {
				got, err := b.get(encoding, tc.path)
				must(b.tb, err)
				same(t, []string{tc.path + " " + want}, got)
			}
		}

		reply, err := b.client.Get(b.tb.Context(), &pb.GetRequest{
			Type: pb.GetRequest_CONFIG, Prefix: &pb.Path{Target: "edge"}, Path: []*pb.Path{b.path(entry("10", "actions"))},
		})
		must(b.tb, err)
		same(t, []string{entry("10", configAction) + ` "ACCEPT"`}, lines(reply.GetNotification()...))
		same(t, "edge", reply.GetNotification()[0].GetPrefix().GetTarget())

		_, err = b.get(pb.Encoding_PROTO, entry("15", configAction))
		b.expectCode(err, codes.NotFound)
	})
}

func TestOnceAndWildcards(t *testing.T) {
	onGNMIBench(t, func(b gnmiBench) {
		time.Sleep(time.Second)
		for path, want := range map[string][]string{
			entry("*", matched): {dropTotal + " 20", webTotal + " 20"},
			"openconfig:/openconfig-acl:acl/*/acl-set/acl-entries/acl-entry/" + matched: {dropTotal + " 20", webTotal + " 20"},
			"/acl/interfaces/.../acl-entry[sequence-id=20]/" + matched: {
				portPackets("Ethernet1", "20") + " 10", portPackets("Ethernet2", "20") + " 10",
			},
			"/acl/state":                       {`/acl/state/counter-capability "INTERFACE_AGGREGATE"`},
			"/acl/acl-sets/acl-set[name=typo]": nil,
		} {
			b.subscribe(&pb.SubscriptionList{Mode: pb.SubscriptionList_ONCE}, &pb.Subscription{Path: b.path(path)}).
				expect(0, append(want, "sync", "EOF")...)
		}
	})
}

func TestPoll(t *testing.T) {
	onGNMIBench(t, func(b gnmiBench) {
		s := b.subscribe(&pb.SubscriptionList{Mode: pb.SubscriptionList_POLL}, &pb.Subscription{Path: b.path(dropTotal)})
		s.expect(time.Minute, dropTotal+" 0", "sync")
		s.poll()
		s.expect(0, dropTotal+" 1200", "sync")
		b.Silence(5 * time.Second)
		s.poll()
		s.expect(4 * time.Second)
		s.expect(time.Second, dropTotal+" 1300", "sync")
		b.Reboot(0)
		s.expect(0, rebooting)
	})
}

func (b gnmiBench) sample(path string, seconds uint64) *pb.Subscription {
	return &pb.Subscription{Path: b.path(path), Mode: pb.SubscriptionMode_SAMPLE, SampleInterval: seconds * second}
}

func TestSample(t *testing.T) {
	onGNMIBench(t, func(b gnmiBench) {
		action := entry("10", configAction)
		s := b.subscribe(&pb.SubscriptionList{Encoding: pb.Encoding_PROTO}, b.sample(dropTotal, 2), b.sample(action, 5))
		s.expect(0, dropTotal+" 0", action+" ACCEPT", "sync")
		s.expect(5*time.Second, dropTotal+" 40", dropTotal+" 80", action+" ACCEPT")
		b.ClearCounters()
		s.expect(time.Second, dropTotal+" 20")
	})
}

func TestOnlyChangesAndHeartbeats(t *testing.T) {
	for _, mode := range []pb.SubscriptionMode{pb.SubscriptionMode_SAMPLE, pb.SubscriptionMode_ON_CHANGE} {
		onGNMIBench(t, func(b gnmiBench) {
			for _, port := range b.Ports() {
				must(b.tb, b.SetRate(port, "drop", 0))
				must(b.tb, b.SetRate(port, "web", 0))
			}
			s := b.subscribe(&pb.SubscriptionList{UpdatesOnly: true}, &pb.Subscription{
				Path: b.path(entry("*", matched)), Mode: mode, SampleInterval: second, SuppressRedundant: true, HeartbeatInterval: 10 * second,
			})
			s.expect(3*time.Second, "sync")
			must(b.tb, b.SetRate("Ethernet1", "web", 7))
			s.expect(2*time.Second, webTotal+" 7", webTotal+" 14")
			must(b.tb, b.SetRate("Ethernet1", "web", 0))
			s.expect(4 * time.Second)
			s.expect(time.Second, dropTotal+" 0", webTotal+" 14")
		})
	}
}

func TestRefusedSubscriptions(t *testing.T) {
	onGNMIBench(t, func(b gnmiBench) {
		refused := func(want string, list *pb.SubscriptionList, subscriptions ...*pb.Subscription) {
			t.Helper()
			b.subscribe(list, subscriptions...).expect(0, "rpc error: code = "+want)
		}
		hasty := b.sample(dropTotal, 0)
		hasty.SampleInterval = uint64(time.Millisecond)
		refused("InvalidArgument desc = an interval of 1ms is below the shortest, 100ms", &pb.SubscriptionList{}, hasty)
		refused("InvalidArgument desc = the first request must list subscriptions", &pb.SubscriptionList{})
		refused("Unimplemented desc = /probes is not supported", &pb.SubscriptionList{}, b.sample(dropTotal, 1), b.sample("/probes", 1))
		refused("Unimplemented desc = native:/acl is not supported", &pb.SubscriptionList{}, b.sample("native:/acl", 1))
		refused("Unimplemented desc = encoding ASCII is not supported", &pb.SubscriptionList{Encoding: pb.Encoding_ASCII}, b.sample("/acl", 1))
	})
}

func TestRebootBreaksStreams(t *testing.T) {
	onGNMIBench(t, func(b gnmiBench) {
		const bootTime = "/system/state/boot-time"
		subscribe := func() stream {
			return b.subscribe(&pb.SubscriptionList{}, b.sample(bootTime, 60), b.sample(dropTotal, 60))
		}
		s := subscribe()
		s.expect(10*time.Second, bootTime+" 946684800000000000", dropTotal+" 0", "sync")
		b.Reboot(30 * time.Second)
		s.expect(0, rebooting)
		subscribe().expect(29*time.Second, rebooting)
		_, err := b.client.Capabilities(b.tb.Context(), &pb.CapabilityRequest{})
		b.expectCode(err, codes.Unavailable)
		b.expectCode(b.set(entry("10", configAction), `"DROP"`), codes.Unavailable)
		time.Sleep(2 * time.Second)
		subscribe().expect(0, bootTime+" 946684840000000000", dropTotal+" 20", "sync")
	})
}

func TestSilenceMutesStreams(t *testing.T) {
	onGNMIBench(t, func(b gnmiBench) {
		s := b.subscribe(&pb.SubscriptionList{}, b.sample(dropTotal, 5))
		s.expect(0, dropTotal+" 0", "sync")
		b.Silence(time.Hour)
		ctx, cancel := context.WithTimeout(b.tb.Context(), 12*time.Second)
		defer cancel()
		_, err := b.client.Capabilities(ctx, &pb.CapabilityRequest{})
		b.expectCode(err, codes.DeadlineExceeded)
		s.expect(0)
		b.Silence(0)
		s.expect(3*time.Second, dropTotal+" 300")
	})
}

// set sends one request, of paths and their JSON values in turn.
func (b gnmiBench) set(pairs ...string) error {
	req := &pb.SetRequest{}
	for i := 0; i < len(pairs); i += 2 {
		req.Update = append(req.Update, &pb.Update{
			Path: b.path(pairs[i]), Val: &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: []byte(pairs[i+1])}},
		})
	}
	reply, err := b.client.Set(b.tb.Context(), req)
	if err == nil {
		same(b.tb, len(req.Update), len(reply.GetResponse()))
	}
	return err
}

func TestSet(t *testing.T) {
	onGNMIBench(t, func(b gnmiBench) {
		s := b.subscribe(&pb.SubscriptionList{UpdatesOnly: true}, &pb.Subscription{Path: b.path(entry("*", configAction))})
		s.expect(0, "sync")
		must(b.tb, b.set(entry("10", configAction), `"openconfig-acl:DROP"`))
		same(t, true, b.Denied("drop"))
		s.expect(time.Second, entry("10", configAction)+` "DROP"`)

		must(b.tb, b.set(entry("10", configAction), `"ACCEPT"`, entry("15", configAction), `"REJECT"`))
		same(t, false, b.Denied("drop"))
		same(t, []uint32{10, 15, 20}, b.Sequences())
		s.expect(time.Second, entry("10", configAction)+` "ACCEPT"`, entry("15", configAction)+` "REJECT"`, entry("20", configAction)+` "ACCEPT"`)

		b.Reboot(0)
		same(t, []uint32{10, 20}, b.Sequences())
	})
}

func TestRefusedSetChangesNothing(t *testing.T) {
	onGNMIBench(t, func(b gnmiBench) {
		for _, tc := range []struct {
			path, value string
			want        codes.Code
		}{
			{entry("20", configAction), `DROP`, codes.InvalidArgument},
			{entry("20", configAction), `"oc-acl:DROP"`, codes.InvalidArgument},
			{entry("*", configAction), `"DROP"`, codes.InvalidArgument},
			{labEntries + "/acl-entry/" + configAction, `"DROP"`, codes.InvalidArgument},
			{entry("20", "actions/state/forwarding-action"), `"DROP"`, codes.NotFound},
			{"/acl/acl-sets/acl-set[name=x][type=ACL_IPV4]/acl-entries/acl-entry[sequence-id=20]/" + configAction, `"DROP"`, codes.NotFound},
		} {
			b.expectCode(b.set(entry("10", configAction), `"DROP"`, tc.path, tc.value), tc.want)
		}
		_, err := b.client.Set(b.tb.Context(), &pb.SetRequest{Delete: []*pb.Path{b.path(labEntries)}})
		b.expectCode(err, codes.Unimplemented)
		same(t, false, b.Denied("drop") || b.Denied("web"))
		same(t, []uint32{10, 20}, b.Sequences())
	})
}

func TestOpenConfigVendorHasNoACLOverSNMP(t *testing.T) {
	b := newBench(t, spec(lab.OpenConfig))
	b.expect(values{ifName + ".2": "Ethernet2"})
	reply, err := b.client.GetNext([]string{".1.3.6.1.4"})
	must(t, err)
	same(t, "EndOfMibView", reply.Variables[0].Type.String())
}

func TestFleetServesGNMI(t *testing.T) {
	fleet, err := lab.Listen(netip.MustParseAddrPort("127.0.0.1:0"), []lab.Spec{spec(lab.Juniper)})
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- fleet.Serve(ctx) }()

	b := gnmiBench{tb: t, client: connect(t, fleet.Members[0].GNMI.String())}
	reply, err := b.client.Capabilities(t.Context(), &pb.CapabilityRequest{})
	must(t, err)
	same(t, "openconfig-acl", reply.GetSupportedModels()[0].GetName())
	same(t, []pb.Encoding{pb.Encoding_JSON, pb.Encoding_PROTO, pb.Encoding_JSON_IETF}, reply.GetSupportedEncodings())
	const name = "/interfaces/interface[name=xe-0/0/1]/state/name"
	got, err := b.get(pb.Encoding_PROTO, name)
	must(t, err)
	same(t, []string{name + " xe-0/0/1"}, got)
	cancel()
	must(t, <-done)
}

// BenchmarkPoll includes the client's share of a round of 256 ACL counters.
func BenchmarkPoll(b *testing.B) {
	spec := lab.Spec{Vendor: lab.OpenConfig, Ports: 32, Rate: 10}
	for i := range 8 {
		spec.Counters = append(spec.Counters, fmt.Sprint("c", i))
	}
	bench := newGNMIBench(b, spec)
	rpc, err := bench.client.Subscribe(b.Context())
	must(b, err)
	req := &pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: &pb.SubscriptionList{
		Mode: pb.SubscriptionList_POLL, Encoding: pb.Encoding_PROTO,
		Subscription: []*pb.Subscription{{Path: bench.path(portPackets("*", "*"))}},
	}}}
	b.ReportAllocs()
	for b.Loop() {
		must(b, rpc.Send(req))
		req.Request = &pb.SubscribeRequest_Poll{Poll: &pb.Poll{}}
		for reply := new(pb.SubscribeResponse); !reply.GetSyncResponse(); {
			must(b, rpc.RecvMsg(reply))
		}
	}
}
