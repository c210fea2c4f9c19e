//go:build e2e && linux

package e2e

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"flag"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/openconfig/gnmi/cache"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/subscribe"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// containGlog sends the log files of the gnmi module to a folder that is removed.
var containGlog = sync.OnceValue(func() error { return flag.Set("log_dir", filepath.Dir(binary)) })

// serveGNMI serves at a loopback address until stop is called or the test ends.
func serveGNMI(t *testing.T, address string, service pb.GNMIServer, options ...grpc.ServerOption) (stop func()) {
	t.Helper()
	must(t, containGlog())
	l, err := net.Listen("tcp", address)
	must(t, err)
	server := grpc.NewServer(options...)
	pb.RegisterGNMIServer(server, service)
	go server.Serve(l) //nolint:errcheck // only Stop ends it
	t.Cleanup(server.Stop)
	return server.Stop
}

const (
	referenceTarget   = "leaf"
	referenceUser     = "cf"
	referencePassword = "correct-horse-7"
)

// A reference is a gNMI target made of openconfig/gnmi's own cache and subscribe
// packages, behind mutual TLS and a password. It has no Capabilities, insists on
// its target name, and sends when it is fed, whatever interval was asked for.
//
// Its ACL "EDGE" counts DNS at sequence 10 and NTP at 20.
type reference struct {
	address    string
	ca, client *identity
	options    []grpc.ServerOption
	stop       func()

	mu       sync.Mutex
	dns, ntp *counter
}

func newReference(t *testing.T) *reference {
	t.Helper()
	ca := newIdentity(t, "ca", nil)
	server := newIdentity(t, "leaf", ca)
	pair, err := tls.LoadX509KeyPair(server.certFile, server.keyFile)
	must(t, err)
	issuers := x509.NewCertPool()
	issuers.AppendCertsFromPEM([]byte(readFile(t, ca.certFile)))
	return &reference{
		address: freeAddress(t, loopback4).String(), ca: ca, client: newIdentity(t, "cfagent", ca),
		dns: newCounter(t, 5_000_000_000, calmRate), ntp: newCounter(t, 7_000_000_000, calmRate),
		options: []grpc.ServerOption{
			grpc.Creds(credentials.NewTLS(&tls.Config{Certificates: []tls.Certificate{pair}, ClientCAs: issuers, ClientAuth: tls.RequireAndVerifyClientCert})),
			grpc.UnaryInterceptor(func(ctx context.Context, req any, _ *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
				if err := checkPassword(ctx); err != nil {
					return nil, err
				}
				return next(ctx, req)
			}),
			grpc.StreamInterceptor(func(service any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, next grpc.StreamHandler) error {
				if err := checkPassword(stream.Context()); err != nil {
					return err
				}
				return next(service, stream)
			}),
		},
	}
}

// checkPassword repeats a wrong password, as a careless device might.
func checkPassword(ctx context.Context) error {
	user, password := metadata.ValueFromIncomingContext(ctx, "username"), metadata.ValueFromIncomingContext(ctx, "password")
	if !slices.Equal(user, []string{referenceUser}) || !slices.Equal(password, []string{referencePassword}) {
		return status.Errorf(codes.Unauthenticated, "user %s has no password %s", user, password)
	}
	return nil
}

// start serves from a new cache, which it keeps fed until r.stop is called.
func (r *reference) start(t *testing.T) {
	t.Helper()
	must(t, containGlog())
	store := cache.New([]string{referenceTarget})
	service, err := subscribe.NewServer(store)
	must(t, err)
	store.SetClient(service.Update)
	must(t, r.feed(store))
	stopServing := serveGNMI(t, r.address, service, r.options...)

	ctx, cancel := context.WithCancel(t.Context())
	var feeder sync.WaitGroup
	feeder.Go(func() {
		for ticks := time.Tick(250 * time.Millisecond); ctx.Err() == nil; <-ticks {
			if err := r.feed(store); err != nil {
				t.Errorf("feed the cache: %v", err)
			}
		}
	})
	r.stop = func() {
		stopServing()
		cancel()
		feeder.Wait()
	}
	t.Cleanup(r.stop)
}

func (r *reference) feed(store *cache.Cache) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	n := &pb.Notification{Timestamp: time.Now().UnixNano(), Prefix: &pb.Path{Target: referenceTarget}}
	for sequence, c := range map[string]*counter{"10": r.dns, "20": r.ntp} {
		packets := c.value()
		for leaf, value := range map[string]int64{"matched-packets": packets, "matched-octets": 100 * packets} {
			path := &pb.Path{Elem: []*pb.PathElem{
				{Name: "acl"}, {Name: "acl-sets"}, {Name: "acl-set", Key: map[string]string{"name": "EDGE", "type": "ACL_IPV4"}},
				{Name: "acl-entries"}, {Name: "acl-entry", Key: map[string]string{"sequence-id": sequence}}, {Name: "state"}, {Name: leaf},
			}}
			n.Update = append(n.Update, &pb.Update{Path: path, Val: &pb.TypedValue{Value: &pb.TypedValue_UintVal{UintVal: uint64(value)}}})
		}
	}
	return store.GnmiUpdate(n)
}

// change runs f while the cache is not being fed.
func (r *reference) change(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

// An access is what an agent presents to a reference, and whom it trusts.
type access struct {
	ca, client *identity // client may be nil
	password   string
}

func (r *reference) access() access { return access{r.ca, r.client, referencePassword} }

// files returns a configuration whose one target, "sw", is r with further keys.
func (r *reference) files(a access, keys string) files {
	tlsKeys := fmt.Sprintf("ca_file: %q", a.ca.certFile)
	if a.client != nil {
		tlsKeys += fmt.Sprintf(", cert_file: %q, key_file: %q", a.client.certFile, a.client.keyFile)
	}
	return files{
		"sw.secret": a.password + "\n",
		configFile: fmt.Sprintf(`
targets:
  - name: sw
    gnmi: {address: %q, target: %s, username: %s, password_file: sw.secret, tls: {%s}}
    %s
`, r.address, referenceTarget, referenceUser, tlsKeys, keys),
	}
}
