package snmp

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/gosnmp/gosnmp"
)

func response(tb testing.TB, vars ...gosnmp.SnmpPDU) []byte {
	packet := gosnmp.SnmpPacket{Version: gosnmp.Version2c, Community: "public", PDUType: gosnmp.GetResponse, RequestID: 70000, Variables: vars}
	message, err := packet.MarshalMsg()
	if err != nil {
		tb.Fatal(err)
	}
	return message
}

func numbersResponse(tb testing.TB) []byte {
	return response(tb,
		gosnmp.SnmpPDU{Name: sysUpTimeValue, Type: gosnmp.TimeTicks, Value: uint32(math.MaxUint32)},
		gosnmp.SnmpPDU{Name: ".1.3.6.1.4.1.1916.1.48.1.1.1.5.0.1005.0.4.100.114.111.112", Type: gosnmp.Counter64, Value: uint64(math.MaxUint64)},
		gosnmp.SnmpPDU{Name: ".1.3.6.4294967295.0.128", Type: gosnmp.Counter32, Value: uint32(128)},
		gosnmp.SnmpPDU{Name: ".1.3.6.1", Type: gosnmp.Gauge32, Value: uint32(0)},
		gosnmp.SnmpPDU{Name: ".1.3.6.2", Type: gosnmp.Integer, Value: 7},
		gosnmp.SnmpPDU{Name: ".1.3.6.3", Type: gosnmp.NoSuchInstance},
		gosnmp.SnmpPDU{Name: ".1.3.6.4", Type: gosnmp.EndOfMibView},
	)
}

// agrees fails if the number reader takes a message and reads it otherwise than gosnmp.
func agrees(t *testing.T, message []byte) (taken bool) {
	got := new(numberReader).read(message)
	if got == nil {
		return false
	}
	want, err := (&gosnmp.GoSNMP{Version: gosnmp.Version2c}).SnmpDecodePacket(message)
	if err != nil {
		t.Fatalf("% x: gosnmp refuses it: %v", message, err)
	}
	diff := cmp.Diff(want.Variables, got.Variables, cmpopts.EquateEmpty())
	if diff != "" || got.RequestID != want.RequestID || got.Error != want.Error || got.PDUType != want.PDUType {
		t.Fatalf("% x: request %d, want %d; variables (-gosnmp +ours):\n%s", message, got.RequestID, want.RequestID, diff)
	}
	return true
}

func TestNumberReader(t *testing.T) {
	whole := numbersResponse(t)
	if !agrees(t, whole) {
		t.Error("a response of numbers was left to gosnmp")
	}
	if agrees(t, response(t, gosnmp.SnmpPDU{Name: ".1.3.6.1", Type: gosnmp.OctetString, Value: "text"})) {
		t.Error("a response with text was taken")
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for range 50_000 {
		message := bytes.Clone(whole)
		for range 1 + rng.IntN(2) {
			message[rng.IntN(len(message))] = byte(rng.Uint32())
		}
		agrees(t, message)
	}
}

func FuzzNumberReader(f *testing.F) {
	f.Add(numbersResponse(f))
	f.Fuzz(func(t *testing.T, message []byte) { agrees(t, message) })
}

func BenchmarkDecode(b *testing.B) {
	message := response(b, slices.Repeat([]gosnmp.SnmpPDU{{
		Name: ".1.3.6.1.4.1.1916.1.48.1.1.1.5.0.1005.0.4.100.114.111.112", Type: gosnmp.Counter64, Value: uint64(123456789),
	}}, 40)...)
	b.Run("numbers", func(b *testing.B) {
		var r numberReader
		for b.Loop() {
			r.read(message)
		}
	})
	b.Run("gosnmp", func(b *testing.B) {
		client := &gosnmp.GoSNMP{Version: gosnmp.Version2c}
		for b.Loop() {
			if _, err := client.SnmpDecodePacket(message); err != nil {
				b.Fatal(err)
			}
		}
	})
}
