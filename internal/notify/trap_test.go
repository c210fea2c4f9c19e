package notify_test

import (
	"fmt"
	"math"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/rules"
)

// trapPort returns a socket, and a sender to it.
func trapPort(t *testing.T, o notify.TrapOptions) (net.PacketConn, *notify.Traps) {
	t.Helper()
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	o.Peer.Address = conn.LocalAddr().String()
	sender := notify.NewTraps(o)
	t.Cleanup(func() {
		_ = sender.Close()
		_ = conn.Close()
	})
	return conn, sender
}

func nextTrap(t *testing.T, conn net.PacketConn, decoder *gosnmp.GoSNMP) (*gosnmp.SnmpPacket, net.Addr) {
	t.Helper()
	buf := make([]byte, 2000)
	_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
	n, from, err := conn.ReadFrom(buf)
	if err != nil {
		t.Fatal(err)
	}
	packet, err := decoder.UnmarshalTrap(buf[:n], false)
	if err != nil {
		t.Fatal(err)
	}
	return packet, from
}

func TestTrapVarbinds(t *testing.T) {
	for name, tc := range map[string]struct {
		m    notify.Message
		want []string
	}{
		"ordinary": {
			notify.Message{Text: "flood", Policy: "dns", Rule: "surge", Trap: &notify.Trap{
				ID: 7, Value: rules.Count(math.MaxUint64 - 1), Threshold: rules.Real(2.5), Interval: 5 * time.Second, VLAN: "v1", Port: "1:3",
			}},
			[]string{"7", "flood", "dns", "surge", "18446744073709551614", "3", "5", "v1", "1:3"},
		},
		"out of range": {
			notify.Message{Text: strings.Repeat("x", 300), Policy: "Zürich\n", Rule: strings.Repeat("r", 33), Trap: &notify.Trap{
				Value: rules.Real(-4), Threshold: rules.Real(1e30),
			}},
			[]string{"0", strings.Repeat("x", 253) + "...", `Z?rich\n`, strings.Repeat("r", 29) + "...", "0", "18446744073709551615", "0", "-", "-"},
		},
		"empty": {notify.Message{}, []string{"0", "-", "-", "-", "0", "0", "0", "-", "-"}},
	} {
		t.Run(name, func(t *testing.T) {
			conn, sender := trapPort(t, notify.TrapOptions{Peer: snmp.Options{Community: "c"}})
			if err := sender.Send(t.Context(), tc.m); err != nil {
				t.Fatal(err)
			}
			packet, _ := nextTrap(t, conn, &gosnmp.GoSNMP{})
			want := []string{".1.3.6.1.6.3.1.1.4.1.0 ObjectIdentifier .1.3.6.1.4.1.1916.1.30.0.0.1"}
			for i, kind := range strings.Fields("Gauge32 OctetString OctetString OctetString Counter64 Counter64 Gauge32 OctetString OctetString") {
				want = append(want, fmt.Sprintf(".1.3.6.1.4.1.1916.1.30.%d.0 %s %s", i+1, kind, tc.want[i]))
			}
			var got []string
			for _, v := range packet.Variables[1:] {
				if text, ok := v.Value.([]byte); ok {
					v.Value = string(text)
				}
				got = append(got, fmt.Sprintf("%s %s %v", v.Name, v.Type, v.Value))
			}
			if diff := cmp.Diff(want, got); diff != "" || packet.PDUType != gosnmp.SNMPv2Trap || packet.Community != "c" {
				t.Errorf("a %s for %q (-want +got):\n%s", packet.PDUType, packet.Community, diff)
			}
		})
	}
}

func TestV3TrapCarriesTheWallClock(t *testing.T) {
	var id notify.EngineID
	if err := id.UnmarshalText([]byte("0x80:00:00:01:02")); err != nil {
		t.Fatal(err)
	}
	conn, sender := trapPort(t, notify.TrapOptions{EngineID: id, Peer: snmp.Options{
		Version: snmp.V3, User: "cf", Auth: snmp.SHA512, AuthPassword: "first secret", Priv: snmp.AES256C, PrivPassword: "second secret",
	}})
	before := time.Now().Unix()
	if err := sender.Send(t.Context(), surge); err != nil {
		t.Fatal(err)
	}
	packet, _ := nextTrap(t, conn, &gosnmp.GoSNMP{
		Version: gosnmp.Version3, SecurityModel: gosnmp.UserSecurityModel, MsgFlags: gosnmp.AuthPriv,
		SecurityParameters: &gosnmp.UsmSecurityParameters{
			UserName: "cf", AuthoritativeEngineID: "\x80\x00\x00\x01\x02",
			AuthenticationProtocol: gosnmp.SHA512, AuthenticationPassphrase: "first secret",
			PrivacyProtocol: gosnmp.AES256C, PrivacyPassphrase: "second secret",
		},
	})
	usm := packet.SecurityParameters.(*gosnmp.UsmSecurityParameters)
	clock := int64(usm.AuthoritativeEngineBoots)*3600 + int64(usm.AuthoritativeEngineTime)
	if packet.MsgFlags != gosnmp.AuthPriv || len(packet.Variables) != 11 || clock < before || clock > time.Now().Unix() {
		t.Errorf("got flags %v, %d varbinds and the time %d, from %d", packet.MsgFlags, len(packet.Variables), clock, before)
	}
}

func TestInformNeedsAnAcknowledgement(t *testing.T) {
	_, unheard := trapPort(t, notify.TrapOptions{Inform: true, Peer: snmp.Options{Community: "s3cret", Timeout: time.Millisecond}})
	if err := unheard.Send(t.Context(), surge); err == nil || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("with no answer, got %v", err)
	}

	conn, sender := trapPort(t, notify.TrapOptions{Inform: true, Peer: snmp.Options{Community: "c", Timeout: time.Minute}})
	result := make(chan error, 1)
	go func() { result <- sender.Send(t.Context(), surge) }()
	packet, from := nextTrap(t, conn, &gosnmp.GoSNMP{})
	if packet.PDUType != gosnmp.InformRequest {
		t.Errorf("got a %s", packet.PDUType)
	}
	packet.PDUType = gosnmp.GetResponse
	reply, _ := packet.MarshalMsg()
	_, _ = conn.WriteTo(reply, from)
	if err := <-result; err != nil {
		t.Error(err)
	}
}
