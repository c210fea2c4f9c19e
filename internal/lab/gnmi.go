package lab

import (
	"context"
	"fmt"
	"net"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	grpcstatus "google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

// ServeGNMI answers gNMI in plaintext on l, whatever the credentials, and
// closes l before it returns. It blocks until ctx ends, and then returns nil.
func (s *Switch) ServeGNMI(ctx context.Context, l net.Listener) error {
	server := s.grpcServer()
	defer server.Stop()
	defer context.AfterFunc(ctx, server.Stop)()
	if err := server.Serve(l); ctx.Err() == nil {
		return fmt.Errorf("serve gNMI: %w", err)
	}
	return nil
}

// DialGNMI returns an in-memory connection to the switch, whatever the network
// and address. It needs no ServeGNMI, and works under testing/synctest. Closing
// the connection ends the goroutines that serve it.
func (s *Switch) DialGNMI(ctx context.Context, _, _ string) (net.Conn, error) {
	const window = 64 << 10
	server, l := s.grpcServer(), bufconn.Listen(window)
	go server.Serve(l) //nolint:errcheck // only Stop ends it
	conn, err := l.DialContext(ctx)
	if err != nil {
		server.Stop()
		return nil, err
	}
	return &servedConn{conn, server}, nil
}

// A servedConn is the only connection of its server.
type servedConn struct {
	net.Conn
	server *grpc.Server
}

func (c *servedConn) Close() error {
	defer c.server.Stop()
	return c.Conn.Close()
}

func (s *Switch) grpcServer() *grpc.Server {
	server := grpc.NewServer(grpc.WaitForHandlers(true))
	pb.RegisterGNMIServer(server, gnmiView{sw: s})
	return server
}

// gnmiView shows a switch in the OpenConfig models.
type gnmiView struct {
	pb.UnimplementedGNMIServer
	sw *Switch
}

var errRebooting = grpcstatus.Error(codes.Unavailable, "the switch is rebooting")

// admit refuses a request during a reboot, and holds it during a silence.
func (v gnmiView) admit(ctx context.Context) error {
	for {
		switch status := v.sw.status(); {
		case status.answering:
			return nil
		case status.rebooting:
			return errRebooting
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(shortestInterval): // a silence can be cut short
		}
	}
}

var encodings = []pb.Encoding{pb.Encoding_JSON, pb.Encoding_PROTO, pb.Encoding_JSON_IETF}

func (v gnmiView) Capabilities(ctx context.Context, _ *pb.CapabilityRequest) (*pb.CapabilityResponse, error) {
	if err := v.admit(ctx); err != nil {
		return nil, err
	}
	reply := &pb.CapabilityResponse{GNMIVersion: "0.10.0", SupportedEncodings: encodings}
	for _, name := range []string{aclModule, "openconfig-interfaces", ethernetModule, "openconfig-system"} {
		reply.SupportedModels = append(reply.SupportedModels, &pb.ModelData{Name: name, Organization: "OpenConfig working group"})
	}
	return reply, nil
}

// Get answers leaf by leaf, even for a container.
func (v gnmiView) Get(ctx context.Context, req *pb.GetRequest) (*pb.GetResponse, error) {
	if err := v.admit(ctx); err != nil {
		return nil, err
	}
	form, err := newFormat(req.GetPrefix(), req.GetEncoding())
	if err != nil {
		return nil, err
	}
	reply, all := &pb.GetResponse{}, buildTree(v.sw)
	for _, path := range req.GetPath() {
		pattern, err := resolve(req.GetPrefix(), path)
		if err != nil {
			return nil, err
		}
		found := all.filter(func(path []gnmipath.Elem) bool {
			return gnmipath.Covers(pattern, path) && isOfType(path, req.GetType())
		})
		if len(found) == 0 {
			return nil, grpcstatus.Errorf(codes.NotFound, "there is nothing at %s", gnmipath.Path{Elems: pattern})
		}
		reply.Notification = append(reply.Notification, found.read(v.sw, form, true)...)
	}
	return reply, nil
}

func isOfType(leaf []gnmipath.Elem, t pb.GetRequest_DataType) bool {
	isConfig := leaf[len(leaf)-2].Name == "config"
	return t == pb.GetRequest_ALL || isConfig == (t == pb.GetRequest_CONFIG)
}

// resolve joins a path of a request to its prefix, and refuses one that is
// outside the switch's models.
func resolve(prefix, path *pb.Path) ([]gnmipath.Elem, error) {
	elems, err := gnmipath.Join(prefix, path)
	if err != nil {
		return nil, grpcstatus.Error(codes.InvalidArgument, err.Error())
	}
	if prefix.GetOrigin() != "" && path.GetOrigin() != "" {
		return nil, grpcstatus.Error(codes.InvalidArgument, "both the prefix and a path have an origin")
	}
	origin := prefix.GetOrigin() + path.GetOrigin()
	roots := []string{"acl", "interfaces", "system", gnmipath.Any, gnmipath.AnyDepth}
	if origin != "" && origin != "openconfig" || len(elems) > 0 && !slices.Contains(roots, gnmipath.Bare(elems[0].Name)) {
		return nil, grpcstatus.Errorf(codes.Unimplemented, "%s is not supported", gnmipath.Path{Origin: origin, Elems: elems})
	}
	return elems, nil
}
