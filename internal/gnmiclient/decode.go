package gnmiclient

import (
	"sync"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// Field numbers of gnmi.proto.
const (
	responseUpdate        = 1
	notificationTimestamp = 1
	notificationPrefix    = 2
	notificationUpdate    = 4
	updatePath            = 1
	updateValue           = 3
	valueUint             = 3
)

// decoder reads the message that makes up nearly all of a subscription, a
// notification of paths and values, into memory that it reuses: generated code
// allocates some twenty objects for each counter. Any other message, and any
// fault, is left to that code.
type decoder struct {
	response pb.SubscribeResponse
	choice   pb.SubscribeResponse_Update
	note     pb.Notification
	slots    []*slot
}

// slot is the memory of one update.
type slot struct {
	update pb.Update
	value  pb.TypedValue
	count  pb.TypedValue_UintVal
}

var decoders = sync.Pool{New: func() any { return new(decoder) }}

// decode returns a message that is good until the next call. Its paths are
// shared and must not be changed.
func (d *decoder) decode(wire []byte) (*pb.SubscribeResponse, error) {
	if f, rest, ok := cutField(wire); ok && len(rest) == 0 && f.holds(responseUpdate) && d.readNotification(f.bytes) {
		d.choice.Update, d.response.Response = &d.note, &d.choice
		return &d.response, nil
	}
	response := new(pb.SubscribeResponse)
	return response, proto.Unmarshal(wire, response)
}

func (d *decoder) readNotification(wire []byte) (ok bool) {
	n := &d.note
	n.Timestamp, n.Prefix, n.Update = 0, nil, n.Update[:0]
	for ok = true; ok && len(wire) > 0; {
		var f field
		switch f, wire, ok = cutField(wire); {
		case f.counts(notificationTimestamp):
			n.Timestamp = int64(f.varint) //nolint:gosec // that is how protobuf writes an int64
		case f.holds(notificationPrefix) && n.Prefix == nil:
			n.Prefix, ok = seenPaths.decode(f.bytes)
		case f.holds(notificationUpdate):
			if len(n.Update) == len(d.slots) {
				d.slots = append(d.slots, new(slot))
			}
			s := d.slots[len(n.Update)]
			n.Update, ok = append(n.Update, &s.update), s.readUpdate(f.bytes)
		default:
			ok = false
		}
	}
	return ok
}

func (s *slot) readUpdate(wire []byte) (ok bool) {
	u := &s.update
	u.Path, u.Val = nil, nil
	for ok = true; ok && len(wire) > 0; {
		var f field
		switch f, wire, ok = cutField(wire); {
		case !ok:
		case f.holds(updatePath) && u.Path == nil:
			u.Path, ok = seenPaths.decode(f.bytes)
		case f.holds(updateValue) && u.Val == nil:
			u.Val, ok = s.readValue(f.bytes)
		default:
			ok = false
		}
	}
	return ok
}

func (s *slot) readValue(wire []byte) (*pb.TypedValue, bool) {
	if f, rest, ok := cutField(wire); ok && len(rest) == 0 && f.counts(valueUint) {
		s.count.UintVal, s.value.Value = f.varint, &s.count
		return &s.value, true
	}
	value := new(pb.TypedValue)
	return value, proto.Unmarshal(wire, value) == nil
}

// field is a varint or a length-delimited field of a protobuf message.
type field struct {
	number protowire.Number
	kind   protowire.Type
	varint uint64
	bytes  []byte
}

func (f field) counts(n protowire.Number) bool {
	return f.number == n && f.kind == protowire.VarintType
}
func (f field) holds(n protowire.Number) bool { return f.number == n && f.kind == protowire.BytesType }

// cutField takes the first field off a message, if it is whole and of one of
// the two kinds.
func cutField(wire []byte) (f field, rest []byte, ok bool) {
	var tag int
	if f.number, f.kind, tag = protowire.ConsumeTag(wire); tag < 0 {
		return field{}, nil, false
	}
	size := -1
	switch f.kind {
	case protowire.VarintType:
		f.varint, size = protowire.ConsumeVarint(wire[tag:])
	case protowire.BytesType:
		f.bytes, size = protowire.ConsumeBytes(wire[tag:])
	default:
	}
	if size < 0 {
		return field{}, nil, false
	}
	return f, wire[tag+size:], true
}
