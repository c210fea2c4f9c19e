package gnmi

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/gnmiclient"
	"github.com/cfagent/cfagent/internal/gnmipath"
	"github.com/cfagent/cfagent/internal/plain"
)

type opKind string

const (
	opDelete  opKind = "delete"
	opReplace opKind = "replace"
	opUpdate  opKind = "update"
	opCommand opKind = "command" // an update whose value is text, not JSON
)

// An operation is one part of a Set.
type operation struct {
	kind  opKind
	path  gnmipath.Path
	value string
}

func (op operation) String() string {
	switch op.kind {
	case opDelete:
		return fmt.Sprintf("delete %s", op.path)
	case opCommand:
		return fmt.Sprintf("update %s ascii %s", op.path, strconv.Quote(op.value))
	default:
		return fmt.Sprintf("%s %s %s", op.kind, op.path, op.value)
	}
}

// plan makes one Set of some operations. It carries no extension: a commit
// that waits for confirmation would make every other Set fail.
func (d *Driver) plan(ops ...operation) (enforce.Plan, error) {
	req, words := &pb.SetRequest{Prefix: d.prefix()}, []string{"set"}
	if d.opts.Target != "" {
		words = append(words, "target", strconv.Quote(d.opts.Target))
	}
	for _, op := range ops {
		if err := checkDefinite(op.path); err != nil {
			return enforce.Plan{}, err
		}
		u := &pb.Update{Path: op.path.Proto(), Val: &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: []byte(op.value)}}}
		switch op.kind {
		case opDelete:
			req.Delete = append(req.Delete, u.Path)
		case opReplace:
			req.Replace = append(req.Replace, u)
		case opUpdate:
			req.Update = append(req.Update, u)
		case opCommand:
			u.Val.Value = &pb.TypedValue_AsciiVal{AsciiVal: op.value}
			req.Update = append(req.Update, u)
		}
		words = append(words, op.String())
	}
	readBack := !slices.ContainsFunc(ops, func(op operation) bool { return op.kind == opCommand })
	return enforce.Plan{
		Text: []string{plain.Text(strings.Join(words, " "))},
		Run:  func(ctx context.Context) error { return d.set(ctx, req, readBack) },
	}, nil
}

// refusals are the statuses that only a switch that has declined a Set gives.
var refusals = []codes.Code{
	codes.InvalidArgument, codes.NotFound, codes.AlreadyExists, codes.OutOfRange, codes.FailedPrecondition,
	codes.Aborted, codes.Unimplemented, codes.PermissionDenied, codes.Unauthenticated,
}

func (d *Driver) set(ctx context.Context, req *pb.SetRequest, readBack bool) error {
	if err := d.ready(ctx); err != nil {
		return fmt.Errorf("%w: %w", enforce.ErrNotSent, err)
	}
	sent, err := d.client.Set(ctx, req)
	d.closeIfBroken(err)
	refused := slices.Contains(refusals, gnmiclient.Code(err))
	d.wrote = readBack && (err == nil || refused)
	switch {
	case !sent:
		return fmt.Errorf("%w: %w", enforce.ErrNotSent, err)
	case refused:
		return fmt.Errorf("%w: %w", enforce.ErrRejected, err)
	}
	return err
}

// getConfig returns the configuration at a path, or nil if there is none.
func (d *Driver) getConfig(ctx context.Context, path gnmipath.Path) (node, error) {
	value, _, err := d.get(ctx, path, pb.GetRequest_CONFIG)
	return value, err
}

// get also returns the reply's latest timestamp.
func (d *Driver) get(ctx context.Context, path gnmipath.Path, of pb.GetRequest_DataType) (value node, timestamp int64, err error) {
	if err := d.ready(ctx); err != nil {
		return nil, 0, err
	}
	reply, err := d.client.Get(ctx, &pb.GetRequest{Prefix: d.prefix(), Path: []*pb.Path{path.Proto()}, Type: of, Encoding: pb.Encoding_JSON_IETF})
	d.closeIfBroken(err)
	if err == nil {
		value, err = assemble(reply, path.Elems)
	}
	if err != nil && gnmiclient.Code(err) != codes.NotFound {
		return nil, 0, fmt.Errorf("read %s: %w", plain.Text(path.String()), err)
	}
	for _, n := range reply.GetNotification() {
		timestamp = max(timestamp, n.GetTimestamp())
	}
	return value, timestamp, nil
}

func (d *Driver) prefix() *pb.Path {
	if d.opts.Target == "" {
		return nil
	}
	return &pb.Path{Target: d.opts.Target}
}

// ready sees to it that there is a client, and that its next RPC need not wait.
func (d *Driver) ready(ctx context.Context) error {
	err := d.afford(ctx, 1)
	if err == nil && d.client == nil {
		d.client, err = gnmiclient.New(d.opts.Config)
	}
	return err
}

// closeIfBroken lets the next request dial at once. gRPC would keep a silent
// connection, and wait up to two minutes before it redials a failed one.
func (d *Driver) closeIfBroken(err error) {
	if code := gnmiclient.Code(err); code == codes.Unavailable || code == codes.DeadlineExceeded {
		_ = d.Close()
	}
}
