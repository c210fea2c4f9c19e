package snmpagent_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/internal/snmpagent"
)

func TestRequests(t *testing.T) {
	type request func(*gosnmp.GoSNMP) (*gosnmp.SnmpPacket, error)
	get := func(oids ...string) request {
		return func(c *gosnmp.GoSNMP) (*gosnmp.SnmpPacket, error) { return c.Get(oids) }
	}
	next := func(oids ...string) request {
		return func(c *gosnmp.GoSNMP) (*gosnmp.SnmpPacket, error) { return c.GetNext(oids) }
	}
	bulk := func(nonRepeaters uint8, repetitions uint32, oids ...string) request {
		return func(c *gosnmp.GoSNMP) (*gosnmp.SnmpPacket, error) { return c.GetBulk(oids, nonRepeaters, repetitions) }
	}
	set := func(c *gosnmp.GoSNMP) (*gosnmp.SnmpPacket, error) {
		return c.Set([]gosnmp.SnmpPDU{{Name: sysName, Type: gosnmp.OctetString, Value: "edge1"}})
	}
	const (
		v1, v2 = gosnmp.Version1, gosnmp.Version2c

		name  = sysName + " OctetString edge1"
		in2   = ifInOctet + ".2 Counter32 20"
		in10  = ifInOctet + ".10 Counter32 100"
		hc    = ifHCIn + ".2 Counter64 9223372036854775808"
		speed = ifSpeed + ".2 Gauge32 10000"
		end   = ifSpeed + ".2 EndOfMibView"
	)
	tests := []struct {
		name    string
		version gosnmp.SnmpVersion
		request request
		want    []string
	}{
		{"get", v2, get(ifHCIn+".2", sysName), []string{hc, name}},
		{"get absent", v2, get(ifInOctet+".3", ".1.3.6.1.2.1.1.4.0"), []string{ifInOctet + ".3 NoSuchInstance", ".1.3.6.1.2.1.1.4.0 NoSuchObject"}},
		{"next", v2, next(".1.3", ifInOctet+".2", ifSpeed+".2"), []string{name, in10, end}},
		{"bulk interleaves", v2, bulk(1, 2, ".1.3", ifInOctet, ifHCIn), []string{name, in2, hc, in10, speed}},
		{"bulk ends with the MIB", v2, bulk(0, 1<<30, ifHCIn), []string{hc, speed, end}},
		{"bulk outlasts one column", v2, bulk(0, 3, ifSpeed, ifInOctet), []string{speed, in2, end, in10, end, hc}},
		{"bulk of non-repeaters", v2, bulk(5, 9, ".1.3"), []string{name}},
		{"set", v2, set, []string{"NotWritable at 1", name}},
		{"v1 get", v1, get(sysName), []string{name}},
		{"v1 get absent", v1, get(sysName, ifInOctet+".3"), []string{"NoSuchName at 2", sysName + " Null", ifInOctet + ".3 Null"}},
		{"v1 get Counter64", v1, get(ifHCIn + ".2"), []string{"NoSuchName at 1", ifHCIn + ".2 Null"}},
		{"v1 next skips Counter64", v1, next(ifHCIn), []string{speed}},
		{"v1 next at the end", v1, next(ifSpeed + ".2"), []string{"NoSuchName at 1", ifSpeed + ".2 Null"}},
		{"v1 set", v1, set, []string{"NoSuchName at 1", name}},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			client := connect(t, snmpagent.New(smallMIB(), public), &gosnmp.GoSNMP{Version: tt.version, Community: "public"})
			expect(t, describe(tt.request(client)), tt.want...)
		})
	}
}

func TestStrangersGetNoReply(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		expectFailure(t, connect(t, snmpagent.New(smallMIB(), snmpagent.Config{Community: "other"}), v2c()), "timeout")
		expectFailure(t, connect(t, snmpagent.New(smallMIB(), snmpagent.Config{}), &gosnmp.GoSNMP{}), "timeout")
		expectFailure(t, connect(t, snmpagent.New(smallMIB(), public), v3(alice)), "timeout")
	})
}

