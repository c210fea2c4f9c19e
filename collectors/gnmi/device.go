package gnmi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"

	"github.com/cfagent/cfagent/internal/gnmiclient"
	"github.com/cfagent/cfagent/internal/gnmipath"
)

// device is a connection, and what the other end has said of itself. It does
// not change, so goroutines may share it.
type device struct {
	*gnmiclient.Client
	opts      *Options
	version   string
	encoding  pb.Encoding
	profiles  []*Profile
	hasSystem bool // it lists systemModel
}

func connect(ctx context.Context, opts *Options, config gnmiclient.Config) (*device, error) {
	client, err := gnmiclient.New(config)
	if err != nil {
		return nil, err
	}
	caps, err := client.Capabilities(ctx)
	if err != nil && gnmiclient.Code(err) != codes.Unimplemented {
		client.Close()
		return nil, err
	}
	d := &device{
		Client: client, opts: opts, version: caps.GetGNMIVersion(),
		encoding: encodings[opts.Encoding], profiles: chooseProfiles(opts.Profiles, caps.GetSupportedModels()),
		hasSystem: slices.ContainsFunc(caps.GetSupportedModels(), func(m *pb.ModelData) bool { return gnmipath.Bare(m.GetName()) == systemModel }),
	}
	if opts.Encoding == "" {
		d.encoding = pb.Encoding_JSON // which every device has
		for _, better := range []pb.Encoding{pb.Encoding_JSON_IETF, pb.Encoding_PROTO} {
			if slices.Contains(caps.GetSupportedEncodings(), better) {
				d.encoding = better
			}
		}
	}
	return d, nil
}

// refuses reports whether err may be an objection to what was asked for,
// rather than a failure of the device or the network.
func refuses(err error) bool {
	switch gnmiclient.Code(err) {
	case codes.InvalidArgument, codes.NotFound, codes.Unimplemented, codes.OutOfRange,
		codes.FailedPrecondition, codes.PermissionDenied, codes.Unknown:
		return true
	default:
		return false
	}
}

var errUnfinished = errors.New("the switch did not finish answering in time")

// read subscribes, and passes each message to take until the device has sent
// everything once, or take returns false, or the timeout passes with no
// progress. A message that is undecodable is passed as nil.
func (d *device) read(ctx context.Context, list *pb.SubscriptionList, take func(*pb.SubscribeResponse) (progress, more bool)) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	rpc, err := d.Subscribe(ctx, list)
	if err == nil && list.GetMode() == pb.SubscriptionList_POLL {
		err = rpc.Poll()
	}
	if err != nil {
		return err
	}
	timer := time.AfterFunc(d.opts.Timeout, func() { cancel(errUnfinished) })
	defer timer.Stop()
	for {
		resp, err := rpc.Recv()
		switch {
		case errors.Is(err, io.EOF) || resp.GetSyncResponse():
			return nil
		case err != nil && errors.Is(context.Cause(ctx), errUnfinished):
			return errUnfinished
		case err != nil && !errors.Is(err, gnmiclient.ErrUndecodable):
			return err
		}
		progress, more := take(resp)
		if !more {
			return nil
		}
		if progress {
			timer.Reset(d.opts.Timeout)
		}
	}
}

// try returns the device's objection to a lasting subscription, if it has one.
func (d *device) try(ctx context.Context, paths []path) error {
	err := d.read(ctx, d.opts.lasting(paths, d.encoding), func(*pb.SubscribeResponse) (bool, bool) { return false, true })
	if errors.Is(err, errUnfinished) {
		return nil
	}
	return err
}

func (r *refusal) String() string {
	return fmt.Sprintf("the switch refused %s: %v", r.path.text, r.err)
}
