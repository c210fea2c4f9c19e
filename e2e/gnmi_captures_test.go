//go:build e2e && linux

package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	fake "github.com/openconfig/gnmi/testing/fake/gnmi"
	fakepb "github.com/openconfig/gnmi/testing/fake/proto"
	"google.golang.org/protobuf/encoding/protojson"
)

// A replayer answers every subscription with the same responses, and a sync.
// The fake's own servers are not used, because they listen on all interfaces.
type replayer struct {
	pb.UnimplementedGNMIServer
	responses []*pb.SubscribeResponse
}

func (r replayer) Subscribe(stream pb.GNMI_SubscribeServer) error {
	return fake.NewClient(&fakepb.Config{
		DisableEof: true,
		Generator:  &fakepb.Config_Fixed{Fixed: &fakepb.FixedGenerator{Responses: slices.Clone(r.responses)}},
	}).Run(stream)
}

// capture returns what a real device sent.
func capture(t *testing.T, name string) []*pb.SubscribeResponse {
	t.Helper()
	var messages []json.RawMessage
	must(t, json.Unmarshal([]byte(corpus(t, "captures/"+name+".json")), &messages))
	responses := make([]*pb.SubscribeResponse, len(messages))
	for i, m := range messages {
		responses[i] = new(pb.SubscribeResponse)
		must(t, protojson.Unmarshal(m, responses[i]))
	}
	return responses
}

// The values are those in the README of the captures.
func TestGNMICaptures(t *testing.T) {
	t.Parallel()
	const (
		memory = "/system/memory/state/"
		queue  = "/junos/system/linecard/qmon-sw/[name=xe-0/0/0:0]/egress/[queue-number=0]/"
		supply = "/components/component[name=PowerSupply1/A]/power-supply/state/"
	)
	idle := map[string]value{"/interfaces/interface[name=Ethernet35]/state/counters/in-fcs-errors": "0"}
	for _, way := range []string{"in", "out"} {
		for _, leaf := range []string{"broadcast-pkts", "discards", "errors", "multicast-pkts", "octets", "pkts", "unicast-pkts"} {
			idle["/interfaces/interface[name=Ethernet35]/state/counters/"+way+"-"+leaf] = "0"
		}
	}
	for _, tc := range []struct {
		file     string
		messages int              // to replay; 0 for all
		want     map[string]value // by path
	}{
		{"interface-counters", 0, idle},
		{"arista-moving-prefix", 1, map[string]value{memory + "used": "3479629824"}},
		{"arista-moving-prefix", 0, map[string]value{memory + "used": "3479527424", memory + "reserved": "6359478272"}},
		{"junos-queue-counters", 0, map[string]value{queue + "packets": "97812973", queue + "bytes": "25084650213"}},
		{"ciena-decimal", 0, map[string]value{"/components/component[name=CM-1]/state/temperature/instant": "20.4"}},
		{"iosxe-json-container", 0, map[string]value{supply + "capacity": "715"}},
	} {
		t.Run(tc.file, func(t *testing.T) {
			t.Parallel()
			responses, address := capture(t, tc.file), freeAddress(t, loopback4).String()
			serveGNMI(t, address, replayer{responses: responses[:cmp.Or(tc.messages, len(responses))]})

			var config strings.Builder
			fmt.Fprintf(&config, "targets:\n- name: sw\n  gnmi: {address: %q, plaintext: true}\n  counters:\n", address)
			paths := slices.Sorted(maps.Keys(tc.want))
			for i, path := range paths {
				fmt.Fprintf(&config, "  - {name: c%d, path: %q}\n", i, path)
			}
			discover := cfagent(t, files{configFile: config.String()}, "discover", "--json", "-c", configFile)
			type reading struct {
				Name           string
				Packets, Value value
			}
			byName, got := map[string]value{}, map[string]value{}
			for _, r := range decodeLines[reading](t, discover.run(t)) {
				byName[r.Name] = cmp.Or(r.Packets, r.Value)
			}
			for i, path := range paths {
				got[path] = byName[fmt.Sprint("c", i)]
			}
			if diff := gocmp.Diff(tc.want, got); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}
