package lab

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	grpcstatus "google.golang.org/grpc/status"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

var actionPath = pathf("/acl/acl-sets/acl-set[name=%s][type=%s]/acl-entries/acl-entry/actions/config/forwarding-action", ACL, aclType)

// Set writes the forwarding-action of entries, all of them or none. As on a real
// switch, a write to a sequence number that is not in use creates an entry.
func (v gnmiView) Set(ctx context.Context, req *pb.SetRequest) (*pb.SetResponse, error) {
	if err := v.admit(ctx); err != nil {
		return nil, err
	}
	if len(req.GetDelete())+len(req.GetUnionReplace()) > 0 {
		return nil, grpcstatus.Error(codes.Unimplemented, "only replace and update are supported")
	}
	reply, edits := &pb.SetResponse{Prefix: req.GetPrefix(), Timestamp: time.Now().UnixNano()}, map[uint32]action{}
	for i, u := range slices.Concat(req.GetReplace(), req.GetUpdate()) {
		sequence, err := parseActionPath(req.GetPrefix(), u.GetPath())
		if err != nil {
			return nil, err
		}
		if edits[sequence], err = parseAction(u.GetVal()); err != nil {
			return nil, err
		}
		op := pb.UpdateResult_UPDATE
		if i < len(req.GetReplace()) {
			op = pb.UpdateResult_REPLACE
		}
		reply.Response = append(reply.Response, &pb.UpdateResult{Path: u.GetPath(), Op: op})
	}
	v.sw.change(func(time.Duration) { maps.Copy(v.sw.acl, edits) })
	return reply, nil
}

// parseActionPath returns the sequence number in the path of an entry's action.
func parseActionPath(prefix, path *pb.Path) (uint32, error) {
	const entryElem = 4
	elems, err := resolve(prefix, path)
	if err != nil {
		return 0, err
	}
	if !gnmipath.Match(actionPath.elems, elems) {
		return 0, grpcstatus.Errorf(codes.NotFound, "cannot write %s, only %s", gnmipath.Path{Elems: elems}, gnmipath.Path{Elems: actionPath.elems})
	}
	key, _ := elems[entryElem].Key("sequence-id")
	sequence, err := strconv.ParseUint(key, 10, 32)
	if err != nil {
		return 0, grpcstatus.Errorf(codes.InvalidArgument, "sequence-id %q is not a 32-bit number", key)
	}
	return uint32(sequence), nil
}

// parseAction reads a forwarding-action, with or without its module.
func parseAction(val *pb.TypedValue) (action, error) {
	var name string
	switch val.GetValue().(type) {
	case *pb.TypedValue_StringVal:
		name = val.GetStringVal()
	case *pb.TypedValue_JsonIetfVal, *pb.TypedValue_JsonVal:
		raw := slices.Concat(val.GetJsonIetfVal(), val.GetJsonVal())
		if json.Unmarshal(raw, &name) != nil {
			return 0, grpcstatus.Errorf(codes.InvalidArgument, "%q is not a JSON string", raw)
		}
	}
	i := slices.Index(forwardingActions[:], strings.TrimPrefix(name, aclModule+":"))
	if i < 0 {
		return 0, grpcstatus.Errorf(codes.InvalidArgument, "%q is not a forwarding-action", name)
	}
	return action(i), nil
}
