package snmpagent_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/internal/snmpagent"
)

func getRequest(tb testing.TB) []byte {
	tb.Helper()
	request, err := v2c().SnmpEncodePacket(gosnmp.GetRequest, []gosnmp.SnmpPDU{{Name: sysName, Type: gosnmp.Null}}, 0, 0)
	if err != nil {
		tb.Fatal(err)
	}
	return request
}

// exchange has the agent hold back one reply for an hour, double the next and
// delay a third, and returns the first n datagrams to arrive.
func exchange(t *testing.T, agent *snmpagent.Agent, conn net.Conn, n int) []string {
	t.Helper()
	script := []snmpagent.Exchange{
		{Raw: []byte("held"), Delay: time.Hour},
		{Raw: []byte("twice"), Duplicates: 1},
		{Raw: []byte("delayed"), Delay: time.Millisecond},
	}
	agent.SetHook(func(x *snmpagent.Exchange) { *x, script = script[0], script[1:] })
	for _, datagram := range [][]byte{getRequest(t), []byte("not SNMP"), getRequest(t), getRequest(t)} {
		_, err := conn.Write(datagram)
		must(t, err)
	}
	var got []string
	buf := make([]byte, 100)
	for range n {
		size, err := conn.Read(buf)
		must(t, err)
		got = append(got, string(buf[:size]))
	}
	return got
}

func TestServe(t *testing.T) {
	listener, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	agent := snmpagent.New(smallMIB(), public)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- agent.Serve(ctx, listener) }()

	client := v2c()
	client.Target, client.Port, client.Timeout = "127.0.0.1", uint16(listener.LocalAddr().(*net.UDPAddr).Port), time.Minute
	must(t, client.Connect())
	defer client.Close()
	expectName(t, client, "edge1")
	expect(t, exchange(t, agent, client.Conn, 3), "twice", "twice", "delayed")

	cancel()
	must(t, <-done)
	if err := agent.Serve(t.Context(), listener); !errors.Is(err, net.ErrClosed) {
		t.Errorf("Serve on the same socket again: %v, want that it is closed", err)
	}
}

func TestDialOrdersRepliesByArrival(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		agent := snmpagent.New(smallMIB(), public)
		conn, err := agent.Dial(t.Context(), "udp", "switch:161")
		must(t, err)
		expect(t, exchange(t, agent, conn, 4), "twice", "twice", "delayed", "held")
	})
}

func TestBlockedReadIsInterrupted(t *testing.T) {
	for _, tt := range []struct {
		name      string
		interrupt func(net.Conn) error
		want      error
		after     time.Duration
	}{
		{"close", net.Conn.Close, net.ErrClosed, 0},
		{"past deadline", func(c net.Conn) error { return c.SetDeadline(time.Unix(1, 0)) }, os.ErrDeadlineExceeded, 0},
		{"later deadline", func(c net.Conn) error { return c.SetReadDeadline(time.Now().Add(time.Hour)) }, os.ErrDeadlineExceeded, time.Hour},
	} {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				conn, err := snmpagent.New(smallMIB(), public).Dial(t.Context(), "udp", "switch:161")
				must(t, err)
				start, done := time.Now(), make(chan error)
				must(t, conn.SetDeadline(start.Add(time.Minute)))
				go func() {
					_, err := conn.Read(make([]byte, 1))
					done <- err
				}()
				synctest.Wait()
				must(t, tt.interrupt(conn))
				err = <-done
				expect(t, []string{fmt.Sprint(errors.Unwrap(err), time.Since(start))}, fmt.Sprint(tt.want, tt.after))
			})
		})
	}
}
