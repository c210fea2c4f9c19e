package agent_test

import (
	"bytes"
	"context"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/test/bufconn"
)

// network joins the agent to the switches of its world, and can mistreat datagrams.
type network struct {
	wires   sync.Mutex
	weather weather
	dice    *rand.Rand
	jsonRPC map[string]*bufconn.Listener
	parted  atomic.Bool // nothing gets through, either way
}

// weather is what happens to each datagram, either way.
type weather struct {
	loss, duplication float64
	delay             time.Duration // at most
}

func (n *network) setWeather(w weather) {
	n.wires.Lock()
	defer n.wires.Unlock()
	n.weather = w
}

// fate returns the delay of each copy of a datagram that arrives.
func (n *network) fate() (delays []time.Duration) {
	n.wires.Lock()
	defer n.wires.Unlock()
	if n.dice == nil {
		n.dice = rand.New(rand.NewPCG(1, 1))
	}
	for copies := 0; copies == 0 || copies == 1 && n.dice.Float64() < n.weather.duplication; copies++ {
		if n.dice.Float64() >= n.weather.loss && !n.parted.Load() {
			delays = append(delays, time.Duration(n.dice.Int64N(int64(n.weather.delay)+1)))
		}
	}
	return delays
}

// dial reaches SNMP over UDP, JSON-RPC on port 80, and gNMI on any other.
func (w *world) dial(ctx context.Context, protocol, address string) (net.Conn, error) {
	name, port, _ := net.SplitHostPort(address)
	sw := w.switches[name]
	switch {
	case protocol != "tcp":
		conn, err := sw.DialSNMP(ctx, protocol, address)
		if err != nil {
			return nil, err
		}
		return newRoughConn(conn, &w.network), nil
	case port == "80":
		return w.stream(w.jsonRPC[name].DialContext(ctx))
	}
	return w.stream(sw.DialGNMI(ctx, protocol, address))
}

func (n *network) stream(conn net.Conn, err error) (net.Conn, error) {
	if err != nil {
		return nil, err
	}
	return &streamConn{Conn: conn, n: n}, nil
}

// streamConn falls silent for good once it is used during a partition, and
// tells neither end, as when a firewall has forgotten it.
type streamConn struct {
	net.Conn
	n    *network
	lost atomic.Bool
}

func (c *streamConn) silent() bool {
	c.lost.CompareAndSwap(false, c.n.parted.Load())
	return c.lost.Load()
}

func (c *streamConn) Write(p []byte) (int, error) {
	if c.silent() {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

func (c *streamConn) Read(p []byte) (int, error) {
	for {
		if size, err := c.Conn.Read(p); err != nil || !c.silent() {
			return size, err
		}
	}
}

// serveJSONRPC starts a switch's JSON-RPC, for the user cf with the password pw.
func (w *world) serveJSONRPC(name string) {
	l := bufconn.Listen(1 << 16)
	if w.jsonRPC == nil {
		w.jsonRPC = map[string]*bufconn.Listener{}
	}
	w.jsonRPC[name] = l
	server := &http.Server{Handler: w.switches[name].EXOS("cf", "pw")}
	go func() { _ = server.Serve(l) }() // it ends with Close
	w.t.Cleanup(func() { server.Close() })
}

// roughConn passes datagrams both ways through the network's weather.
type roughConn struct {
	net.Conn // to the switch
	n        *network
	arrived  chan []byte
	closed   chan struct{}
	close    func()
	deadline time.Time
}

func newRoughConn(conn net.Conn, n *network) *roughConn {
	c := &roughConn{Conn: conn, n: n, arrived: make(chan []byte, 64), closed: make(chan struct{})}
	c.close = sync.OnceFunc(func() { close(c.closed) })
	go func() {
		for buf := make([]byte, 4096); ; {
			size, err := conn.Read(buf)
			if err != nil {
				return
			}
			c.carry(buf[:size], func(datagram []byte) {
				select {
				case c.arrived <- datagram:
				default:
				}
			})
		}
	}()
	return c
}

func (c *roughConn) carry(datagram []byte, arrive func([]byte)) {
	datagram = bytes.Clone(datagram)
	for _, delay := range c.n.fate() {
		if delay == 0 { // in fake time, an AfterFunc that is due at once can crash the race detector
			go arrive(datagram)
		} else {
			time.AfterFunc(delay, func() { arrive(datagram) })
		}
	}
}

func (c *roughConn) Write(p []byte) (int, error) {
	c.carry(p, func(datagram []byte) { _, _ = c.Conn.Write(datagram) }) // lost if the other end has gone
	return len(p), nil
}

func (c *roughConn) Read(p []byte) (int, error) {
	select {
	case datagram := <-c.arrived:
		return copy(p, datagram), nil
	case <-c.closed:
		return 0, net.ErrClosed
	case <-time.After(time.Until(c.deadline)):
		return 0, &net.OpError{Op: "read", Net: "udp", Err: os.ErrDeadlineExceeded}
	}
}

func (c *roughConn) SetDeadline(t time.Time) error     { return c.SetReadDeadline(t) }
func (c *roughConn) SetReadDeadline(t time.Time) error { c.deadline = t; return nil }

func (c *roughConn) Close() error {
	c.close()
	return c.Conn.Close()
}
