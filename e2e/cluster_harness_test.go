//go:build e2e && linux

package e2e

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	simulated "github.com/cfagent/cfagent/internal/lab"
)

const clusterLease = 5 * time.Second

// An etcdServer is one etcd and its data, across restarts.
type etcdServer struct {
	*process
	address string
}

func startEtcd(t *testing.T, scheme string, flags ...string) *etcdServer {
	t.Helper()
	return startEtcds(t, 1, scheme, flags...)[0]
}

// startEtcds runs servers that are one etcd.
func startEtcds(t *testing.T, n int, scheme string, flags ...string) (servers []*etcdServer) {
	t.Helper()
	var peers []string
	for i := range n {
		peers = append(peers, fmt.Sprintf("etcd%d=http://%s", i, freeAddress(t, loopback4)))
	}
	for _, named := range peers {
		name, peer, _ := strings.Cut(named, "=")
		address := freeAddress(t, loopback4).String()
		p := newProcess(t, workDir(t), program(t, "etcd"), slices.Concat(flags, []string{
			"--name", name, "--data-dir", "data", "--initial-cluster", strings.Join(peers, ","),
			"--listen-client-urls", scheme + "://" + address, "--advertise-client-urls", scheme + "://" + address,
			"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer,
		})...)
		p.start(t) // none is ready until most have started
		servers = append(servers, &etcdServer{p, address})
	}
	for _, e := range servers {
		e.ready = "ready to serve client requests"
		e.until(t, "it to be ready", func() bool { return strings.Contains(e.output(t), e.ready) })
	}
	return servers
}

