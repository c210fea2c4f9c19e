package lab

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	grpcstatus "google.golang.org/grpc/status"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

// A tree is some of a switch's leaves. Reading it records what was read, so
// each reader has its own.
type tree []branch

// A branch is the leaves that travel in one notification.
type branch struct {
	prefix path
	leaves []leaf
}

type leaf struct {
	path path                             // from the branch's prefix
	read func(uptime time.Duration) datum // called with the switch locked
	last datum
}

// A path is kept in both forms: one to match, and one to send.
type path struct {
	elems []gnmipath.Elem
	proto *pb.Path
}

// pathf makes a path of text that a user had no hand in.
func pathf(format string, args ...any) path {
	p, err := gnmipath.Parse(fmt.Sprintf(format, args...))
	if err != nil {
		panic("lab: " + err.Error())
	}
	return path{p.Elems, p.Proto()}
}

func fixed(p path, d datum) leaf {
	return leaf{path: p, read: func(time.Duration) datum { return d }}
}

// filter returns the leaves whose whole paths are wanted.
func (t tree) filter(wanted func(path []gnmipath.Elem) bool) tree {
	var kept tree
	var whole []gnmipath.Elem
	for _, b := range t {
		var leaves []leaf
		for _, l := range b.leaves {
			if whole = append(append(whole[:0], b.prefix.elems...), l.path.elems...); wanted(whole) {
				leaves = append(leaves, l)
			}
		}
		if leaves != nil {
			kept = append(kept, branch{b.prefix, leaves})
		}
	}
	return kept
}

// read returns, as of one instant, either all values or those that have changed
// since the last read.
func (t tree) read(s *Switch, form format, all bool) []*pb.Notification {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, uptime := time.Now().Add(s.skew).UnixNano(), s.uptimeLocked()
	var batches []*pb.Notification
	for _, b := range t {
		updates := make([]*pb.Update, 0, len(b.leaves))
		for i := range b.leaves {
			l := &b.leaves[i]
			if d := l.read(uptime); all || d != l.last {
				l.last = d
				updates = append(updates, &pb.Update{Path: l.path.proto, Val: d.encode(form.encoding)})
			}
		}
		if len(updates) > 0 {
			prefix := &pb.Path{Target: form.target, Elem: b.prefix.proto.GetElem()}
			batches = append(batches, &pb.Notification{Timestamp: now, Prefix: prefix, Update: updates})
		}
	}
	return batches
}

// A format is how a client wants its notifications.
type format struct {
	target   string // echoed
	encoding pb.Encoding
}

func newFormat(prefix *pb.Path, encoding pb.Encoding) (format, error) {
	if !slices.Contains(encodings, encoding) {
		return format{}, grpcstatus.Errorf(codes.Unimplemented, "encoding %s is not supported", encoding)
	}
	return format{prefix.GetTarget(), encoding}, nil
}

// A datum is the value of a leaf.
type datum struct {
	bits   int // of a number; 0 for text
	number uint64
	text   string
	module string // of an identity
}

func number64(n uint64) datum            { return datum{bits: 64, number: n} }
func number32(n uint32) datum            { return datum{bits: 32, number: uint64(n)} }
func text(s string) datum                { return datum{text: s} }
func identity(module, name string) datum { return datum{text: name, module: module} }

func (d datum) encode(encoding pb.Encoding) *pb.TypedValue {
	switch {
	case encoding == pb.Encoding_JSON_IETF:
		return &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: d.json(true)}}
	case encoding == pb.Encoding_JSON:
		return &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: d.json(false)}}
	case d.bits > 0:
		return &pb.TypedValue{Value: &pb.TypedValue_UintVal{UintVal: d.number}}
	default:
		return &pb.TypedValue{Value: &pb.TypedValue_StringVal{StringVal: d.text}}
	}
}

// json follows RFC 7951 if ietf is set: 64-bit numbers are quoted (6.1), and
// identities name their module (6.8).
func (d datum) json(ietf bool) []byte {
	s := d.text
	switch {
	case ietf && d.bits == 64:
		s = strconv.FormatUint(d.number, 10)
	case d.bits > 0:
		return strconv.AppendUint(nil, d.number, 10)
	case ietf && d.module != "":
		s = d.module + ":" + s
	}
	quoted, _ := json.Marshal(s) // a string cannot fail
	return quoted
}
