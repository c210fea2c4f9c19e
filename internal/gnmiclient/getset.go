package gnmiclient

import (
	"context"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/peer"
)

// Get asks for a snapshot.
func (c *Client) Get(ctx context.Context, req *pb.GetRequest) (*pb.GetResponse, error) {
	return call(ctx, c, c.rpc.Get, req)
}

// Set makes one transaction, and never repeats one that the device may have
// seen. If sent is false, the request did not leave this machine.
func (c *Client) Set(ctx context.Context, req *pb.SetRequest) (sent bool, err error) {
	var device peer.Peer // filled in once the RPC has a stream
	_, err = call(ctx, c, func(ctx context.Context, req *pb.SetRequest, _ ...grpc.CallOption) (*pb.SetResponse, error) {
		return c.rpc.Set(ctx, req, grpc.Peer(&device))
	}, req)
	return err == nil || device.Addr != nil, err
}
