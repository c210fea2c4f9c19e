// Package gnmiclient connects to a gNMI device and keeps within its limits.
package gnmiclient

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	"github.com/cfagent/cfagent/collectors"
)

// Config says how to reach a device.
type Config struct {
	Address, Username string
	Password          collectors.Secret
	TLS               *tls.Config // nil: verify against the system's roots
	Plaintext         bool

	Timeout        time.Duration // for an RPC with one answer; zero: 10s
	Keepalive      time.Duration // between pings on a quiet stream; zero: 5m, as often as gRPC servers allow by default
	MaxMessageSize int           // zero: 64 MiB
	Budget         *Budget       // nil: DefaultRPCs, for this connection alone

	// Dial, if set, opens the connection in place of a TCP socket.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// WithDefaults returns c with its zero values filled in.
func (c Config) WithDefaults() Config {
	c.Timeout = cmp.Or(c.Timeout, 10*time.Second)
	c.Keepalive = cmp.Or(c.Keepalive, 5*time.Minute)
	c.MaxMessageSize = cmp.Or(c.MaxMessageSize, 64<<20)
	if c.Budget == nil {
		c.Budget = NewBudget(DefaultRPCs)
	}
	if c.Dial == nil {
		c.Dial = new(net.Dialer).DialContext
	}
	return c
}

// Check finds what no amount of trying again would mend.
func (c Config) Check() error {
	if _, _, err := net.SplitHostPort(c.Address); err != nil {
		return err
	}
	unprintable := func(r rune) bool { return r < ' ' || r > '~' }
	switch {
	case c.Plaintext && c.TLS != nil:
		return errors.New("plaintext and TLS settings exclude each other")
	case c.Timeout < 0 || c.Keepalive < 0 || c.MaxMessageSize < 0:
		return errors.New("the timeout, keepalive and message size cannot be negative")
	case c.Username == "" && c.Password != "":
		return errors.New("a password needs a username")
	case strings.ContainsFunc(c.Username+string(c.Password), unprintable):
		return errors.New("gRPC can carry only printable ASCII in a username or password")
	}
	return nil
}

// Client is a connection to a device. Its RPCs wait for the budget, carry the
// credentials, and fail with an [*Error]. It is safe for concurrent use.
type Client struct {
	conn    *grpc.ClientConn
	rpc     pb.GNMIClient
	budget  *Budget
	timeout time.Duration
	// A function, because fmt would print a secret in an unexported field.
	password func() string
}

// New returns a client, which connects at its first RPC.
func New(c Config) (*Client, error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	c = c.WithDefaults()
	transport := insecure.NewCredentials()
	if !c.Plaintext {
		transport = withAlerts{credentials.NewTLS(c.TLS)}
	}
	password := func() string { return string(c.Password) }
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(transport),
		// With a dialer of our own, gRPC also takes no proxy from the environment.
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return c.Dial(ctx, "tcp", c.Address) }),
		grpc.WithAuthority(c.Address),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: c.Keepalive, Timeout: 2 * c.Timeout}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(c.MaxMessageSize)),
		grpc.WithUserAgent("cfagent"),
	}
	if c.TLS != nil && c.TLS.ServerName != "" {
		options = append(options, grpc.WithAuthority(c.TLS.ServerName))
	}
	if c.Username != "" {
		options = append(options, grpc.WithPerRPCCredentials(login{c.Username, password}))
	}
	conn, err := grpc.NewClient("passthrough:///device", options...)
	if err != nil {
		return nil, err
	}
	return &Client{conn, pb.NewGNMIClient(conn), c.Budget, c.Timeout, password}, nil
}

// Close ends the connection and every RPC on it.
func (c *Client) Close() { c.conn.Close() }

// Capabilities asks for the device's models and encodings.
func (c *Client) Capabilities(ctx context.Context) (*pb.CapabilityResponse, error) {
	return call(ctx, c, c.rpc.Capabilities, &pb.CapabilityRequest{})
}

// call makes an RPC with one answer. Waiting for the budget is no part of its timeout.
func call[Req, Resp any](ctx context.Context, c *Client, rpc func(context.Context, Req, ...grpc.CallOption) (Resp, error), req Req) (resp Resp, err error) {
	if err := c.budget.Wait(ctx); err != nil {
		return resp, c.explain(err)
	}
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	resp, err = rpc(ctx, req)
	return resp, c.explain(err)
}

// login is sent with every RPC.
type login struct {
	username string
	password func() string
}

func (l login) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"username": l.username, "password": l.password()}, nil
}

// RequireTransportSecurity is false: plaintext is used only where it was asked for.
func (login) RequireTransportSecurity() bool { return false }
