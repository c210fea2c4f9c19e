package gnmiclient

import (
	"context"
	"errors"
	"fmt"
	"io"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
)

// ErrUndecodable marks a message that is not valid protobuf. The stream goes on.
var ErrUndecodable = errors.New("undecodable message")

// Stream is an open subscription. It lasts until its context ends.
type Stream struct {
	client *Client
	rpc    pb.GNMI_SubscribeClient
	in     envelope
}

// Subscribe opens a subscription. A refusal comes from [Stream.Recv].
func (c *Client) Subscribe(ctx context.Context, list *pb.SubscriptionList) (*Stream, error) {
	if err := c.budget.Wait(ctx); err != nil {
		return nil, c.explain(err)
	}
	rpc, err := c.rpc.Subscribe(ctx, grpc.ForceCodecV2(lenient{encoding.GetCodecV2(proto.Name)}))
	if err != nil {
		return nil, c.explain(err)
	}
	s := &Stream{client: c, rpc: rpc}
	return s, s.send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: list}})
}

// Poll asks a POLL subscription for its values. It may overlap with Recv.
func (s *Stream) Poll() error {
	return s.send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Poll{Poll: &pb.Poll{}}})
}

func (s *Stream) send(req *pb.SubscribeRequest) error {
	if err := s.rpc.Send(req); !errors.Is(err, io.EOF) { // after EOF, Recv has the reason
		return s.client.explain(err)
	}
	return nil
}

// Recv returns the next message, or io.EOF once the device has ended the
// subscription. Every error but [ErrUndecodable] is final. The message is good
// until the next call, and must not be changed.
func (s *Stream) Recv() (*pb.SubscribeResponse, error) {
	if s.in.decoder != nil {
		decoders.Put(s.in.decoder) // a stream that waits holds none
	}
	s.in = envelope{}
	switch err := s.rpc.RecvMsg(&s.in); {
	case errors.Is(err, io.EOF):
		return nil, io.EOF
	case err != nil:
		return nil, s.client.explain(err)
	case s.in.err != nil:
		return nil, fmt.Errorf("%w: %w", ErrUndecodable, s.in.err)
	}
	if old := s.in.message.GetError(); old != nil { //nolint:staticcheck // devices still send it
		code := max(codes.Code(old.GetCode()), codes.Unknown)
		return nil, s.client.explain(status.Error(code, old.GetMessage()))
	}
	return s.in.message, nil
}

// envelope is a message, or why it could not be decoded.
type envelope struct {
	decoder *decoder // owns the message
	message *pb.SubscribeResponse
	err     error
}

// lenient keeps a decoding error from gRPC, which would end the stream for
// one name that is not UTF-8.
type lenient struct{ encoding.CodecV2 }

func (lenient) Unmarshal(data mem.BufferSlice, v any) error {
	e := v.(*envelope)
	wire := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer wire.Free()
	e.decoder = decoders.Get().(*decoder)
	e.message, e.err = e.decoder.decode(wire.ReadOnlyData())
	return nil
}

// Name is empty so that the content type stays plain application/grpc.
func (lenient) Name() string { return "" }
