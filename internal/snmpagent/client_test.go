package snmpagent_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gosnmp/gosnmp"
	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/internal/snmpagent"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	sysName   = ".1.3.6.1.2.1.1.5.0"
	ifInOctet = ".1.3.6.1.2.1.2.2.1.10"
	ifHCIn    = ".1.3.6.1.2.1.31.1.1.1.6"
	ifSpeed   = ".1.3.6.1.2.1.31.1.1.1.15"
)

var public = snmpagent.Config{Community: "public"}

func object(oid string, v snmpagent.Value) snmpagent.Object {
	return snmpagent.Fixed(snmpagent.MustOID(oid), v)
}

// smallMIB is given out of order, with indexes that sort differently as text.
func smallMIB() *snmpagent.MIB {
	return snmpagent.NewMIB(
		object(ifSpeed+".2", snmpagent.Gauge32(10000)),
		object(ifInOctet+".10", snmpagent.Counter32(100)),
		object(ifInOctet+".2", snmpagent.Counter32(20)),
		object(ifHCIn+".2", snmpagent.Counter64(1<<63)),
		object(sysName, snmpagent.String("edge1")),
	)
}

func named(name string) *snmpagent.MIB {
	return snmpagent.NewMIB(object(sysName, snmpagent.String(name)))
}

// connect joins client to agent in memory. gosnmp insists on opening a socket
// first, which is closed unused.
func connect(t *testing.T, agent *snmpagent.Agent, client *gosnmp.GoSNMP) *gosnmp.GoSNMP {
	t.Helper()
	client.Target, client.LocalAddr, client.UseUnconnectedUDPSocket = "127.0.0.1", "127.0.0.1:0", true
	client.Timeout = time.Minute
	must(t, client.Connect())
	must(t, client.Conn.Close())
	var err error
	client.Conn, err = agent.Dial(t.Context(), "udp", "switch:161")
	must(t, err)
	return client
}

func v2c() *gosnmp.GoSNMP { return &gosnmp.GoSNMP{Version: gosnmp.Version2c, Community: "public"} }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func lines(variables []gosnmp.SnmpPDU) []string {
	var out []string
	for _, v := range variables {
		line := fmt.Sprint(v.Name, " ", v.Type)
		if text, ok := v.Value.([]byte); ok {
			line += " " + string(text)
		} else if v.Value != nil {
			line += fmt.Sprint(" ", v.Value)
		}
		out = append(out, line)
	}
	return out
}

// describe gives a reply as lines: its error status, if any, then its variables.
func describe(reply *gosnmp.SnmpPacket, err error) []string {
	switch {
	case err != nil && strings.Contains(err.Error(), "timeout"):
		return []string{"timeout"}
	case err != nil:
		return []string{err.Error()}
	case reply.Error != gosnmp.NoError:
		return append([]string{fmt.Sprint(reply.Error, " at ", reply.ErrorIndex)}, lines(reply.Variables)...)
	}
	return lines(reply.Variables)
}

func expect(t *testing.T, got []string, want ...string) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func expectName(t *testing.T, client *gosnmp.GoSNMP, want string) {
	t.Helper()
	expect(t, describe(client.Get([]string{sysName})), sysName+" OctetString "+want)
}

func expectFailure(t *testing.T, client *gosnmp.GoSNMP, want string) {
	t.Helper()
	expect(t, describe(client.Get([]string{sysName})), want)
}