func (e *etcdServer) client(t *testing.T, cfg clientv3.Config) *clientv3.Client {
	t.Helper()
	cfg.Endpoints, cfg.Logger = []string{e.address}, zap.NewNop()
	c, err := clientv3.New(cfg)
	must(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

// list returns the keys in a folder of the cluster's, and etcd's revision.
func (e *etcdServer) list(t *testing.T, dir string) (map[string]string, int64) {
	t.Helper()
	c := e.client(t, clientv3.Config{})
	defer c.Close()
	resp, err := c.Get(t.Context(), "/cfagent/"+dir, clientv3.WithPrefix())
	must(t, err)
	values := map[string]string{}
	for _, kv := range resp.Kvs {
		values[strings.TrimPrefix(string(kv.Key), "/cfagent/"+dir)] = string(kv.Value)
	}
	return values, resp.Header.Revision
}

// A cable carries TCP to an address until it is cut.
type cable struct {
	address string

	mu    sync.Mutex
	isCut bool
	conns []net.Conn
}

func newCable(t *testing.T, to string) *cable {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	c := &cable{address: l.Addr().String()}
	t.Cleanup(func() {
		l.Close()
		c.cut(true)
	})
	go func() {
		for {
			near, err := l.Accept()
			if err != nil {
				return
			}
			c.connect(near, to)
		}
	}()
	return c
}

func (c *cable) connect(near net.Conn, to string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.isCut {
		near.Close()
		return
	}
	far, err := net.Dial("tcp", to)
	if err != nil {
		near.Close()
		return
	}
	c.conns = append(c.conns, near, far)
	for _, ends := range [][2]net.Conn{{near, far}, {far, near}} {
		go func() {
			defer ends[0].Close()
			_, _ = io.Copy(ends[0], ends[1]) // it ends with either side
		}()
	}
}

func (c *cable) cut(isCut bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.conns {
		conn.Close()
	}
	c.isCut, c.conns = isCut, nil
}

// A team is agents that share an etcd, each by a cable of its own.
type team struct {
	etcd    *etcdServer
	spares  []*etcdServer // further servers of that etcd, which agents reach directly
	given   files
	members map[string]*teammate
}

type teammate struct {
	*agent
	name, listen string
	cable        *cable
	spares       []*etcdServer
}

// startTeam runs the files, in which ${AGENT} is each agent's name.
func startTeam(t *testing.T, given files, names ...string) *team {
	t.Helper()
	return startTeamOn(t, startEtcds(t, 1, "http"), given, names...)
}

func startTeamOn(t *testing.T, servers []*etcdServer, given files, names ...string) *team {
	t.Helper()
	c := &team{servers[0], servers[1:], given, map[string]*teammate{}}
	var joined []*teammate
	for _, name := range names {
		joined = append(joined, c.prepare(t, name, given))
	}
	for _, m := range joined { // together, as after a power cut
		m.ready = ""
		m.start(t)
		m.ready = `"msg":"running"`
	}
	for _, m := range joined {
		m.until(t, "it to run", func() bool { return strings.Contains(m.output(t), m.ready) })
	}
	return c
}

func (c *team) prepare(t *testing.T, name string, given files) *teammate {
	t.Helper()
	m := &teammate{name: name, listen: freeAddress(t, loopback4).String(), cable: newCable(t, c.etcd.address), spares: c.spares}
	own := maps.Clone(given)
	own[configFile] += m.block()
	p := cfagent(t, own, "run", "--json", "--log-level", "debug", "-c", configFile)
	p.env, p.ready = append(p.env, "AGENT="+name), `"msg":"running"`
	m.agent, c.members[name] = &agent{p, follow[event](p.stdout, p)}, m
	return m
}

func (m *teammate) block() string {
	endpoints := []string{strconv.Quote(m.cable.address)}
	for _, e := range m.spares {
		endpoints = append(endpoints, strconv.Quote(e.address))
	}
	return fmt.Sprintf("\nlisten: %s\ncluster: {name: %s, lease: %s, etcd: {endpoints: [%s]}}\n", m.listen, m.name, clusterLease, strings.Join(endpoints, ", "))
}

func (c *team) add(t *testing.T, name string, given files) *teammate {
	t.Helper()
	m := c.prepare(t, name, given)
	m.start(t)
	return m
}

// owner waits for a unit to have an owner that is none of those given.
func (c *team) owner(t *testing.T, unit string, not ...*teammate) (m *teammate) {
	t.Helper()
	eventually(t, "an owner of "+unit, func() bool {
		owners, _ := c.etcd.list(t, "roll/owners/")
		m = c.members[owners[unit]]
		return m != nil && !slices.Contains(not, m)
	})
	return m
}

// besides returns a running member that is not m.
func (c *team) besides(m *teammate) *teammate {
	for _, other := range c.members {
		if other != m && other.running() {
			return other
		}
	}
	return nil
}

// A reportLine is a line of status or changes, with the fields that a cluster adds.
type reportLine struct {
	Type, ID, Target, Rule, State, Owner string
	Targets                              int
	Cluster                              struct {
		Error   string
		Unowned int
		Members []struct {
			Name       string
			Units      int
			Reachable  bool
			SameConfig bool `json:"same_config"`
		}
	}
}

// report returns the lines of one type that a command prints.
func (a *agent) report(t *testing.T, kind string, args ...string) []reportLine {
	t.Helper()
	lines := decodeLines[reportLine](t, a.beside(t, append(args, "--json")...))
	return slices.DeleteFunc(lines, func(l reportLine) bool { return l.Type != kind })
}

// A watchedFleet is simulated switches that note who polls them. An agent
// gives its name, of six letters, as the community.
type watchedFleet struct {
	size   int
	config string

	mu    sync.Mutex
	polls map[string]map[string]int // by switch, then agent
}

func startWatchedFleet(t *testing.T, size int) *watchedFleet {
	t.Helper()
	f := &watchedFleet{size: size, config: "targets:\n", polls: map[string]map[string]int{}}
	for i := range size {
		name := fmt.Sprint("sw", i)
		conn, err := net.ListenPacket("udp", "127.0.0.1:0")
		must(t, err)
		sw := simulated.NewSwitch(simulated.Spec{Name: name, Ports: 1, Counters: []string{"dns"}, Rate: calmRate})
		go sw.ServeSNMP(t.Context(), &tap{PacketConn: conn, fleet: f, name: name}, "public") //nolint:errcheck // only the test's end ends it
		f.config += fmt.Sprintf("  - {name: %s, snmp: {address: %q, community: \"${AGENT}\"}, policies: [calm.pol]}\n", name, conn.LocalAddr())
	}
	return f
}

func (f *watchedFleet) files() files {
	return files{configFile: f.config, "calm.pol": fmt.Sprintf(`
entry watched { if { protocol udp; } then { count dns; } }
entry flood { if { delta dns >= %d; period 2; } then { syslog "flood" WARN; } }`, 100*threshold)}
}

// pollers returns who polls each switch over the next few rounds.
func (f *watchedFleet) pollers(t *testing.T) map[string][]string {
	t.Helper()
	f.mu.Lock()
	clear(f.polls)
	f.mu.Unlock()
	time.Sleep(5 * time.Second) // over two periods, so that a second poller would show
	pollers := map[string][]string{}
	eventually(t, "every switch to be polled", func() bool {
		f.mu.Lock()
		defer f.mu.Unlock()
		for name, by := range f.polls {
			pollers[name] = slices.Sorted(maps.Keys(by))
		}
		return len(pollers) == f.size
	})
	return pollers
}

type tap struct {
	net.PacketConn
	fleet  *watchedFleet
	name   string
	askers sync.Map // the community that each address used
}

func (c *tap) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, err := c.PacketConn.ReadFrom(p)
	if i := bytes.Index(p[:n], []byte("agent")); i >= 0 {
		asker := string(p[i : i+len("public")])
		copy(p[i:], "public")
		c.askers.Store(from.String(), asker)
		c.fleet.mu.Lock()
		defer c.fleet.mu.Unlock()
		if c.fleet.polls[c.name] == nil {
			c.fleet.polls[c.name] = map[string]int{}
		}
		c.fleet.polls[c.name][asker]++
	}
	return n, from, err
}

func (c *tap) WriteTo(p []byte, to net.Addr) (int, error) {
	asker, _ := c.askers.Load(to.String())
	return c.PacketConn.WriteTo(bytes.Replace(p, []byte("public"), fmt.Append(nil, asker), 1), to)
}
