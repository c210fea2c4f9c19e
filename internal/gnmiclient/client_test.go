package gnmiclient

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// device wants a login on every RPC, and has nothing to say on a stream.
type device struct{ pb.UnimplementedGNMIServer }

func admit(ctx context.Context) error {
	md, _ := metadata.FromIncomingContext(ctx)
	if got := fmt.Sprint(md["username"], md["password"], md["content-type"]); got != "[cf] [secret] [application/grpc]" {
		return status.Error(codes.Unauthenticated, got)
	}
	return nil
}

func (device) Capabilities(ctx context.Context, _ *pb.CapabilityRequest) (*pb.CapabilityResponse, error) {
	return &pb.CapabilityResponse{}, admit(ctx)
}

func (device) Subscribe(rpc pb.GNMI_SubscribeServer) error {
	if err := admit(rpc.Context()); err != nil {
		return err
	}
	err := rpc.Send(&pb.SubscribeResponse{})
	<-rpc.Context().Done()
	return err
}

func connect(t *testing.T, c Config, options ...grpc.ServerOption) *Client {
	listener, server := bufconn.Listen(1<<16), grpc.NewServer(options...)
	pb.RegisterGNMIServer(server, device{})
	go server.Serve(listener) //nolint:errcheck // it ends with Stop
	t.Cleanup(server.Stop)
	c.Address, c.Username = "leaf1.test:6030", "cf"
	c.Dial = func(ctx context.Context, _, _ string) (net.Conn, error) { return listener.DialContext(ctx) }
	client, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return client
}

func certificate(t *testing.T, name string) ([]tls.Certificate, *x509.CertPool) {
	public, private, _ := ed25519.GenerateKey(rand.Reader)
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		t.Fatal(err)
	}
	leaf, _ := x509.ParseCertificate(der)
	pool := x509.NewCertPool()
	pool.AddCert(leaf)
	return []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}, pool
}

func TestTLS(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ours, us := certificate(t, "cfagent")
		theirs, them := certificate(t, "leaf1.test")
		other, elsewhere := certificate(t, "other.test")
		mutual := &tls.Config{Certificates: theirs, ClientCAs: us, ClientAuth: tls.RequireAndVerifyClientCert}
		for name, tt := range map[string]struct {
			client Config
			server *tls.Config
			want   string
		}{
			"mutual":                {Config{TLS: &tls.Config{RootCAs: them, Certificates: ours}}, mutual, "<nil>"},
			"no client certificate": {Config{TLS: &tls.Config{RootCAs: them}}, mutual, "tls.cert_file"},
			"verified by default":   {Config{}, &tls.Config{Certificates: theirs}, "tls.ca_file"},
			"another name":          {Config{TLS: &tls.Config{RootCAs: elsewhere}}, &tls.Config{Certificates: other}, "tls.server_name"},
			"server name":           {Config{TLS: &tls.Config{RootCAs: elsewhere, ServerName: "other.test"}}, &tls.Config{Certificates: other}, "<nil>"},
			"unverified":            {Config{TLS: &tls.Config{InsecureSkipVerify: true}}, &tls.Config{Certificates: other}, "<nil>"},
			"no fallback":           {Config{}, nil, "plaintext: true"},
			"plaintext":             {Config{Plaintext: true}, nil, "<nil>"},
		} {
			var options []grpc.ServerOption
			if tt.client.Password = "secret"; tt.server != nil {
				options = append(options, grpc.Creds(credentials.NewTLS(tt.server)))
			}
			if _, err := connect(t, tt.client, options...).Capabilities(t.Context()); !strings.Contains(fmt.Sprint(err), tt.want) {
				t.Errorf("%s: got %v, want %s", name, err, tt.want)
			}
		}
	})
}

func TestWrongPasswordIsNotRepeated(t *testing.T) {
	client := connect(t, Config{Plaintext: true, Password: "hunter2"})
	_, err := client.Capabilities(t.Context())
	if text := fmt.Sprintf("%v %#v", err, client); Code(err) != codes.Unauthenticated || strings.Contains(text, "hunter2") {
		t.Error(text)
	}
}

func TestDefaultKeepaliveSuitsADefaultServer(t *testing.T) {
	for keepalive, want := range map[time.Duration]bool{0: false, 10 * time.Second: true} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 3*time.Hour)
			defer cancel()
			stream, err := connect(t, Config{Plaintext: true, Password: "secret", Keepalive: keepalive}).Subscribe(ctx, &pb.SubscriptionList{})
			for err == nil {
				_, err = stream.Recv()
			}
			if TooManyPings(err) != want || !want && time.Until(deadline(ctx)) > 0 {
				t.Errorf("keepalive %s: %v", keepalive, err)
			}
		})
	}
}

func deadline(ctx context.Context) time.Time {
	at, _ := ctx.Deadline()
	return at
}

func TestBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		budget, start := NewBudget(2), time.Now()
		var got []float64
		for range 5 {
			if err := budget.Wait(t.Context()); err != nil {
				t.Fatal(err)
			}
			got = append(got, time.Since(start).Seconds())
			time.Sleep(time.Second)
		}
		if diff := cmp.Diff([]float64{0, 1, 60, 61, 120}, got); diff != "" {
			t.Error(diff)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if first, second := budget.Wait(ctx), budget.Wait(ctx); first != nil || second == nil {
			t.Errorf("got %v, then %v", first, second)
		}
	})
}

func TestCheck(t *testing.T) {
	for want, c := range map[string]Config{
		"missing port":       {Address: "leaf1.test"},
		"exclude each other": {Address: "leaf1.test:1", Plaintext: true, TLS: &tls.Config{}},
		"negative":           {Address: "leaf1.test:1", Timeout: -1},
		"needs a username":   {Address: "leaf1.test:1", Password: "x"},
		"printable ASCII":    {Address: "leaf1.test:1", Username: "cf", Password: "x\n"},
	} {
		if _, err := New(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
