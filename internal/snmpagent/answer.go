package snmpagent

import (
	"math"

	"github.com/gosnmp/gosnmp"
)

// answer fills in the reply to a request (RFC 3416, section 4.2), and reports
// whether the request is one that gets a reply.
func answer(mib *MIB, request, reply *gosnmp.SnmpPacket, limit int) bool {
	oids := make([]OID, len(request.Variables))
	for i, v := range request.Variables {
		var err error
		if oids[i], err = ParseOID(v.Name); err != nil {
			return false
		}
	}
	v1 := request.Version == gosnmp.Version1
	switch kind := request.PDUType; {
	case kind == gosnmp.GetRequest, kind == gosnmp.GetNextRequest:
		for i, oid := range oids {
			var v Value
			if kind == gosnmp.GetRequest {
				v = mib.get(oid)
			} else {
				oid, v = mib.next(oid)
				for v1 && v.kind == gosnmp.Counter64 { // RFC 3584, section 4.2.2.1
					oid, v = mib.next(oid)
				}
			}
			if v1 && !v.existsInV1() {
				refuse(request, reply, gosnmp.NoSuchName, i)
				break
			}
			reply.Variables = append(reply.Variables, v.bind(oid))
		}
	case kind == gosnmp.GetBulkRequest && !v1:
		reply.Variables = bulk(mib, oids, int(request.NonRepeaters), int(request.MaxRepetitions), limit)
	case kind == gosnmp.SetRequest && v1:
		refuse(request, reply, gosnmp.NoSuchName, 0)
	case kind == gosnmp.SetRequest:
		refuse(request, reply, gosnmp.NotWritable, 0)
	default:
		return false
	}
	return true
}

// refuse makes reply an error about the request's variable i.
func refuse(request, reply *gosnmp.SnmpPacket, status gosnmp.SNMPError, i int) {
	reply.Error = status
	reply.ErrorIndex = uint8(min(i+1, math.MaxUint8))
	reply.Variables = request.Variables
}

// bulk answers a GETBULK. It stops early at the end of the MIB, and once the
// variables are sure to take more than limit bytes.
func bulk(mib *MIB, oids []OID, nonRepeaters, repetitions, limit int) []gosnmp.SnmpPDU {
	var variables []gosnmp.SnmpPDU
	advance := func(oids []OID) (more bool) {
		for i := range oids {
			var v Value
			oids[i], v = mib.next(oids[i])
			variables = append(variables, v.bind(oids[i]))
			more = more || v.kind != gosnmp.EndOfMibView
			limit -= len(oids[i]) + 5 // three headers; the first two numbers share a byte
		}
		return more
	}
	nonRepeaters = min(nonRepeaters, len(oids))
	advance(oids[:nonRepeaters])
	for range repetitions {
		if !advance(oids[nonRepeaters:]) || limit < 0 {
			break
		}
	}
	return variables
}

// encode marshals reply, first cutting it to limit bytes: the answer to a
// GETBULK loses variables from its end, and any other becomes tooBig.
func encode(request, reply *gosnmp.SnmpPacket, limit int) ([]byte, error) {
	for {
		encoded, err := reply.MarshalMsg()
		if err != nil || len(encoded) <= limit || reply.PDUType == gosnmp.Report {
			return encoded, err
		}
		n := len(reply.Variables)
		if request.PDUType == gosnmp.GetBulkRequest && n > 1 {
			reply.Variables = reply.Variables[:max(1, n*limit/len(encoded))]
			continue
		}
		reply.Error, reply.ErrorIndex, reply.Variables = gosnmp.TooBig, 0, nil
		if request.Version == gosnmp.Version1 { // RFC 1157, section 4.1.2
			reply.Variables = request.Variables
		}
		return reply.MarshalMsg()
	}
}

func (v Value) bind(oid OID) gosnmp.SnmpPDU {
	return gosnmp.SnmpPDU{Name: oid.String(), Type: v.kind, Value: v.data}
}

func (v Value) existsInV1() bool {
	switch v.kind {
	case gosnmp.Counter64, gosnmp.NoSuchObject, gosnmp.NoSuchInstance, gosnmp.EndOfMibView:
		return false
	default:
		return true
	}
}
