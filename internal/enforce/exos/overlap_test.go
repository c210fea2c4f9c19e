package exos_test

import (
	"strings"
	"testing"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/enforce/exos"
)

func TestOverlaps(t *testing.T) {
	parse := func(text string) enforce.Entry {
		conditions, matchAny := strings.CutPrefix(text, "any: ")
		e := entry(conditions, "")
		e.MatchAny = matchAny
		return e
	}
	for want, pairs := range map[bool][][2]string{
		true: {
			{"", "protocol udp"},
			{"protocol UDP", "protocol 0x11"},
			{"protocol esp", "protocol 50"},
			{"protocol novel", "protocol tcp"},
			{"source-port 53", "destination-port 80"},
			{"destination-port domain", "destination-port 50 - 60"},
			{"destination-port >= 1024", "destination-port <=1024"},
			{"destination-port 0x50 mask 0xf0", "destination-port 0x155"},
			{"destination-port 010", "destination-port 8"},
			{"source-address 192.0.2.0 /24", "source-address 192.0.2.9/32"},
			{"source-address 192.0.2.1/32; source-address 192.0.2.2/32", "source-address 192.0.2.2/32"},
			{"ethernet-source-address 02:00:00:00:00:00 mask ff:00:00:00:00:00", "ethernet-source-address 02:aa:00:00:00:01"},
			{"ethernet-destination-address stp-mac", "ethernet-destination-address 01:80:c2:00:00:00"},
			{"ethernet-type ETHER-P-8021Q", "protocol udp"},
			{"any: protocol tcp; source-address 192.0.2.0/24", "protocol udp"},
			{"tcp-flags syn", "tcp-flags ack"},
		},
		false: {
			{"protocol tcp", "protocol 17"},
			{"protocol udp; destination-port ntp", "protocol udp; destination-port 53"},
			{"destination-port 5000-5010", "destination-port > 5010"},
			{"source-port < 1024", "source-port 1024"},
			{"destination-port 0x50 mask 0xf0", "destination-port 0x60"},
			{"source-address 192.0.2.0/25", "source-address 192.0.2.128/25"},
			{"source-address 2001:db8:: / 32", "destination-address 192.0.2.0/24"},
			{"ethernet-source-address 02:00:00:00:00:00 / ff:00:00:00:00:00", "ethernet-source-address 04:00:00:00:00:01"},
			{"ethernet-type 0x0806", "destination-port 53"},
			{"vlan-id 10", "vlan-id 20"},
			{"icmp-type echo-request", "protocol udp"},
			{"icmp-type echo-request", "icmp-type 0"},
			{"tcp-flags syn", "protocol udp"},
			{"any: protocol tcp; protocol icmp", "protocol udp"},
		},
	} {
		for _, pair := range pairs {
			a, b := parse(pair[0]), parse(pair[1])
			if exos.Overlaps(a, b) != want || exos.Overlaps(b, a) != want {
				t.Errorf("%q and %q: want %v either way round", pair[0], pair[1], want)
			}
		}
	}
}
