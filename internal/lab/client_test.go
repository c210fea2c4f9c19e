package lab_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gosnmp/gosnmp"
	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/internal/lab"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	sysUpTime         = ".1.3.6.1.2.1.1.3.0"
	ifName            = ".1.3.6.1.2.1.31.1.1.1.1"
	ifHCInOctets      = ".1.3.6.1.2.1.31.1.1.1.6"
	ifTableLastChange = ".1.3.6.1.2.1.31.1.5.0"

	// Extreme's packets of the ingress counter "drop", at ifIndex 1005 and 1006.
	drop1005 = ".1.3.6.1.4.1.1916.1.48.1.1.1.5.0.1005.0.4.100.114.111.112"
	drop1006 = ".1.3.6.1.4.1.1916.1.48.1.1.1.5.0.1006.0.4.100.114.111.112"
)

func spec(vendor lab.Vendor) lab.Spec {
	return lab.Spec{Name: "edge1", Vendor: vendor, Ports: 12, Counters: []string{"drop", "web"}, Rate: 10}
}

// A bench is a switch with a client connected in memory.
type bench struct {
	*lab.Switch
	tb     testing.TB
	client *gosnmp.GoSNMP
}

func newBench(tb testing.TB, spec lab.Spec) bench {
	tb.Helper()
	b := bench{lab.NewSwitch(spec), tb, &gosnmp.GoSNMP{
		Version: gosnmp.Version2c, Community: "public", Timeout: time.Minute,
		// gosnmp insists on opening a socket, which is closed unused.
		Target: "127.0.0.1", LocalAddr: "127.0.0.1:0", UseUnconnectedUDPSocket: true,
	}}
	must(tb, b.client.Connect())
	must(tb, b.client.Conn.Close())
	var err error
	b.client.Conn, err = b.DialSNMP(tb.Context(), "udp", "edge1:161")
	must(tb, err)
	return b
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// values maps OIDs to what they read as, or to "NoSuchObject" and the like.
type values map[string]string

func (b bench) expect(want values) {
	b.tb.Helper()
	got := values{}
	for oid := range want {
		reply, err := b.client.Get([]string{oid})
		must(b.tb, err)
		switch v := reply.Variables[0]; value := v.Value.(type) {
		case nil:
			got[oid] = v.Type.String()
		case []byte:
			got[oid] = string(value)
		default:
			got[oid] = fmt.Sprint(value)
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		b.tb.Errorf("(-want +got):\n%s", diff)
	}
}

// expectSilence fails unless the switch ignores a request now and another just
// before d has passed. It returns when d has.
func (b bench) expectSilence(d time.Duration) {
	b.tb.Helper()
	defer func(timeout time.Duration) { b.client.Timeout = timeout }(b.client.Timeout)
	for _, b.client.Timeout = range []time.Duration{d - time.Millisecond, time.Millisecond} {
		if _, err := b.client.Get([]string{sysUpTime}); err == nil {
			b.tb.Fatal("the switch answered")
		}
	}
}

func (b bench) do(line, want string) {
	b.tb.Helper()
	if got, err := b.Do(line); got != want || err != nil {
		b.tb.Errorf("Do(%q) = %q, %v; want %q", line, got, err, want)
	}
}
