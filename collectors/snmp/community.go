package snmp

import (
	"bytes"
	"math"
	"sync"
	"time"

	"github.com/gosnmp/gosnmp"
)

// datagrams holds buffers for replies. A client has one only while it waits,
// so a fleet shares a few.
var datagrams = sync.Pool{New: func() any { return new([math.MaxUint16]byte) }}

// sendPlain makes a request of version 1 or 2c, which needs none of gosnmp's
// state. The packet that it returns lasts until the next request.
func (c *client) sendPlain(r request, numbers *numberReader, timeout time.Duration) (packet *gosnmp.SnmpPacket, err error) {
	c.requestID = c.requestID%math.MaxInt32 + 1
	out := gosnmp.SnmpPacket{
		Version: c.snmp.Version, Community: c.snmp.Community, PDUType: r.kind, RequestID: c.requestID,
		Variables: make([]gosnmp.SnmpPDU, len(r.oids)),
	}
	if r.kind == gosnmp.GetBulkRequest {
		out.NonRepeaters, out.MaxRepetitions = uint8(len(r.oids)-1), uint32(r.width)
	}
	for i, oid := range r.oids {
		out.Variables[i] = gosnmp.SnmpPDU{Name: oid, Type: gosnmp.Null}
	}
	message, err := out.MarshalMsg()
	if err != nil {
		return nil, err
	}
	buffer := datagrams.Get().(*[math.MaxUint16]byte)
	defer datagrams.Put(buffer)
	for range c.snmp.Retries + 1 {
		if packet, err = c.try(message, buffer[:], numbers, timeout); err == nil {
			break
		}
	}
	return packet, err
}

func (c *client) try(message, buffer []byte, numbers *numberReader, timeout time.Duration) (*gosnmp.SnmpPacket, error) {
	if err := c.conn.SetDeadline(time.Now().Add(timeout)); err != nil {
		return nil, err
	}
	if _, err := c.conn.Write(message); err != nil {
		return nil, err
	}
	for {
		n, err := c.conn.Read(buffer)
		if err != nil {
			return nil, err
		}
		packet := numbers.read(buffer[:n])
		if packet == nil {
			// Its strings would point into the buffer, which is about to be shared.
			if packet, err = c.snmp.SnmpDecodePacket(bytes.Clone(buffer[:n])); err != nil {
				return nil, err
			}
		}
		// Any other is late or a duplicate. An agent that cannot parse a request answers 0.
		if packet.RequestID == c.requestID || packet.RequestID == 0 {
			return packet, nil
		}
	}
}
