package gnmi

import (
	"fmt"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/protobuf/encoding/protowire"
)

// sender is the line card and ASIC that a message is from. Each has its own
// share of a counter under the same path. Only Junos names one.
type sender struct {
	named      bool
	slot, asic uint32
}

// Juniper's header extension, and its fields.
const (
	juniperHeader = 1
	slotField     = 2
	asicField     = 3
)

// senderOf returns false if the header is there but cannot be read.
func senderOf(resp *pb.SubscribeResponse) (from sender, ok bool) {
	for _, ext := range resp.GetExtension() {
		if ext.GetRegisteredExt().GetId() != juniperHeader {
			continue
		}
		from.named = true
		for header := ext.GetRegisteredExt().GetMsg(); len(header) > 0; {
			field, wire, size := protowire.ConsumeField(header)
			if size < 0 {
				return from, false
			}
			if wire == protowire.VarintType {
				_, _, tag := protowire.ConsumeTag(header)
				switch n, _ := protowire.ConsumeVarint(header[tag:]); field {
				case slotField:
					from.slot = uint32(n)
				case asicField:
					from.asic = uint32(n)
				default:
				}
			}
			header = header[size:]
		}
	}
	return from, true
}

func (s sender) appendID(dst []byte) []byte {
	if !s.named {
		return append(dst, 0)
	}
	return protowire.AppendFixed32(protowire.AppendFixed32(append(dst, 1), s.slot), s.asic)
}

func (s sender) String() string {
	if !s.named {
		return ""
	}
	return fmt.Sprintf("fpc%d/%d", s.slot, s.asic)
}
