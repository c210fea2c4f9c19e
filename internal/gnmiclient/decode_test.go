package gnmiclient

import (
	"fmt"
	"slices"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
)

func wireOf(tb testing.TB, text string) []byte {
	tb.Helper()
	var message pb.SubscribeResponse
	if err := prototext.Unmarshal([]byte(text), &message); err != nil {
		tb.Fatal(err)
	}
	wire, err := proto.Marshal(&message)
	if err != nil {
		tb.Fatal(err)
	}
	return wire
}

const twoCounters = `update {
	timestamp: 1700000000000000000
	prefix { target: "leaf1" elem { name: "acl" } elem { name: "interface" key { key: "id" value: "Ethernet1" } } }
	update { path { elem { name: "matched-packets" } } val { uint_val: 18446744073709551615 } }
	update { path { elem { name: "matched-octets" } } val { uint_val: 0 } }
}`

// The generated code is the reference, also for a decoder that has been used.
func FuzzDecode(f *testing.F) {
	before := wireOf(f, twoCounters)
	for _, text := range []string{
		twoCounters,
		`sync_response: true`,
		`update {}`,
		`update { timestamp: -1 update {} update { val {} } }`,
		`update { update { path { element: "old" } val { json_ietf_val: "\"7\"" } } update { val { int_val: -7 } } }`,
		`update { update { val { uint_val: 1 } duplicates: 2 } }`,
		`update { atomic: true delete { elem { name: "acl" } } }`,
		`update { timestamp: 1 } extension { registered_ext { id: 1 msg: "x" } }`,
	} {
		wire := wireOf(f, text)
		f.Add(slices.Concat(wire, before)) // protobuf merges a field that comes twice
		for end := range len(wire) + 1 {
			f.Add(wire[:end])
		}
	}
	for i := range before {
		for _, bit := range []byte{0x01, 0x08, 0x10, 0x80} {
			wire := slices.Clone(before)
			wire[i] ^= bit
			f.Add(wire)
		}
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		var d decoder
		if _, err := d.decode(before); err != nil {
			t.Fatal(err)
		}
		want := new(pb.SubscribeResponse)
		wantErr := proto.Unmarshal(wire, want)
		buffer := slices.Clone(wire)
		got, err := d.decode(buffer)
		clear(buffer) // gRPC reuses it
		if (err == nil) != (wantErr == nil) || err == nil && !proto.Equal(got, want) {
			t.Errorf("decode(%x) = %v, %v; want %v, %v", wire, got, err, want, wantErr)
		}
	})
}

func TestDecodingKnownCountersAllocatesNothing(t *testing.T) {
	wire := wireOf(t, twoCounters)
	var d decoder
	allocations := testing.AllocsPerRun(10, func() {
		if _, err := d.decode(wire); err != nil {
			t.Fatal(err)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations a message", allocations)
	}
}

func TestPathCacheIsBounded(t *testing.T) {
	var cache pathCache
	for i := range 2 * pathCacheSize / 1000 {
		cache.keep(fmt.Sprintf("%1000d", i), nil)
	}
	if kept := len(cache.paths); kept == 0 || kept > pathCacheSize/1000 {
		t.Errorf("%d paths of 1000 bytes are kept", kept)
	}
}
