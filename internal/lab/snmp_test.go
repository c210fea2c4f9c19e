package lab_test

import (
	"context"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/internal/lab"
)

func TestVendorTables(t *testing.T) {
	const (
		juniper = ".1.3.6.1.4.1.2636.3.5.2.1"
		// Filter "lab-xe-0/0/4.0-i", counter "web-xe-0/0/4.0-i", type 2.
		suffix = ".45.120.101.45.48.47.48.47.52.46.48.45.105"
		row    = ".16.108.97.98" + suffix + ".16.119.101.98" + suffix + ".2"
	)
	tests := []struct {
		vendor lab.Vendor
		port   string
		want   values
	}{
		{lab.Extreme, "1:5", values{
			".1.3.6.1.2.1.1.1.0": "cfagent lab: simulated extreme switch",
			".1.3.6.1.2.1.2.1.0": "12",
			ifName + ".1005":     "1:5",
			".1.3.6.1.4.1.1916.1.48.1.1.1.5.0.1005.0.3.119.101.98": "1000",
			".1.3.6.1.4.1.1916.1.48.1.1.1.6.0.1005.0.3.119.101.98": "128000",
			drop1005: "20",
		}},
		{lab.Juniper, "xe-0/0/4", values{
			".1.3.6.1.2.1.2.1.0": "24",
			ifName + ".505":      "xe-0/0/4",
			ifName + ".1505":     "xe-0/0/4.0",
			juniper + ".4" + row: "1000",
			juniper + ".5" + row: "128000",
			juniper + ".6" + row: "lab-xe-0/0/4.0-i",
			juniper + ".7" + row: "web-xe-0/0/4.0-i",
			juniper + ".8" + row: "2",
			drop1005:             "NoSuchObject",
		}},
		{lab.Cisco, "Te1/0/12", values{
			ifName + ".12":            "Te1/0/12",
			".1.3.6.1.2.1.2.2.1.2.12": "TenGigabitEthernet1/0/12",
			".1.3.6.1.4.1.9.9.808.1.2.1.1.2.12.1.1.3.119.101.98": "1000",
			".1.3.6.1.4.1.9.9.808.1.2.1.1.3.12.1.1.3.119.101.98": "128000",
			".1.3.6.1.4.1.9.9.808.1.1.4.1.1.12.1.1.1":            "1",
			".1.3.6.1.4.1.9.9.808.1.1.1.1.3.1.1":                 "lab",
		}},
	}
	for _, tt := range tests {
		t.Run(string(tt.vendor), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := newBench(t, spec(tt.vendor))
				must(t, b.SetRate(tt.port, "web", 500))
				time.Sleep(2 * time.Second)
				b.expect(tt.want)
			})
		})
	}
}

func TestStandardObjects(t *testing.T) {
	onBench(t, func(b bench) {
		time.Sleep(5 * time.Second)
		b.expect(values{
			".1.3.6.1.2.1.1.5.0":            "edge1",
			".1.3.6.1.2.1.2.2.1.5.1001":     "4294967295", // ifSpeed, saturated
			".1.3.6.1.2.1.2.2.1.8.1001":     "1",          // ifOperStatus
			".1.3.6.1.2.1.2.2.1.16.1001":    "6400",       // ifOutOctets
			".1.3.6.1.2.1.31.1.1.1.10.1001": "6400",       // ifHCOutOctets
			".1.3.6.1.2.1.31.1.1.1.15.1001": "10000",      // ifHighSpeed
			".1.3.6.1.2.1.4.3.0":            "5",          // ipInReceives
			".1.3.6.1.2.1.4.19.0":           "0",          // ipFragCreates
			".1.3.6.1.2.1.5.8.0":            "5",          // icmpInEchos
			".1.3.6.1.2.1.5.26.0":           "0",          // icmpOutAddrMaskReps
		})
	})
}

func TestServeSNMP(t *testing.T) {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	b := bench{lab.NewSwitch(spec(lab.Extreme)), t, &gosnmp.GoSNMP{
		Version: gosnmp.Version2c, Community: "private", Timeout: time.Minute,
		Target: "127.0.0.1", Port: uint16(conn.LocalAddr().(*net.UDPAddr).Port),
	}}
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- b.ServeSNMP(ctx, conn, "private") }()
	must(t, b.client.Connect())
	defer b.client.Close()

	b.expect(values{ifName + ".1002": "1:2"})
	b.Renumber()
	b.expect(values{ifName + ".1002": "1:1"})
	cancel()
	must(t, <-done)

	const want = "serve SNMP: the community is empty"
	if err := b.ServeSNMP(t.Context(), conn, ""); err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

// BenchmarkGetBulk includes the client's share of a request for 25 ACL counters.
func BenchmarkGetBulk(b *testing.B) {
	client := newBench(b, lab.Spec{Ports: 48, Counters: []string{"dns", "syn", "icmp", "drop"}, Rate: 10}).client
	b.ReportAllocs()
	for b.Loop() {
		_, err := client.GetBulk([]string{".1.3.6.1.4.1.1916.1.48.1.1.1.5"}, 0, 25)
		must(b, err)
	}
}