func TestRepliesAreCutToSize(t *testing.T) {
	var (
		objects    []snmpagent.Object
		oids, want []string
	)
	for i := range 200 {
		oid, text := fmt.Sprintf(".1.3.6.1.2.1.2.2.1.2.%d", i), strings.Repeat("x", i)
		objects = append(objects, object(oid, snmpagent.String(text)))
		oids, want = append(oids, oid), append(want, oid+" OctetString "+text)
	}
	for configured, limit := range map[int]int{0: 1472, 484: 484} {
		agent := snmpagent.New(snmpagent.NewMIB(objects...), snmpagent.Config{Community: "public", MaxSize: configured})
		agent.SetHook(func(x *snmpagent.Exchange) {
			if encoded, err := x.Reply.MarshalMsg(); err != nil || len(encoded) > limit {
				t.Errorf("reply of %d bytes (%v), want at most %d", len(encoded), err, limit)
			}
		})
		client := connect(t, agent, v2c())
		walked, err := client.BulkWalkAll(".1.3")
		must(t, err)
		expect(t, lines(walked), want...)
		expect(t, describe(client.Get(oids[150:])), "TooBig at 0")
	}
	client := connect(t, snmpagent.New(named(strings.Repeat("x", 2000)), public), v2c())
	expect(t, describe(client.GetBulk([]string{".1.3"}, 0, 10)), "TooBig at 0")
}

func TestMIBChangesWhileServing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mib, name := smallMIB(), "first"
		agent := snmpagent.New(mib, public)
		client := connect(t, agent, v2c())

		agent.SetMIB(mib.With(snmpagent.Object{OID: snmpagent.MustOID(sysName), Read: func() snmpagent.Value { return snmpagent.String(name) }}))
		expectName(t, client, "first")
		name = "second"
		expectName(t, client, "second")

		agent.SetMIB(mib.Without(snmpagent.MustOID("1.3.6.1.2.1.1")))
		expectFailure(t, client, sysName+" NoSuchObject")
		agent.SetMIB(nil)
		expectFailure(t, client, "timeout")
		agent.SetMIB(mib)
		expectName(t, client, "edge1")
	})
}

func TestHook(t *testing.T) {
	tests := []struct {
		name string
		hook func(*snmpagent.Exchange)
		want []string
		took time.Duration
	}{
		{"change", func(x *snmpagent.Exchange) {
			x.Reply.Error, x.Reply.Variables = gosnmp.GenErr, x.Request.Variables
		}, []string{"GenErr at 0", sysName + " Null"}, 0},
		{"drop", func(x *snmpagent.Exchange) { x.Drop = true }, []string{"timeout"}, time.Minute},
		{"delay", func(x *snmpagent.Exchange) { x.Delay = time.Second }, []string{sysName + " OctetString edge1"}, time.Second},
		{"too late", func(x *snmpagent.Exchange) { x.Delay = time.Hour }, []string{"timeout"}, time.Minute},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				agent := snmpagent.New(smallMIB(), public)
				agent.SetHook(tt.hook)
				start := time.Now()
				expect(t, describe(connect(t, agent, v2c()).Get([]string{sysName})), tt.want...)
				if took := time.Since(start); took != tt.took {
					t.Errorf("took %v, want %v", took, tt.took)
				}
			})
		})
	}
}

func FuzzDatagram(f *testing.F) {
	f.Add(getRequest(f))
	f.Add([]byte{})
	seed := v3(alice)
	seed.SecurityParameters.(*gosnmp.UsmSecurityParameters).AuthoritativeEngineID = "engine-one"
	if err := seed.SecurityParameters.InitSecurityKeys(); err != nil {
		f.Fatal(err)
	}
	signed, err := seed.SnmpEncodePacket(gosnmp.GetRequest, []gosnmp.SnmpPDU{{Name: sysName, Type: gosnmp.Null}}, 0, 0)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(signed)

	agent := snmpagent.New(smallMIB(), snmpagent.Config{Community: "public", User: &alice})
	agent.SetEngineID("engine-one")
	f.Fuzz(func(t *testing.T, datagram []byte) {
		conn, err := agent.Dial(t.Context(), "udp", "switch:161")
		must(t, err)
		sent := slices.Clone(datagram)
		_, err = conn.Write(datagram)
		must(t, err)
		if !slices.Equal(datagram, sent) {
			t.Error("Write changed its argument")
		}
	})
}
