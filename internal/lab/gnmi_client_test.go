package lab_test

import (
	"context"
	"fmt"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/cfagent/cfagent/internal/gnmipath"
	"github.com/cfagent/cfagent/internal/lab"
)

const labEntries = "/acl/acl-sets/acl-set[name=lab][type=ACL_IPV4]/acl-entries"

func entry(sequence, leaf string) string {
	return labEntries + "/acl-entry[sequence-id=" + sequence + "]/" + leaf
}

func portPackets(port, sequence string) string {
	return "/acl/interfaces/interface[id=" + port + "]/ingress-acl-sets/ingress-acl-set[set-name=lab][type=ACL_IPV4]" +
		"/acl-entries/acl-entry[sequence-id=" + sequence + "]/" + matched
}

// A gnmiBench is a switch with the generated gNMI client.
type gnmiBench struct {
	*lab.Switch
	tb     testing.TB
	client pb.GNMIClient
}

// onGNMIBench runs a test in fake time, on a switch of two ports.
func onGNMIBench(t *testing.T, test func(b gnmiBench)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		spec := spec(lab.OpenConfig)
		spec.Ports = 2
		test(newGNMIBench(t, spec))
	})
}

func newGNMIBench(tb testing.TB, spec lab.Spec) gnmiBench {
	tb.Helper()
	sw := lab.NewSwitch(spec)
	dial := func(ctx context.Context, address string) (net.Conn, error) { return sw.DialGNMI(ctx, "tcp", address) }
	return gnmiBench{sw, tb, connect(tb, "edge1", grpc.WithContextDialer(dial))}
}

func connect(tb testing.TB, address string, options ...grpc.DialOption) pb.GNMIClient {
	tb.Helper()
	conn, err := grpc.NewClient("passthrough:///"+address, append(options, grpc.WithTransportCredentials(insecure.NewCredentials()))...)
	must(tb, err)
	tb.Cleanup(func() { conn.Close() })
	return pb.NewGNMIClient(conn)
}

func (b gnmiBench) path(text string) *pb.Path {
	b.tb.Helper()
	p, err := gnmipath.Parse(text)
	must(b.tb, err)
	return p.Proto()
}

// lines writes each update as "path value", with JSON as it was sent.
func lines(notifications ...*pb.Notification) (all []string) {
	for _, n := range notifications {
		for _, u := range n.GetUpdate() {
			elems, _ := gnmipath.Join(n.GetPrefix(), u.GetPath())
			value := u.GetVal().GetStringVal() + string(u.GetVal().GetJsonIetfVal()) + string(u.GetVal().GetJsonVal())
			if number, ok := u.GetVal().GetValue().(*pb.TypedValue_UintVal); ok {
				value = fmt.Sprint(number.UintVal)
			}
			all = append(all, fmt.Sprint(gnmipath.Path{Elems: elems}, " ", value))
		}
	}
	return all
}

func (b gnmiBench) get(encoding pb.Encoding, path string) ([]string, error) {
	reply, err := b.client.Get(b.tb.Context(), &pb.GetRequest{Encoding: encoding, Path: []*pb.Path{b.path(path)}})
	return lines(reply.GetNotification()...), err
}

func (b gnmiBench) expectCode(err error, want codes.Code) {
	b.tb.Helper()
	if status.Code(err) != want {
		b.tb.Errorf("got %v, want %s", err, want)
	}
}

func same[T any](tb testing.TB, want, got T) {
	tb.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		tb.Errorf("(-want +got):\n%s", diff)
	}
}

// A stream is a Subscribe RPC, and the lines that have come of it: updates,
// "sync", and at its end the status.
type stream struct {
	pb.GNMI_SubscribeClient
	tb    testing.TB
	lines chan string
}

func (b gnmiBench) subscribe(list *pb.SubscriptionList, subscriptions ...*pb.Subscription) stream {
	b.tb.Helper()
	rpc, err := b.client.Subscribe(b.tb.Context())
	must(b.tb, err)
	list.Subscription = subscriptions
	must(b.tb, rpc.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: list}}))
	s := stream{rpc, b.tb, make(chan string, 1000)}
	go func() {
		for {
			switch reply, err := rpc.Recv(); {
			case err != nil:
				s.lines <- err.Error()
				return
			case reply.GetSyncResponse():
				s.lines <- "sync"
			default:
				for _, line := range lines(reply.GetUpdate()) {
					s.lines <- line
				}
			}
		}
	}()
	return s
}

// expect lets d pass, and checks the lines since the last call.
func (s stream) expect(d time.Duration, want ...string) {
	s.tb.Helper()
	time.Sleep(d)
	synctest.Wait()
	var got []string
	for len(s.lines) > 0 {
		got = append(got, <-s.lines)
	}
	if !slices.Equal(want, got) {
		s.tb.Errorf("(-want +got):\n%s", cmp.Diff(want, got))
	}
}

func (s stream) poll() {
	s.tb.Helper()
	must(s.tb, s.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Poll{Poll: &pb.Poll{}}}))
}
